"""The lines of a painting, from text, an SVG drawing or points: (n, 2) arrays of right and up."""

import io
import math
import unicodedata
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np

from planners.base.compiled import Floats
from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import number as read_number
from planners.sketch import font
from planners.sketch.model import Painting

MAX_SVG_PARTS = 2000  # elements, with each <use> expanded; and segments

_CURVE = np.linspace(0, 1, 25)
_TEMPLATES = ("marker", "mask", "symbol")
# What a phone's keyboard makes of quotes, dashes and a heart.
_AS_TYPED = str.maketrans("\u2018\u2019\u201c\u201d\u2013\u2014\u2764", "''\"\"--♥", "\ufe0f")


def axes_of(heading_deg: float, tilt_deg: float) -> Floats:
    """(2, 3): the right and the up of a viewer who looks this way."""
    heading, tilt = math.radians(heading_deg), math.radians(tilt_deg)
    ahead = np.array([math.sin(heading), math.cos(heading), 0.0])
    return np.array([[ahead[1], -ahead[0], 0.0], [0, 0, math.cos(tilt)] - ahead * math.sin(tilt)])


def lines_of(painting: Painting) -> tuple[list[Floats], list[str]]:
    """The lines in metres from the picture's centre, and warnings about what was left out."""
    warnings: list[str] = []
    if painting.text is not None:
        lines = _written(painting.text, warnings)
    elif painting.svg is not None:
        lines = _outlines(painting.svg, warnings)
    else:
        lines = [np.array(stroke) for stroke in painting.strokes or ()]
    points = np.vstack([np.empty((0, 2)), *lines])
    if not (len(points) and np.isfinite(points).all() and np.ptp(points, axis=0).max() > 1e-9):
        raise MissionError("painting: has no line to draw" + "".join(f"; {w}" for w in warnings))
    extents = np.ptp(points, axis=0)
    wanted = zip((painting.width, painting.height), extents, strict=True)
    scales = [size / extent for size, extent in wanted if size and extent > 1e-4 * extents.max()]
    if not scales:
        flat, other = ("width", "height") if painting.width else ("height", "width")
        raise MissionError(
            "the drawing has none", field=f"painting.{flat}", remedy=f"give its {other}"
        )
    centre = points.min(axis=0) + extents / 2
    return [(line - centre) * min(scales) for line in lines], warnings


def _written(text: str, warnings: list[str]) -> list[Floats]:
    """Rows are centred. Lower case becomes small capitals."""
    text = text.translate(_AS_TYPED)
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    if plain != text:
        warnings.append(f"the font has no accents, so the text is painted as {quoted(plain)}")
    lines = []
    for number, row in enumerate(plain.splitlines()):
        strokes, pen = [], 0.0
        for letter in row.strip():
            if letter.isspace():
                pen += font.WORD_GAP
                continue
            for glyph in map(_glyph, letter.upper()):
                size = font.SMALL_CAPITALS if letter.islower() else 1.0
                strokes += [size * stroke + (pen, 0) for stroke in glyph]
                pen += size * np.vstack(glyph)[:, 0].max() + font.LETTER_GAP
        lines += [stroke - (pen / 2, number * font.LINE_SPACING) for stroke in strokes]
    return lines


def _glyph(letter: str) -> list[Floats]:
    """Its strokes, from its left end on the baseline."""
    import svgelements

    if letter not in font.GLYPHS:
        signs = " ".join(sign for sign in font.GLYPHS if not sign.isalnum())
        raise MissionError(
            f"the font has no {quoted(letter)}, only A to Z, digits and {signs}",
            field="painting.text",
            remedy="draw it with svg",
        )
    strokes = _flattened(svgelements.Path(font.GLYPHS[letter]))
    corner = np.vstack(strokes)[:, 0].min(), font.CAPITAL_HEIGHT
    return [(stroke - corner) * (1, -1) for stroke in strokes]


