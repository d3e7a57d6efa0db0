"""Graphviz's DOT, by the grammar at graphviz.org/doc/info/lang.html.

pydot's parser gives no lines for a graph's parts, and is far too slow for a large network.
Unlike in Graphviz, `leaf-1` and `10.0.0.1` are one name each without quotes, as their writers mean.
"""

import functools
import html
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ...inputs.document import MAX_DEPTH
from ...inputs.errors import InputError
from ...inputs.text import MAX_PARTS
from ...wording import counted, quote
from ..attribute_names import quantity_of
from ..draft import Draft
from ..file import File
from ..raw import MAX_LINKS, Hints
from ..speeds import speed_of
from ..tables.ends import port_key

_SPACE = r"(?:\s++|//[^\n]*+|/\*(?s:.*?)\*/|\#[^\n]*+)*+"
_QUOTED = r'"(?s:[^"\\]++|\\.)*+"'
_OPENING = re.compile(
    rf"{_SPACE}(strict\b{_SPACE})?(di)?graph\b{_SPACE}(?:[\w.-]++|{_QUOTED})?{_SPACE}\{{", re.I
)
_PLAIN = re.compile(r'(\w++)=(?:"([^"]*+)"|([\w.]++))')
_TOKEN = re.compile(
    rf"""{_SPACE}(?: (\[\s*+(?:\w++=(?:"[^"\\]*+"|[\w.]++)[,;]?\s*+)++\])
        | (--|->|[\[\]{{}};,=:+])
        | (-?\.?\w++(?:[.-]\w++)*+\.?)
        | ({_QUOTED})
        | <((?:[^<>]++|<[^<>]*+>)*+)>
        | (\S|\Z) )""",
    re.VERBOSE,
)
_PLAIN_LIST, _MARK, _WORD, _TEXT, _HTML, _OTHER = range(1, 7)
"""The kinds of token. A list of plain attributes is taken whole, which is much faster."""
_KEYWORDS = ("node", "edge", "graph", "subgraph")
_LOOKS = re.compile(
    r"(font|arrow|head|tail|pen|fill|label.|xl|same|edge(url|href|t))|.*(color|url|href|tooltip)$"
    r"|(style|dir|len|minlen|constraint|decorate|pos|lp|lhead|ltail|class|comment|layer|_.*)$",
    re.IGNORECASE,
)
_COMPASS = ("", "n", "ne", "e", "se", "s", "sw", "w", "nw", "c", "_")
_Values = dict[str, str]


def recognises(file: File) -> bool:
    return bool(_OPENING.match(file.head))


def read(file: File, hints: Hints) -> Draft:
    file.check_parts("\n;,=[{:-")
    draft, graph = file.draft("Graphviz DOT", hints), _Graph(file)
    for name, (line, values) in graph.nodes.items():
        # A label is often a picture or a paragraph, so the name stays the node's own.
        kept = {key: value for key, value in values.items() if key not in ("label", "name", "pos")}
        if position := re.fullmatch(r"([^,]+),([^,!]+)!?", values.get("pos", "")):
            kept |= {"x": position[1], "y": position[2]}
        draft.node(line, name, kept)
    links = _each_cable_once(draft, list(_links(graph)))
    for index, link in enumerate(links):
        draft.link(link.line, link.a, link.b, link.is_directed, link.values)
        if link.ports:
            draft.ports[index] = link.ports
    if graph.overruled:
        note = (
            f"A default capacity, from `edge [...]`, is used on "
            f"{counted(len(graph.overruled), 'link')} whose own label gives another speed, the "
            f"first on line {graph.overruled[0]}. Give such a link its own `capacity`."
        )
        draft.raw.notes.caveat(note)
    return draft


@dataclass(slots=True)
class _Link:
    line: int
    a: str
    b: str
    is_directed: bool
    values: _Values
    ports: tuple[str, str] | None


def _links(graph: "_Graph") -> Iterator[_Link]:
    is_look = functools.cache(_LOOKS.match)
    for line, a, b, values in graph.edges:
        way = values.get("dir", "forward") if graph.is_directed else "none"
        near, far = _port(values, "tail"), _port(values, "head")
        if way == "back":
            a, b, near, far = b, a, far, near
        used = {key: value for key, value in values.items() if not is_look(key)}
        ports = (near, far) if near and far else None
        yield _Link(line, a, b, way not in ("both", "none"), used, ports)


