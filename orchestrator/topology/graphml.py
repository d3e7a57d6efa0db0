"""GraphML, as the Topology Zoo, yEd, Gephi and networkx write it."""

from collections.abc import Iterator
from typing import Any

from .draft import Draft, is_true
from .file import File
from .markup import Element

TAGS = ("key", "node", "edge", "hyperedge", "graph")


def read(file: File, found: Iterator[Element], draft: Draft) -> None:
    keys, graphs = _Keys(), 0
    for element in found:
        parent = element.parent
        if parent is None or parent.tag not in ("graph", "graphml", "node", "edge"):
            continue  # some other language's element, inside a value
        if element.tag == "key":
            keys.declare(element)
        elif element.tag == "node":
            draft.node(element.line, _needed(file, element, "id"), keys.values_of(element))
        elif element.tag == "edge":
            ends = _needed(file, element, "source"), _needed(file, element, "target")
            usual = parent.attributes.get("edgedefault") == "directed"
            directed = is_true(element.attributes.get("directed", usual))
            values = keys.values_of(element)
            if keys.by_yed and "label" in values:
                values.setdefault("LinkLabel", values["label"])
            draft.link(element.line, *ends, directed, values)
        elif element.tag == "hyperedge":
            junction = f"hyperedge {len(draft.drawing.junctions) + 1}"
            draft.node(element.line, junction, {"hyperedge": True})
            for end in element.below("endpoint"):
                values = keys.values_of(element)
                draft.link(end.line, junction, _needed(file, end, "node"), False, values)
        elif element.tag == "graph" and parent.tag == "graphml":
            if (graphs := graphs + 1) > 1:
                raise file.error(element.line, "holds a second graph", "Keep one to a file.")
            draft.declare_units(keys.values_of(element))
    if keys.by_yed:
        draft.drawing.format, draft.drawing.both_ways = "yEd GraphML", True


def _needed(file: File, element: Element, attribute: str) -> str:
    if attribute not in element.attributes:
        raise file.error(element.line, f"this {element.tag} has no {attribute}", "Give it one.")
    return element.attributes[attribute]


class _Keys:
    """The names and defaults of a file's attributes."""

    def __init__(self) -> None:
        self.by_yed = False
        self._names: dict[str, str] = {}
        self._defaults: dict[str, dict[str, Any]] = {tag: {} for tag in TAGS}

    def declare(self, key: Element) -> None:
        key_id = key.attributes.get("id", "")
        name = self._names[key_id] = key.attributes.get("attr.name", key_id)
        self.by_yed |= "yfiles.type" in key.attributes
        if default := key.text_of("default"):
            for tag, defaults in self._defaults.items():
                # The cap keeps the work for each element in proportion to its own size.
                if key.attributes.get("for", "all") in (tag, "all") and len(defaults) < 100:
                    defaults[name] = default

    def values_of(self, element: Element) -> dict[str, Any]:
        values = dict(self._defaults[element.tag])
        for data in element.children:
            if data.tag == "data" and data.children:
                values = _drawn(data) | values
            elif data.tag == "data" and data.pieces:
                key_id = data.attributes.get("key", "")
                values[self._names.get(key_id, key_id)] = data.text
        return values


def _drawn(data: Element) -> dict[str, Any]:
    """What yEd shows: a label, and a position whose y grows downwards."""
    values: dict[str, Any] = {}
    for tag, name in (("NodeLabel", "label"), ("EdgeLabel", "LinkLabel")):
        if text := next((label.text for label in data.below(tag) if label.text), None):
            values[name] = text
    for geometry in data.below("Geometry"):
        values |= flipped(geometry.attributes.get("x"), geometry.attributes.get("y"))
    return values


def flipped(x: object, y: object) -> dict[str, Any]:
    """A position on a screen, turned so that y grows upwards as latitude does."""
    return {"x": x, "y": str(y)[1:] if str(y).startswith("-") else f"-{y}"}
