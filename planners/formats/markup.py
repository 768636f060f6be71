"""XML, read without following anything that it points to."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from planners.base.errors import MissionError
from planners.base.model import quoted
from planners.base.text import check_depth, number

MAX_ELEMENTS = 1_000_000
_LONGEST_WORD = 500


@dataclass(slots=True, eq=False)
class Element:
    """Tags are compared in lower case and without their prefix, which files use carelessly."""

    tag: str
    line: int
    text: str = ""
    children: list["Element"] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    _by_tag: dict[str, list["Element"]] | None = None

    @property
    def where(self) -> str:
        return f"line {self.line}"

    def all(self, *tags: str) -> list["Element"]:
        if self._by_tag is None:
            self._by_tag = {}
            for child in self.children:
                self._by_tag.setdefault(child.tag, []).append(child)
        return [child for tag in tags for child in self._by_tag.get(tag.lower(), ())]

    def child(self, *tags: str) -> "Element | None":
        found = self.all(*tags)
        if len(found) > 2 or (len(found) == 2 and not found[0].repeats(found[1])):
            raise MissionError(f"a second {tags[0]}", field=found[1].where, remedy="remove one")
        return found[0] if found else None

    def repeats(self, other: "Element") -> bool:
        return len(self.text) < _LONGEST_WORD and self.text == other.text and not self.children

    def below(self, *tags: str) -> Iterator["Element"]:
        """Those at any depth, in order; but not within each other, nor in a tour's animations."""
        wanted, pending = {tag.lower() for tag in tags}, self.children[::-1]
        while pending:
            element = pending.pop()
            if element.tag in wanted:
                yield element
            elif element.tag != "update":
                pending += element.children[::-1]

    def word(self, tag: str, default: str = "") -> str:
        child = self.child(tag)
        return child.text[:_LONGEST_WORD] or default if child else default

    def number(self, tag: str, default: float | None = None) -> float:
        """The number in a child, which must be there unless it has a default."""
        child = self.child(tag)
        if child is None or not child.text:
            if default is None:
                raise MissionError(f"{tag} is missing", field=self.where)
            return default
        if (value := number(child.text)) is None:
            raise MissionError(
                f"{tag} should be a finite number with a decimal point, not {quoted(child.text)}",
                field=child.where,
            )
        return value


def numbers(where: str, parts: list[str], counts: tuple[int, ...], form: str) -> list[float]:
    values = [value for value in map(number, parts[:9]) if value is not None]
    if len(values) != len(parts) or len(values) not in counts:
        raise MissionError(
            f"should be {form}, in finite numbers with decimal points, not "
            f"{quoted(','.join(parts[:9]))}",
            field=where,
        )
    return values


def parse_xml(text: str) -> Element:
    """The root element."""
    if text.count("<") - text.count("</") > MAX_ELEMENTS or text.count("=") > MAX_ELEMENTS:
        raise MissionError(
            f"has more than {MAX_ELEMENTS} XML elements, which is the limit",
            remedy="split it into smaller files",
        )
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate("utf-8")
    open_: list[tuple[Element, list[str]]] = [(Element("", 0), [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        check_depth(len(open_))
        element = Element(tag.rpartition(":")[2].lower(), parser.CurrentLineNumber + skipped)
        element.attributes = attributes
        open_[-1][0].children.append(element)
        open_.append((element, []))

    def end(_tag: str) -> None:
        element, pieces = open_.pop()
        element.text = "".join(pieces).strip()

    def doctype(_name: str, system: str | None, _public: str | None, internal: int) -> None:
        if system or internal:
            raise MissionError(
                "has a DOCTYPE, and XML entities are never followed", remedy="remove it"
            )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda piece: open_[-1][1].append(piece)
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(body.encode(errors="replace"), True)
    except expat.ExpatError as error:
        raise MissionError(
            f"is not valid XML at line {error.lineno + skipped}: {expat.ErrorString(error.code)}"
        ) from None
    return open_[0][0].children[0]
