"""XML as a tree. No entity is expanded, and nothing is fetched."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...inputs.document import MAX_XML_DEPTH
from ...inputs.errors import InputError
from ..file import File

_ENDED_EARLY = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_UNCLOSED_CDATA_SECTION,
    )
}


class Markup:
    """Tags lose their namespaces' prefixes. The tree is built with no call into Python, which is
    three times as fast, so an element's line is sought only when something is wrong with it."""

    def __init__(self, file: File) -> None:
        file.check_parts("<")
        self._file, self._text = file, file.text.lstrip()
        self._skipped_lines = file.text.count("\n", 0, len(file.text) - len(self._text))
        self.root = self._parse()
        level = [self.root]
        for _ in range(MAX_XML_DEPTH):
            for element in level:
                if ":" in element.tag:
                    element.tag = element.tag.rpartition(":")[2]
            level = [child for element in level if len(element) for child in element]
        if level:
            cause = f"nested more than {MAX_XML_DEPTH} deep"
            raise InputError(cause, "Flatten it.", self.place(level[0]))

    def place(self, element: Element | None) -> str:
        if element is None:
            return self._file.place(None)
        parser, lines = expat.ParserCreate(), []
        parser.StartElementHandler = lambda *_: lines.append(parser.CurrentLineNumber)
        parser.Parse(self._text, True)
        position = next(i for i, other in enumerate(self.root.iter()) if other is element)
        return self._file.place(lines[position] + self._skipped_lines)

    def _parse(self) -> Element:
        file, parser, builder = self._file, expat.ParserCreate(), TreeBuilder()

        def refuse(*_: object) -> None:
            cause = "has a DOCTYPE with entities or defaults, which are never expanded"
            cure = "Remove the DOCTYPE, and write the text out."
            raise file.error(parser.CurrentLineNumber + self._skipped_lines, cause, cure)

        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
        parser.CharacterDataHandler = builder.data
        parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse
        try:
            parser.Parse(self._text, True)
        except expat.ExpatError as error:
            if error.code in _ENDED_EARLY:
                raise file.cut_short("before its XML tags are closed") from None
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            cure = "Check that the tags match, and write & as &amp; and < as &lt;."
            raise file.error(error.lineno + self._skipped_lines, cause, cure) from None
        return builder.close()


def text_of(element: Element, tag: str) -> str:
    """Of its first child with this tag. Empty if there is none."""
    return (element.findtext(tag) or "").strip()
