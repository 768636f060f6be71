"""`skyrail flights --photos`: the hand-off to photogrammetry."""

from pathlib import Path

from agent.cli.failure import CommandError
from agent.cli.outputs import write_text
from agent.cli.terminal import printable, warn
from agent.errors import SetupError
from agent.pictures.folder import Matches, by_order, match, pictures_in
from agent.storage.photos import FlightPhotos, Lens, files, read_photos

_IMAGE_ENDINGS = (".jpg", ".jpeg", ".png", ".tif", ".tiff")
_USUAL_SIZE = (4000, 3000)


def export_photos(
    logs: list[Path],
    folder: Path,
    images: Path | None,
    view_deg: float,
    clock_offset: float | None = None,
) -> str:
    """Writes the files, and returns what to tell the user."""
    check_field_of_view(view_deg)
    roll = read_photos(logs)
    warn(*roll.warnings)
    names, size = [f"photo-{image + 1:04d}.jpg" for image in roll.images], _USUAL_SIZE
    if images is not None:
        try:
            found = matched_images(roll, images, clock_offset)
        except SetupError as error:
            raise CommandError(f"--images: {error}") from None
        warn(*found.warnings)
        roll, names = roll.only(list(found.files)), [file.name for file in found.files.values()]
        for name in names:
            if " " in name or not name.isprintable() or name.startswith("#"):
                raise CommandError(
                    f"--images: rename {name!r}: neither program can read such a name"
                )
        size = _size_of(images / names[0])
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


def check_field_of_view(view_deg: float) -> None:
    if not 10 <= view_deg <= 170:
        raise CommandError("--field-of-view: should be from 10 to 170 degrees")


def matched_images(roll: FlightPhotos, folder: Path, clock_offset: float | None) -> Matches:
    """Where times fail, one image for each photo is paired in the order of their names."""
    pictures = pictures_in(folder, _IMAGE_ENDINGS)
    try:
        return match(roll, pictures, clock_offset)
    except SetupError as error:
        if len(pictures) != roll.images[-1] + 1:
            raise
        warning = f"the images are paired in the order of their names, as {error}"
        return by_order(roll, pictures, "")._replace(warnings=[warning])


def _size_of(image: Path) -> tuple[int, int]:
    from PIL import Image

    try:
        with Image.open(image) as opened:
            return opened.size
    except (OSError, Image.DecompressionBombError):
        raise CommandError(f"--images: {image} cannot be read as an image") from None
