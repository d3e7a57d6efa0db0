"""XML, an element at a time and with line numbers. No entity is expanded, and nothing fetched."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from ..errors import quote
from ..scenario.document import MAX_DEPTH
from .file import File

MAX_XML_DEPTH = 2 * MAX_DEPTH
_CHUNK = 1 << 20
_ENDED_EARLY = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace's prefix."""
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    pieces: list[str] = field(default_factory=list)
    children: list["Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def below(self, tag: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.below(tag)

    def text_of(self, tag: str) -> str | None:
        return next((element.text for element in self.below(tag)), None)


def elements(file: File, tags: Collection[str]) -> Iterator[Element]:
    """The root as it opens, and then each element with one of these tags as it closes.

    These are not kept among their parents' children, so memory does not grow with the file.
    """
    file.check_parts("<")
    text = file.text.lstrip()
    skipped = file.text.count("\n", 0, len(file.text) - len(text))
    parser = expat.ParserCreate()
    stack: list[Element] = []
    ready: list[Element] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped
        if len(stack) >= MAX_XML_DEPTH:
            raise file.error(line, f"nested more than {MAX_XML_DEPTH} deep", "Flatten it.")
        element = Element(name.rpartition(":")[2], attributes, line, stack[-1] if stack else None)
        if not stack:
            ready.append(element)
        stack.append(element)

    def end(_: str) -> None:
        element = stack.pop()
        if element.tag in tags:
            ready.append(element)
        elif stack:
            element.parent = None  # with no cycle, it is freed as soon as its parent is
            stack[-1].children.append(element)

    def characters(piece: str) -> None:
        if stack[-1].pieces or not piece.isspace():
            stack[-1].pieces.append(piece)

    def refuse(*_: object) -> None:
        cause = "has a DOCTYPE with entities or defaults, which are never expanded"
        cure = "Remove the DOCTYPE, and write the text out."
        raise file.error(parser.CurrentLineNumber + skipped, cause, cure)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        for offset in range(0, len(text), _CHUNK):
            parser.Parse(text[offset : offset + _CHUNK], offset + _CHUNK >= len(text))
            yield from ready
            ready.clear()
    except expat.ExpatError as error:
        if error.code in _ENDED_EARLY:
            raise file.cut_short(f"inside {quote(stack[-1].tag) if stack else 'a tag'}") from None
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        cure = "Check that the tags match, and write & as &amp; and < as &lt;."
        raise file.error(error.lineno + skipped, cause, cure) from None
