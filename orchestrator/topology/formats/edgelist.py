"""networkx's edge lists: two nodes and a Python dictionary on each line. Nothing is evaluated."""

import re

from ...wording import quote
from ..draft import Draft
from ..file import File
from ..raw import Hints

_LINE = re.compile(r"\s*[^\s{'\"][^{]*[\s,;]\{(\}|'[^']*': )")
_NODE = r"\([^()]*+\)|[^\s(]\S*+"
_ENDS = re.compile(rf"({_NODE})[\s,;]++({_NODE})")
_TEXT = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ITEM = re.compile(
    rf"""\s*+ ({_TEXT}|\d++) \s*+ : \s*+
    (?: ({_TEXT}) | (?:np|numpy)\.\w++\( ([^()]*+) \) | [\[({{] ([^\[\]{{}}()]*+) [\])}}]
      | ([\w.+-]++) ) \s*+ (?:,|\Z)""",
    re.VERBOSE,
)


def recognises(file: File) -> bool:
    return file.mostly(_LINE)


def read(file: File, hints: Hints) -> Draft:
    file.check_parts("\n:")
    draft = file.draft("networkx edge list", hints)
    draft.says_directions = False
    for line, text in file.lines():
        start, _, rest = text.partition("{")
        items, brace, after = rest.rpartition("}")
        ends, values = _ends(start), _values(items)
        if not ends or values is None or (rest and not brace) or after.strip()[:1] not in ("", "#"):
            cure = "Write `a b {'weight': 2}`, with plain values. Is the file truncated?"
            raise file.error(line, f"{quote(text)} is not a link", cure)
        draft.ensure_nodes(line, *ends)
        draft.link(line, ends[0], ends[1], False, values)
    return draft


def _ends(text: str) -> list[str]:
    """They are followed by their delimiter. A tuple, such as a grid's node, holds spaces."""
    delimiter = text[-1:] if text[-1:] in ("\t", ",", ";") else " "
    if delimiter != " " and len(ends := text[:-1].split(delimiter)) == 2:
        return [end.strip() for end in ends]
    match = _ENDS.fullmatch(text.removesuffix(delimiter).strip())
    return list(match.groups()) if match else []


def _values(text: str) -> dict[str, str] | None:
    values, position = {}, 0
    while position < len(text):
        if not (item := _ITEM.match(text, position)):
            return None
        key, *forms = item.groups()
        value = next(form for form in forms if form is not None)
        values[key.strip("'\"")] = value[1:-1] if item[2] else re.sub("['\"]", "", value)
        position = item.end()
    return values
