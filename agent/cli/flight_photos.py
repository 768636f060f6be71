"""`skyrail flights --photos`: the hand-off to photogrammetry."""

import re
from pathlib import Path

from agent.cli.failure import CommandError
from agent.cli.outputs import write_text
from agent.cli.terminal import printable, warn
from agent.storage.photos import Lens, files, read_photos

_IMAGE_ENDINGS = (".jpg", ".jpeg", ".png", ".tif", ".tiff")
_USUAL_SIZE = (4000, 3000)


def export_photos(logs: list[Path], folder: Path, images: Path | None, view_deg: float) -> str:
    """Writes the files, and returns what to tell the user."""
    if not 10 <= view_deg <= 170:
        raise CommandError("--field-of-view: should be from 10 to 170 degrees")
    roll = read_photos(logs)
    warn(*roll.warnings)
    count, size = roll.images[-1] + 1, _USUAL_SIZE
    names = [f"photo-{number:04d}.jpg" for number in range(1, count + 1)]
    if images is not None:
        names = _image_names(images, count)
        size = _size_of(images / names[0])
    names = [names[image] for image in roll.images]
    try:
        (folder / "colmap/model").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise CommandError(f"{folder} cannot be made: {error.strerror}") from None
    for name, text in files(roll, names, Lens(*size, view_deg)).items():
        write_text(text, folder / name)
    written = f"{len(names)} photos, {names[0]} to {names[-1]}, in {folder}: "
    files_for = "colmap/ for COLMAP, explored.json for the next scan."
    if not roll.on_earth:
        return printable(f"{written}{files_for}\nThere is no geo.txt, as the flight had no GPS.")
    return printable(
        f"{written}geo.txt for OpenDroneMap, {files_for}\n"
        f"The take-off point is {roll.takeoff_amsl:.2f} m above sea level."
    )


def _image_names(folder: Path, count: int) -> list[str]:
    """In the order in which a camera numbers them."""
    try:
        names = [file.name for file in folder.iterdir() if file.suffix.lower() in _IMAGE_ENDINGS]
    except OSError as error:
        raise CommandError(f"--images: cannot read {folder}: {error.strerror}") from None
    names = [name for name in names if not name.startswith(".")]
    if len(names) != count:
        raise CommandError(
            f"--images: {folder} holds {len(names)} images, and the log has {count} photos. Leave "
            "only this flight's there, or name every flight that took them, as in 3,4"
        )
    for name in names:
        if " " in name or not name.isprintable() or name.startswith("#"):
            raise CommandError(f"--images: rename {name!r}: neither program can read such a name")
    return sorted(names, key=lambda name: re.sub(r"\d+", lambda run: run[0].zfill(20), name))


def _size_of(image: Path) -> tuple[int, int]:
    from PIL import Image

    try:
        with Image.open(image) as opened:
            return opened.size
    except (OSError, Image.DecompressionBombError):
        raise CommandError(f"--images: {image} cannot be read as an image") from None
