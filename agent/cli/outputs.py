"""Writing the files that a command is asked for, without ever losing one that is there."""

import contextlib
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from agent.cli.failure import CommandError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = ("png", "svg", "pdf")


def check_outputs(inputs: list[Path], **outputs: Path | None) -> None:
    """Refuse, before any work is done, names that cannot be meant."""
    if (plot := outputs.get("plot")) is not None and _format(plot) not in _PLOT_FORMATS:
        raise CommandError(f"--plot: {plot} should end in .png, .svg or .pdf")
    taken = {os.path.realpath(path) for path in inputs}
    for option, path in outputs.items():
        if path is not None:
            if os.path.realpath(path) in taken:
                raise CommandError(f"--{option}: this run already uses {path}; choose another name")
            taken.add(os.path.realpath(path))


def write_text(text: str, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())


def write_figure(figure: "Figure", path: Path) -> None:
    with replacing(path) as stream, warnings.catch_warnings():
        # An id in a script that the font lacks is drawn as boxes, which is no fault of the user's.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(stream, format=_format(path))


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream that takes the place of the file at `path` only once it is written whole."""
    try:
        if path.exists() and not path.is_file():
            with path.open("wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".skyrail-{os.getpid()}.part")
        try:
            with draft.open("wb") as stream:
                yield stream
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise CommandError(f"{path} cannot be written: {error.strerror}") from None


def _format(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")
