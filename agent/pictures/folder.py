"""A folder of pictures, set against the photos of some flights."""

import contextlib
import datetime
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ExifTags, Image

from agent.errors import SetupError
from agent.pictures.pairing import pair_by_time
from agent.storage.photos import FlightPhotos

JPEG = (".jpg", ".jpeg")
_NAMED = 8  # in one message


class Matches(NamedTuple):
    files: dict[int, Path]  # by the index of a photo
    warnings: list[str]


def pictures_in(folder: Path, endings: tuple[str, ...]) -> list[Path]:
    """In the order in which a camera numbers them."""
    try:
        files = [each for each in folder.iterdir() if each.suffix.lower() in endings]
    except OSError as error:
        raise SetupError(f"cannot read {folder}: {error.strerror}") from None
    shown = (each for each in files if not each.name.startswith("."))
    return sorted(shown, key=lambda file: re.sub(r"\d+", lambda run: run[0].zfill(20), file.name))


def match(roll: FlightPhotos, files: list[Path], clock_offset: float | None) -> Matches:
    """By time. Pictures that have none go by their order, if there is one for each photo."""
    times = {file: time for file in files if (time := _time_of(file)) is not None}
    if len(set(times.values())) < min(len(files), 2) or not files:
        return by_order(roll, files, "they have no times to pair them by")
    order = np.argsort([photo.utc for photo in roll.photos], kind="stable").tolist()
    timed = sorted(times, key=times.__getitem__)
    triggers = np.array([roll.photos[index].utc for index in order])
    found = pair_by_time(triggers, np.array([times[file] for file in timed]), clock_offset)
    if not found.offsets:
        raise SetupError(
            f"the times of the {len(files)} pictures do not fit those of the {len(order)} photos: "
            "check the flight's number" + " and --clock-offset" * (clock_offset is not None)
        )
    if not found.pairs:
        choices = some([f"{each:.1f}" for each in found.offsets])
        raise SetupError(
            f"{len(files)} pictures fit the {len(order)} photos in more than one way, with the "
            f"camera's clock ahead of UTC by {choices} s: read it, and give --clock-offset"
        )
    paired = dict(sorted((order[photo], timed[file]) for photo, file in found.pairs.items()))
    bare = [photo.title for index, photo in enumerate(roll.photos) if index not in paired]
    spare = [file.name for file in sorted(set(files) - set(paired.values()))]
    notes = [f"no picture was found for {some(bare)}"] * bool(bare)
    return Matches(paired, notes + [f"no photo is sure to be {some(spare)}"] * bool(spare))


def by_order(roll: FlightPhotos, files: list[Path], why: str) -> Matches:
    if len(files) != (count := roll.images[-1] + 1):
        raise SetupError(
            f"the folder holds {len(files)} images, and the log has {count} photos; {why}. Leave "
            "only this flight's there, or name every flight that took them, as in 3,4"
        )
    return Matches({index: files[image] for index, image in enumerate(roll.images)}, [])


def _time_of(file: Path) -> float | None:
    """By the camera's clock, read as if that were UTC."""
    with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
        with Image.open(file) as image:
            exif = image.getexif()
            tags = dict(exif) | exif.get_ifd(ExifTags.IFD.Exif)
        text = tags.get(ExifTags.Base.DateTimeOriginal) or tags[ExifTags.Base.DateTime]
        when = datetime.datetime.strptime(f"{text[:19]}+0000", "%Y:%m:%d %H:%M:%S%z")
        digits = str(tags.get(ExifTags.Base.SubsecTimeOriginal, "")).strip("\0 ")
        return when.timestamp() + (float(f"0.{digits}") if digits.isdecimal() else 0.0)
    return None


def some(names: list[str]) -> str:
    more = len(names) - _NAMED
    return ", ".join(names[:_NAMED]) + f" and {more} more" * (more > 0)
