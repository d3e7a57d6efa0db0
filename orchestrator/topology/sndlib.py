"""SNDlib networks and demand matrices, in its native format and in XML."""

import re
from collections.abc import Iterator

from ..errors import quote
from .draft import Draft
from .drawing import Hints, counted
from .file import File
from .headings import unit_named
from .markup import Element

TAGS = ("unit", "nodes", "node", "link", "demand")
_SECTION = re.compile(r"([A-Za-z_]+)\s*\(\s*(\))?")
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
        self._links: list[tuple[int, str, str, float, float]] = []
        self._only_modules = 0
        draft.degrees = None

    def link(self, line: int, a: str, b: str, capacity: str, cost: str, modules: bool) -> None:
        installed = self.draft.number(line, capacity)
        self._links.append((line, a, b, installed, self.draft.number(line, cost)))
        self._only_modules += modules and not installed

    def demand(self, line: int, a: str, b: str, routing_unit: str, value: str, hops: str) -> None:
        number = self.draft.number
        self.draft.demand(line, a, b, number(line, routing_unit) * number(line, value))
        self.has_paths |= hops.upper() != "UNLIMITED"

    def finish(self) -> Draft:
        draft, notes = self.draft, self.draft.drawing.notes
        if unit := unit_named("capacity", self.unit):
            draft.values.usual_units["capacity"] = unit
        weighted = all(link[4] for link in self._links)
        for line, a, b, capacity, cost in self._links:
            values = {"capacity": capacity or None, "routing cost": cost if weighted else None}
            draft.link(line, a, b, False, values)
        draft.guess_directions()
        if self._only_modules:
            notes.append(
                f"Modules for sale are not capacity, and none is installed on "
                f"{counted(self._only_modules, 'link')} (topology.defaults.capacity)."
            )
        if self.has_paths:
            notes.append("Hop limits and admissible paths are not used: any route may be taken.")
        return draft


def read_native(file: File, hints: Hints) -> Draft:
    network = _Network(file.draft("SNDlib native", hints))
    section, depth, seen = "", 0, set()
    for line, text in file.lines():
        text = text.partition(" #")[0].strip()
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
        case "NODES", [name] | [name, "(", ")"]:
            network.draft.node(line, name)
        case "NODES", [name, "(", x, y, ")"]:
            network.draft.node(line, name, {"x": x.rstrip(","), "y": y})
        case "LINKS", [_, "(", a, b, ")", capacity, _, cost, _, "(", *modules, ")"]:
            network.link(line, a, b, capacity, cost, bool(modules))
        case "DEMANDS", [_, "(", a, b, ")", routing_unit, value, hops]:
            network.demand(line, a, b, routing_unit, value, hops)
        case _:
            return False
    return True


def read_xml(file: File, found: Iterator[Element], draft: Draft) -> None:
    network = _Network(draft)

    def needed(element: Element, tag: str) -> str:
        if not (text := element.text_of(tag)):
            raise file.error(element.line, f"this {element.tag} has no <{tag}>", "Give it one.")
        return text

    for element in found:
        line, tag = element.line, element.tag
        if tag == "unit":
            network.unit = element.text
        elif tag == "nodes":
            kinds = {"geographical": True, "pixel": False}
            draft.degrees = kinds.get(element.attributes.get("coordinatesType", ""))
        elif tag == "node":
            place = {axis: element.text_of(axis) for axis in "xy"}
            draft.node(line, element.attributes.get("id", "").strip(), place)
        elif tag == "link":
            ends = needed(element, "source"), needed(element, "target")
            installed = [needed(m, "capacity") for m in element.below("preInstalledModule")] or [
                "0"
            ]
            cost, modules = element.text_of("routingCost") or "0", any(element.below("addModule"))
            network.link(line, *ends, installed[0], cost, modules)
        elif tag == "demand":
            ends = needed(element, "source"), needed(element, "target")
            volume = element.text_of("routingUnit") or "1", needed(element, "demandValue")
            network.demand(line, *ends, *volume, element.text_of("maxPathLength") or "UNLIMITED")
            network.has_paths |= any(element.below("admissiblePath"))
    network.finish()