def _port(values: _Values, end: str) -> str | None:
    """A point of the compass only says where to draw. A label at one end may name its port."""
    if (port := values.get(end + "port", "").partition(":")[0]) not in _COMPASS:
        return port_key(port) or port
    return port_key(label) if (label := values.get(end + "label")) else None


def _each_cable_once(draft: Draft, links: list[_Link]) -> list[_Link]:
    """Edges between the same two ports are one link. If they differ, each is one direction."""
    cables: dict[tuple[str, str, tuple[str, str]], _Link] = {}
    kept = []
    for link in links:
        if link.ports and not link.is_directed:
            mirror = cables.get((link.b, link.a, link.ports[::-1]))
            same = cables.get((link.a, link.b, link.ports))
            if same and link.values.items() <= same.values.items():
                continue
            if mirror is None or mirror.is_directed:
                cables[link.a, link.b, link.ports] = link
            elif link.values | mirror.values == mirror.values | link.values:
                mirror.values |= link.values
                continue
            else:
                forth, back = link.values, mirror.values
                link.values, mirror.values = back | forth, forth | back
                link.is_directed = mirror.is_directed = True
        kept.append(link)
    if repeats := len(links) - len(kept):
        draft.raw.notes.add(f"Edges that repeat a link's two ports are left out: {repeats:,}.")
    return kept


def _is_overruled(defaults: _Values, own: _Values) -> bool:
    rates = [[k for k in v if quantity_of(k) == "capacity"] for v in (defaults, own)]
    if not rates[0] or rates[1] or not (speed_bps := speed_of(own["label"], carriers=False)):
        return False
    return speed_bps != speed_of(defaults[rates[0][0]])


@dataclass
class _Scope:
    """A graph or subgraph: its defaults, and the nodes that it mentions."""

    defaults: dict[str, _Values]
    depth: int = 0
    members: dict[str, None] = field(default_factory=dict)


