"""SNDlib networks and demand matrices, in its native format and in XML."""

import re
from typing import Any
from xml.etree.ElementTree import Element

from ...wording import counted, quote
from ..attribute_names import unit_named
from ..draft import Draft
from ..file import File
from ..raw import Hints
from .markup import Markup, text_of

_SECTION = re.compile(r"([A-Za-z_]+)\s*\(\s*(\))?")
_COMMENT = re.compile(r"(?<=[\s)])#")
_FORMS = {
    "NODES": "name ( longitude latitude )",
    "LINKS": "id ( source target ) capacity cost routing_cost setup_cost ( modules )",
    "DEMANDS": "id ( source target ) routing_unit value max_path_length",
}


class _Network:
    """What the two formats share."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.unit = ""
        self.has_paths = False
        self._links: list[tuple[Any, str | None, str, str, float, float]] = []
        self._only_modules = 0
        draft.degrees = None

    def link(
        self, at: Any, name: str | None, a: str, b: str, capacity: str, cost: str, modules: bool
    ) -> None:
        installed = self.draft.number(at, capacity)
        self._links.append((at, name, a, b, installed, self.draft.number(at, cost)))
        self._only_modules += modules and not installed

    def demand(self, at: Any, a: str, b: str, routing_unit: str, value: str, hops: str) -> None:
        number = self.draft.number
        self.draft.demand(at, a, b, number(at, routing_unit) * number(at, value))
        self.has_paths |= hops.upper() != "UNLIMITED"

    def finish(self) -> Draft:
        draft, notes = self.draft, self.draft.raw.notes
        if unit := unit_named("capacity", self.unit):
            draft.values.usual_units["capacity"] = unit
        weighted = all(link[-1] for link in self._links)
        for at, name, a, b, capacity, cost in self._links:
            values = {"capacity": capacity or None, "routing cost": cost if weighted else None}
            draft.link(at, a, b, False, values | {"name": name})
        draft.says_directions, draft.only_demands = False, not self._links
        if self._only_modules:
            notes.add(
                f"Modules for sale are not capacity, and none is installed on "
                f"{counted(self._only_modules, 'link')}.",
                "topology.defaults.capacity",
            )
        if self.has_paths:
            notes.add("Hop limits and admissible paths are not used: any route may be taken.")
        return draft


def recognises(file: File) -> bool:
    if file.xml_root is None:
        return file.has_line(r"^[ \t]*(\?SNDlib|(NODES|LINKS|DEMANDS|META)[ \t]*\([ \t]*$)")
    return file.xml_root == "network" and file.has_line(
        r"sndlib|<(\w+:)?(networkStructure|demands|nodes)\b"
    )


def read(file: File, hints: Hints) -> Draft:
    return _read_native(file, hints) if file.xml_root is None else _read_xml(Markup(file), hints)


def _read_native(file: File, hints: Hints) -> Draft:
    network = _Network(file.draft("SNDlib native", hints))
    section, depth, seen = "", 0, set()
    for line, text in file.lines():
        text = _COMMENT.split(text, maxsplit=1)[0].strip() if "#" in text else text
        if not depth:
            if opening := _SECTION.fullmatch(text):
                section, depth = opening[1].upper(), 0 if opening[2] else 1
                seen.add(section)
            elif (kind := re.search(r"type: *(\w+)", text)) and kind[1].lower() != "network":
                cause = f"this is an SNDlib file of type {quote(kind[1])}"
                raise file.error(line, cause, "Give the network's file.")
            elif seen:
                cause = f"expected a section, but found {quote(text)}"
                raise file.error(line, cause, "Start one with, say, `LINKS (`.")
        elif text == ")":
            depth -= 1
        elif section in _FORMS:
            if not _read_entry(network, section, line, re.findall(r"[()]|[^\s()]+", text)):
                cure = f"Write `{_FORMS[section]}`, and check that the file is not truncated."
                raise file.error(line, f"{quote(text)} does not belong among the {section}", cure)
        elif section == "META":
            name, value = re.split(r"[\s=]+|$", text, maxsplit=1)
            network.unit = value if name.lower() == "unit" else network.unit
        else:
            depth = max(1, depth + text.count("(") - text.count(")"))
            network.has_paths |= section == "ADMISSIBLE_PATHS"
    if depth or not seen & {"LINKS", "DEMANDS"}:
        raise file.cut_short(f"inside {section}" if depth else "before its LINKS")
    return network.finish()


def _read_entry(network: _Network, section: str, line: int, words: list[str]) -> bool:
    match section, words:
        case "NODES", [name] | [name, "(", ")"] | [name, "(", ")", "(", *_, ")"]:
            network.draft.node(line, name)
        case "NODES", [name, "(", x, y, ")"] | [name, "(", x, y, ")", "(", *_, ")"]:
            network.draft.node(line, name, {"x": x.rstrip(","), "y": y})
        case "LINKS", [name, "(", a, b, ")", capacity, _, cost, _, "(", *modules, ")"]:
            network.link(line, name, a, b, capacity, cost, bool(modules))
        case "DEMANDS", [_, "(", a, b, ")", routing_unit, value, hops]:
            network.demand(line, a, b, routing_unit, value, hops)
        case _:
            return False
    return True


def _read_xml(markup: Markup, hints: Hints) -> Draft:
    draft, root = Draft("SNDlib XML", markup.place, hints), markup.root
    network = _Network(draft)
    network.unit = root.findtext("meta/unit", "")

    def needed(element: Element, tag: str) -> str:
        if not (text := text_of(element, tag)):
            raise draft.error(element, f"this {element.tag} has no <{tag}>", "Give it one.")
        return text

    for nodes in root.iter("nodes"):
        draft.degrees = {"geographical": True, "pixel": False}.get(nodes.get("coordinatesType", ""))
    for node in root.iter("node"):
        place = {axis.tag: axis.text for point in node.findall("coordinates") for axis in point}
        draft.node(node, node.get("id", "").strip(), place)
    for link in root.iter("link"):
        ends = needed(link, "source"), needed(link, "target")
        module = link.find("preInstalledModule")
        capacity = "0" if module is None else needed(module, "capacity")
        has_modules = module is None and next(link.iter("addModule"), None) is not None
        cost = text_of(link, "routingCost") or "0"
        network.link(link, link.get("id"), *ends, capacity, cost, has_modules)
    for demand in root.iter("demand"):
        ends = needed(demand, "source"), needed(demand, "target")
        volume = text_of(demand, "routingUnit") or "1", needed(demand, "demandValue")
        network.demand(demand, *ends, *volume, text_of(demand, "maxPathLength") or "UNLIMITED")
    network.has_paths |= next(root.iter("admissiblePath"), None) is not None
    return network.finish()
