"""A flight's track and photos, read back by other code than wrote them."""

import csv
import json
import math
from xml.etree import ElementTree

import pytest

from agent.cli.failure import CommandError
from agent.cli.flights import flights
from agent.storage.flight_export import Flown, to_csv, to_geojson, to_gpx, to_kml
from agent.tracks.reading import read_recording
from tests.released import releases

TRUTH = releases.document(releases.FIRST, "flown")["survey"]


@pytest.fixture
def export(tmp_path):
    (log := tmp_path / "log.mcap").write_bytes(releases.flight_log(releases.FIRST))

    def write(ending, **options):
        flights(str(log), export=(file := tmp_path / f"out.{ending}"), **options)
        return file

    return write


def test_each_format_has_the_track_and_the_photos(export):
    rows = list(csv.DictReader(export("csv").read_text().splitlines()))
    track, photos = ([x for x in rows if x["kind"] == kind] for kind in ("track", "photo"))
    for photo, truth in zip(photos, TRUTH["photos"][: TRUTH["taken"]], strict=True):
        assert math.dist([float(photo[key]) for key in ("east", "north", "up")], truth) < 0.4
    places = [[float(each[key]) for key in ("lon", "lat", "amsl")] for each in track[:1] + photos]

    path, *points = (x["geometry"] for x in json.loads(export("geojson").read_text())["features"])
    assert [path["coordinates"][0], *(each["coordinates"] for each in points)] == places
    texts = [each.text for each in ElementTree.parse(export("kml")).iterfind(".//{*}coordinates")]
    assert [[*map(float, each.split()[0].split(","))] for each in texts] == places
    gpx = export("gpx")
    assert len(ElementTree.parse(gpx).findall("{*}wpt")) == len(photos)
    flown = read_recording(gpx).positions
    assert math.dist(flown[-1, 1:3] - flown[0, 1:3], TRUTH["left_at"][:2]) < 0.6


def test_only_the_photos_and_an_unknown_ending(export):
    assert len(export("csv", only="photos").read_text().splitlines()) == 1 + TRUTH["taken"]
    with pytest.raises(CommandError, match=r"should end in one of \.csv"):
        export("xlsx")


def test_a_name_stays_text_and_a_track_is_cut_at_the_date_line():
    name = '=HYPERLINK("x")<&\x01'
    track = [
        {"utc": "", "mission_id": name, "lat": lat, "lon": lon, "amsl": 9}
        for lat, lon in ((0, 179.9), (1, -179.7))
    ]
    flown = [Flown(name, track, [])]
    assert next(csv.DictReader(to_csv(flown).splitlines()))["mission_id"].startswith("'=")
    for write in (to_gpx, to_kml):
        assert ElementTree.fromstring(write(flown)).find(".//{*}name").text == name[:-1]
    east, west = json.loads(to_geojson(flown))["features"][0]["geometry"]["coordinates"]
    assert (east[-1], west[0]) == (pytest.approx([180, 0.25, 9]), pytest.approx([-180, 0.25, 9]))
