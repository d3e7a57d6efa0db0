"""GraphML, as the Topology Zoo, yEd, Gephi and networkx write it."""

from xml.etree.ElementTree import Element

from ...inputs.document import RawMapping
from ...inputs.errors import InputError
from ..draft import Draft, is_true
from ..file import File
from ..raw import Hints
from .markup import Markup, text_of

_MOST_DEFAULTS = 100
"""Each is copied for every element, so a file with more could take time out of all proportion."""


def recognises(file: File) -> bool:
    return file.xml_root in ("graphml", "")


def read(file: File, hints: Hints) -> Draft:
    markup = Markup(file)
    keys = _Keys(markup)
    draft = Draft("yEd GraphML" if keys.by_yed else "GraphML", markup.place, hints)
    draft.raw.both_ways = keys.by_yed
    for position, graph in enumerate(markup.root.findall("graph")):
        if position:
            raise draft.error(graph, "holds a second graph", "Keep one to a file.")
        draft.declare_units(keys.values_of(graph))
        _read_graph(draft, keys, graph)
        is_directed = any(edge.directed for edge in draft.raw.edges)
        draft.says_directions = "edgedefault" in graph.attrib or is_directed
    return draft


def _read_graph(draft: Draft, keys: "_Keys", graph: Element) -> None:
    usual = graph.get("edgedefault") == "directed"
    for element in graph:
        if element.tag == "node":
            draft.node(element, _needed(draft, element, "id"), keys.values_of(element))
            for group in element.findall("graph"):
                _read_graph(draft, keys, group)
        elif element.tag == "edge":
            a, b = _needed(draft, element, "source"), _needed(draft, element, "target")
            values, stated = keys.values_of(element), element.get("directed")
            if keys.by_yed and "label" in values:  # on a diagram, T3 is a speed
                values.setdefault("LinkLabel", values["label"])
            draft.link(element, a, b, is_true(stated) if stated else usual, values)
        elif element.tag == "hyperedge":
            junction = f"hyperedge {len(draft.raw.junctions) + 1}"
            draft.node(element, junction, {"hyperedge": True})
            values = keys.values_of(element)
            for end in element.findall("endpoint"):
                draft.link(end, junction, _needed(draft, end, "node"), False, values)


def _needed(draft: Draft, element: Element, attribute: str) -> str:
    if (value := element.get(attribute)) is None:
        raise draft.error(element, f"this {element.tag} has no {attribute}", "Give it one.")
    return value


class _Keys:
    """The names and defaults of a file's attributes."""

    def __init__(self, markup: Markup) -> None:
        keys = markup.root.findall("key")
        self.by_yed = any("yfiles.type" in key.attrib for key in keys)
        self._names = {key.get("id", ""): key.get("attr.name", key.get("id", "")) for key in keys}
        self._defaults: dict[str, RawMapping] = {}
        with_defaults = [key for key in keys if text_of(key, "default")]
        for key in with_defaults[_MOST_DEFAULTS:]:
            cause = f"more than {_MOST_DEFAULTS} keys have defaults"
            raise InputError(cause, "Remove those that are not needed.", markup.place(key))
        for tag in ("graph", "node", "edge", "hyperedge"):
            own = [key for key in with_defaults if key.get("for", "all") in (tag, "all")]
            self._defaults[tag] = {self._names[k.get("id", "")]: text_of(k, "default") for k in own}

    def values_of(self, element: Element) -> RawMapping:
        values = self._defaults[element.tag].copy()
        for data in element.findall("data"):
            if len(data):
                for name, value in _drawn(data).items():
                    values.setdefault(name, value)
            elif text := (data.text or "").strip():
                key_id = data.get("key", "")
                values[self._names.get(key_id, key_id)] = text
        return values


def _drawn(data: Element) -> RawMapping:
    """What yEd shows: a label, and a position."""
    values: RawMapping = {}
    for tag, name in (("NodeLabel", "label"), ("EdgeLabel", "LinkLabel")):
        for label in data.iter(tag):
            if text := (label.text or "").strip():
                values.setdefault(name, text)
    for geometry in data.iter("Geometry"):
        values |= flipped(geometry.get("x"), geometry.get("y"))
    return values


def flipped(x: object, y: object) -> RawMapping:
    """A position on a screen, turned so that y grows upwards as latitude does."""
    return {"x": x, "y": str(y)[1:] if str(y).startswith("-") else f"-{y}"}