def _outlines(markup: str, warnings: list[str]) -> list[Floats]:
    import svgelements

    root = _parsed(markup)
    for parent in list(root.iter()):
        # The parser would draw these where they are defined.
        for template in [child for child in parent if _name(child) in _TEMPLATES]:
            parent.remove(template)
            ElementTree.SubElement(parent, "defs").append(template)
    try:
        markup = ElementTree.tostring(root, encoding="unicode")
        shown = list(_shown(svgelements.SVG.parse(io.StringIO(markup), on_error="raise")))
        shapes = [each for each in shown if isinstance(each, svgelements.Shape)]
        unstyled = [each for each in shapes if _is_unstyled(each.values)]
        shapes = [each for each in shapes if _has_paint(each)] or unstyled
        paths = [abs(svgelements.Path(shape)) for shape in shapes]
        if sum(map(len, paths)) > MAX_SVG_PARTS:
            raise ValueError(f"it has more than {MAX_SVG_PARTS} segments")
        lines = [line * (1, -1) for path in paths for line in _flattened(path)]
    except Exception as error:
        # The parser fails on bad markup with whatever its arithmetic happens to raise.
        raise MissionError(f"cannot be drawn: {quoted(str(error))}", field="painting.svg") from None
    if any(isinstance(each, svgelements.Text | svgelements.Image) for each in shown):
        warnings.append("the drawing's text and images are left out: convert them to paths")
    return lines


def _shown(element: Any) -> Iterator[Any]:
    """A group's opacity binds all within it, while its visibility is only their default."""
    if _is_zero(element.values.get("opacity")):
        return
    if isinstance(element, list):
        for child in element:
            yield from _shown(child)
    elif element.values.get("visibility") not in ("hidden", "collapse"):
        yield element


def _has_paint(shape: Any) -> bool:
    """Icons often have an unseen square for a frame."""

    def shows(part: str, default: str) -> bool:
        text, colour = str(shape.values.get(part, default)).strip().lower(), getattr(shape, part)
        is_clear = colour is not None and colour.value is not None and colour.alpha == 0
        is_faded = _is_zero(shape.values.get(f"{part}-opacity"))
        return text not in ("none", "transparent") and not (is_clear or is_faded)

    has_width = not _is_zero(shape.values.get("stroke-width"))
    return shows("fill", "black") or (shows("stroke", "none") and has_width)


def _is_unstyled(style: dict[str, str]) -> bool:
    """Such as an outline whose stroke is left to the page that shows it."""
    return (style.get("fill"), style.get("stroke", "none")) == ("none", "none")


def _is_zero(value: object) -> bool:
    return value is not None and read_number(str(value).rstrip("%px")) == 0


def _name(element: ElementTree.Element) -> str:
    return element.tag.rpartition("}")[2]


def _flattened(path: Any) -> list[Floats]:
    import svgelements

    lines: list[list[Any]] = []
    for segment in path:
        if isinstance(segment, svgelements.Move) or not lines:
            lines.append([tuple(segment.end)])
        elif isinstance(segment, svgelements.Linear):
            lines[-1].append(tuple(segment.end))
        else:
            lines[-1] += [tuple(point) for point in segment.npoint(_CURVE)[1:]]
    return [np.array(line, dtype=np.float64) for line in lines if len(line) > 1]


def _parsed(markup: str) -> ElementTree.Element:
    """Entities, and elements that use each other, can make a short file endless."""
    if not markup.lstrip("\ufeff \t\r\n").startswith("<"):
        if not "".join(markup[:200].split()).isprintable() or "\ufffd" in markup[:200]:
            raise MissionError(
                "is no SVG", field="painting.svg", remedy="trace the picture, and save that as SVG"
            )
        raise MissionError(
            f"should be markup here, not {quoted(markup)}; no file is read", field="painting.svg"
        )
    if "<!ENTITY" in markup:
        raise MissionError(
            "may not declare entities", field="painting.svg", remedy="save it as plain SVG"
        )
    try:
        root = ElementTree.fromstring(markup)
    except (ElementTree.ParseError, ValueError) as error:
        raise MissionError(f"is not well-formed XML: {error}", field="painting.svg") from None
    if _name(root) != "svg":
        raise MissionError(
            f"should begin with <svg>, not {quoted(_name(root))}", field="painting.svg"
        )
    named: dict[str, list[ElementTree.Element]] = {}
    for element in root.iter():
        named.setdefault(element.get("id", ""), []).append(element)
    pending = [root]
    for _ in range(MAX_SVG_PARTS):
        if not pending:
            return root
        element = pending.pop()
        pending += list(element)
        for key, link in element.items():
            if key.endswith("href") and link[1:]:
                pending += named.get(link[1:], ())
    raise MissionError(
        f"has more than {MAX_SVG_PARTS} elements", field="painting.svg", remedy="simplify it"
    )