class _Graph:
    def __init__(self, file: File) -> None:
        self.nodes: dict[str, tuple[int, _Values]] = {}
        self.edges: list[tuple[int, str, str, _Values]] = []
        self.overruled: list[int] = []
        """The lines of edges whose own label gives a speed other than their default capacity."""
        self._ports: _Values = {}
        """Those of the nodes in the latest group."""
        self._file, self._values = file, 0
        self._lines, self._counted_to = 1, 0
        self._named: dict[str, dict[str, None]] = {}
        self._merged: dict[tuple[str, str], _Values] = {}
        if not (opening := _OPENING.match(file.text)):
            raise file.cut_short("before its graph")
        self._is_strict, self.is_directed = bool(opening[1]), bool(opening[2])
        self._tokens = _TOKEN.finditer(file.text, opening.end())
        self._token = opening
        self._advance()
        self._statements(_Scope({"node": {}, "edge": {}, "graph": {}}))
        if self._text:
            raise file.error(self._line, "holds more than one graph", "Keep one to a file.")

    def _advance(self) -> None:
        """The last token is an empty one, which stays."""
        token = self._token = next(self._tokens, self._token)
        self._kind = token.lastindex or _OTHER
        self._text = token[self._kind]

    @property
    def _line(self) -> int:
        start = self._token.start(self._kind)
        self._lines += self._file.text.count("\n", self._counted_to, start)
        self._counted_to = start
        return self._lines

    def _take(self, *marks: str) -> bool:
        if found := self._kind == _MARK and self._text in marks:
            self._advance()
        return found

    def _expected(self, what: str) -> InputError:
        if self._kind == _OTHER and not self._text:
            return self._file.cut_short(f"where {what} should come")
        cure = "Put a name or a value in double quotes unless it is one word, and close brackets."
        return self._file.error(self._line, f"expected {what}, but found {quote(self._text)}", cure)

    def _word(self, what: str) -> str:
        parts = []
        while True:
            kind, text = self._kind, self._text
            if kind in (_PLAIN_LIST, _MARK, _OTHER):
                raise self._expected(what)
            self._advance()
            if kind == _HTML:
                return html.unescape(re.sub("<[^<>]*>", " ", text)).strip()
            if kind == _WORD:
                return text
            parts.append(text[1:-1].replace("\\\n", "").replace('\\"', '"'))
            if not self._take("+"):
                return "".join(parts)

    def _keyword(self) -> str:
        word = self._text.lower() if self._kind == _WORD else ""
        return word if word in _KEYWORDS else ""

    def _statements(self, scope: _Scope) -> None:
        while not self._take("}"):
            if (keyword := self._keyword()) in scope.defaults:
                self._word("a keyword")
                scope.defaults[keyword] = self._copy(scope.defaults[keyword], self._attributes())
            elif not self._take(";"):
                self._statement(scope)

    def _statement(self, scope: _Scope) -> None:
        line, is_nodes = self._line, not (self._keyword() or self._text == "{")
        groups, ports = [self._group(scope)], [self._ports]
        while self._kind == _MARK and self._text in ("--", "->"):
            if not self._take("->" if self.is_directed else "--"):
                kind = "digraph" if self.is_directed else "graph"
                cause = f"a {kind} has no {quote(self._text)}"
                raise self._file.error(line, cause, "Write -- in a graph, and -> in a digraph.")
            groups.append(self._group(scope))
            ports.append(self._ports)
        values = self._attributes()
        for name in groups[0] if is_nodes and len(groups) == 1 else ():
            self.nodes[name] = self.nodes[name][0], self._copy(self.nodes[name][1], values)
        if groups[1:] and "label" in values and _is_overruled(scope.defaults["edge"], values):
            self.overruled.append(line)
        for i, (tails, heads) in enumerate(itertools.pairwise(groups)):
            if len(self.edges) + len(tails) * len(heads) > MAX_LINKS:
                raise self._file.error(line, f"has more than {MAX_LINKS:,} links", "Use fewer.")
            for a, b in itertools.product(tails, heads):
                ends = (("tailport", ports[i].get(a)), ("headport", ports[i + 1].get(b)))
                self._add_edge(line, a, b, scope, values | {k: port for k, port in ends if port})

    def _add_edge(self, line: int, a: str, b: str, scope: _Scope, values: _Values) -> None:
        """A strict graph has one edge for a pair, to which later statements add."""
        pair = (a, b) if self.is_directed else (min(a, b), max(a, b))
        own = self._copy(scope.defaults["edge"], values)
        if self._is_strict and self._merged.setdefault(pair, own) is not own:
            self._merged[pair] |= values
        else:
            self.edges.append((line, a, b, own))

    def _group(self, scope: _Scope) -> list[str]:
        """A subgraph's nodes, or a list of nodes. None, if this is a graph's `key = value`."""
        if self._keyword() == "subgraph" or (self._kind, self._text) == (_MARK, "{"):
            names, self._ports = self._subgraph(scope), {}
        else:
            names, self._ports = [], {}
            while not names or self._take(","):
                line, name = self._line, self._word("a node")
                if self._take("="):
                    self._word("a value")
                    return []
                while self._take(":"):
                    self._ports.setdefault(name, self._word("a port"))
                if name not in self.nodes:
                    self.nodes[name] = line, self._copy(scope.defaults["node"], {})
                names.append(name)
        if scope.depth:
            scope.members |= dict.fromkeys(names)
        return names

    def _subgraph(self, scope: _Scope) -> list[str]:
        inner = _Scope(dict(scope.defaults), scope.depth + 1)
        if inner.depth > MAX_DEPTH:
            raise self._file.error(self._line, f"nested more than {MAX_DEPTH} deep", "Flatten it.")
        if self._keyword():
            self._word("a keyword")
            if self._kind != _MARK:
                inner.members = self._named.setdefault(self._word("a name"), {})
        if not self._take("{"):
            raise self._expected("{")
        self._statements(inner)
        self._spend(len(inner.members))
        return list(inner.members)

    def _attributes(self) -> _Values:
        values: _Values = {}
        while True:
            if self._kind == _PLAIN_LIST:
                values |= {key: text or word for key, text, word in _PLAIN.findall(self._text)}
                self._advance()
            elif self._take("["):
                while not self._take("]"):
                    key = self._word("an attribute")
                    value = self._word("a value") if self._take("=") else "true"
                    values[key] = re.sub(r"\\[nlr]", " ", value)
                    self._take(",", ";")
            else:
                return values

    def _copy(self, defaults: _Values, own: _Values) -> _Values:
        self._spend(1 + len(defaults) + len(own))
        return defaults | own

    def _spend(self, count: int) -> None:
        """Defaults and subgraphs let a short text stand for very many values."""
        self._values += count
        if self._values > MAX_PARTS:
            cause = f"stands for more than {MAX_PARTS:,} values"
            raise self._file.error(self._line, cause, "Use a smaller graph.")
