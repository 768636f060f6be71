"""`skyrail geotag` and `flights --images`, with ExifTool as the judge."""

import datetime
import json
import subprocess

import pytest
from PIL import Image

from agent.cli.flights import flights
from agent.cli.geotag import geotag
from agent.errors import SetupError
from agent.utc import utc_seconds
from testbed.rig import Rig
from tests.flight.payload.test_supervision import log_of


def exiftool(*arguments):
    return subprocess.run(
        ["exiftool", *map(str, arguments)], capture_output=True, check=True
    ).stdout


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    """In the south and the west, below the sea. The legs differ, so the times are telling."""
    rig = Rig(home=(-33.5, -70.25, -20.0))
    waypoints = [
        {"position": [east, 3, 5], "name": f"<Pylône> {east}", "actions": ["photo"]}
        | {"heading_deg": 10 * east, "gimbal_pitch_deg": -3 * east}
        for east in (0, 5, 12, 22, 30)
    ]
    rig.fly({"version": 1, "id": "a", "kind": "route", "speed": 3, "waypoints": waypoints})
    rig.until("holding")
    return log_of(rig, tmp_path_factory.mktemp("log")), rig.events("photo")


def pictures(folder, photos, *, timed=True):
    for photo in photos:
        exif = Image.Exif()
        exif.endian, exif[271] = "<>"[photo["number"] % 2], "Maker"
        when = datetime.datetime.fromtimestamp(utc_seconds(photo["utc"]) - 7263, datetime.UTC)
        exif.get_ifd(0x8769)[36867] = f"{when:%Y:%m:%d %H:%M:%S}"
        more = {"exif": exif} if timed else {}
        Image.new("RGB", (16, 12), "red").save(folder / f"IMG_{photo['number']}.JPG", **more)


def test_copies_get_place_attitude_time_and_name_and_the_missing_one_is_named(
    flown, tmp_path, capsys
):
    log, photos = flown
    pictures(tmp_path, kept := photos[:2] + photos[3:])
    exiftool("-overwrite_original", "-XMP:Rating=4", "-GPSLatitude=1", tmp_path / "IMG_1.JPG")
    originals = {file: file.read_bytes() for file in tmp_path.iterdir()}
    geotag(tmp_path, f"{log},{log}")
    assert "no picture was found for photo 3 (<Pylône> 12)" in capsys.readouterr().err
    assert all(file.read_bytes() == content for file, content in originals.items())
    copies = sorted((tmp_path / "geotagged").iterdir())
    tags = json.loads(exiftool("-j", "-n", "-a", "-all", *copies))
    for read, photo in zip(tags, kept, strict=True):
        place = [read[f"GPS{key}"] for key in ("Latitude", "Longitude", "Altitude")]
        assert place[:2] == pytest.approx([photo["lat"], photo["lon"]], abs=1e-8)
        assert place[2] == pytest.approx(photo["amsl"], abs=1e-3)
        turned = read["GPSImgDirection"] - photo["heading_deg"]
        assert (turned + 180) % 360 == pytest.approx(180, abs=0.02)
        assert float(read["Pitch"]) == pytest.approx(photo["gimbal_pitch_deg"] + 90, abs=0.02)
        assert read["GPSDateTime"][11:19] == photo["utc"][11:19]
        assert (read["Title"], read["Make"], read.get("Warning")) == (photo["name"], "Maker", None)
    assert tags[0]["Rating"] == 4
    assert Image.open(copies[0]).tobytes() == Image.open(tmp_path / "IMG_1.JPG").tobytes()

    flights(str(log), photos=tmp_path / "out", images=tmp_path)
    rows = [row.split() for row in (tmp_path / "out/geo.txt").read_text().splitlines()[1:]]
    assert [(row[0], float(row[1])) for row in rows] == [
        (f"IMG_{photo['number']}.JPG", pytest.approx(photo["lon"], abs=1e-8)) for photo in kept
    ]


def test_pictures_without_times_are_paired_only_one_for_one(flown, tmp_path):
    log, photos = flown
    pictures(tmp_path, photos[1:], timed=False)
    with pytest.raises(SetupError, match="holds 4 images, and the log has 5 photos"):
        geotag(tmp_path, str(log))
    assert not (tmp_path / "geotagged").exists()
    (tmp_path / "IMG_1.JPG").write_bytes(b"\xff\xd8\xff\xe1\0\x10Exif\0\0MM\0\xa1\0\0\0\2\xff\xda")
    geotag(tmp_path, str(log))
    assert len(json.loads(exiftool("-j", "-if", "$GPSLatitude", tmp_path / "geotagged"))) == 4
