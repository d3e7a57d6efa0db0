"""The labs of Containerlab, Kathará (and Netkit) and netlab.

Nothing of theirs is run, and no start-up file, component or other file is read.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...inputs.document import Key, RawMapping
from ...inputs.errors import InputError
from ...wording import counted, quote, some
from ..draft import Draft, is_true
from ..file import File
from ..raw import Hints, unknown_node

_OUTSIDE = ("host", "mgmt-net", "macvlan")
"""In a link's short form, these stand in the place of a node."""
_BRIDGES = ("bridge", "ovs-bridge")
_START = re.compile(r"\s*([\w.-]+\[\w+\]\s*=|LAB_[A-Z]+=|machines=)")
_SETTING = re.compile(r"([\w.-]+)\[(\w+)\]\s*=\s*(.*)")
_DOMAIN = re.compile(r"""(["']?)([\w-]+)(?:/[\da-fA-F:]+|,[\d.,]+)?\1(?:\s+#.*)?""")
_SECTIONS = ("defaults", "module", "provider", "groups", "plugin", "addressing", "components")
_COSTS = ("ospf.cost", "isis.metric", "isis.cost")
_CUSTOM = ("capacity", "speed", "latency", "cost", "metric", "weight", "loss", "srlg")
"""A lab may define attributes of its own."""
_EXPANDED = "`netlab create -o yaml` writes the topology with all of it expanded."
_Link = tuple[Key, RawMapping, list[tuple[str, RawMapping]]]
"""Where it stands, its own values, and its nodes with their interfaces' values."""


def is_containerlab(file: File) -> bool:
    """A lab maps its nodes by name, where a scenario lists them."""
    if not isinstance(topology := file.mapping().get("topology"), dict):
        return False
    links = topology.get("links")
    first = links[0] if isinstance(links, list) and links else None
    if isinstance(first, dict):
        return "a" not in first and ("endpoints" in first or "endpoint" in first)
    is_ours = topology.keys() & {"import", "generate"}
    return not is_ours and (isinstance(topology.get("nodes"), dict) or "kinds" in topology)


def read_containerlab(file: File, hints: Hints) -> Draft:
    draft = Draft("Containerlab", lambda key: file.place_in_yaml(("topology", *(key or ()))), hints)
    draft.values.is_lenient = True  # `vars` may mean anything to a lab's templates
    topology = file.mapping()["topology"]
    _check_layout(file, topology)
    nodes, links = topology.get("nodes"), topology.get("links") or []
    if not isinstance(nodes, dict) or not isinstance(links, list):
        cure = "Map each of `nodes` by its name, list `links`, and check that the file is whole."
        raise draft.error(None, "this lab's nodes or links are missing or malformed", cure)
    for name, node in nodes.items():
        kind = node.get("kind") if isinstance(node, dict) else None
        draft.node(("nodes", name), name, {"hyperedge": kind in _BRIDGES})
    for position, link in enumerate(links):
        at = "links", position
        if (ends := _ends_of(link)) is None:
            cure = 'Write `endpoints: ["a:eth1", "b:eth1"]`, and check that the file is whole.'
            raise draft.error(at, "this link does not name its ends", cure)
        ends = [end for end in ends if end in nodes or end not in _OUTSIDE]
        values = link.get("vars")
        _add_segment(draft, at, "", ends, values if isinstance(values, dict) else {})
    _note_stubs(draft, "out of the lab (host, mgmt-net, dummy and the like)")
    return draft


def _check_layout(file: File, topology: RawMapping) -> None:
    """Links in the wrong place would otherwise make a lab with none."""
    for key in file.yaml[1]:
        word = str(key[-1]) if key else ""
        if word in ("nodes", "links") and key[:-1] != ("topology",):
            if len(key) == 1 or (word == "links" and word not in topology and len(key) <= 4):
                how = "" if len(key) == 1 else "directly "
                cause = f"`{word}` must be indented {how}under `topology`"
                raise InputError(cause, "Move it there.", file.place_in_yaml(key))
        elif len(key) == 3 and key[0] == "topology" and key[1] != "links" and word == "0":
            cause = f"a lab has no list named {quote(key[1])}"
            raise InputError(cause, "List its links under `links`.", file.place_in_yaml(key[:2]))


def _ends_of(link: Any) -> list[str] | None:
    if not isinstance(link, dict):
        return None
    ends = [link["endpoint"]] if "endpoint" in link else link.get("endpoints")
    if not isinstance(ends, list) or len(ends) != (1 if "endpoint" in link else 2):
        return None
    names = [end.get("node") if isinstance(end, dict) else end for end in ends]
    if not all(isinstance(name, str) for name in names):
        return None
    return [str(name).partition(":")[0].strip() for name in names]


def is_kathara(file: File) -> bool:
    return file.mostly(_START) and file.has_line(r"^[ \t]*[\w.-]+\[\d+\][ \t]*=")


def read_kathara(file: File, hints: Hints) -> Draft:
    """`lab.conf`, where `r1[0]=A` puts a device's port on a collision domain."""
    draft = file.draft("Kathará", hints)
    domains: dict[str, tuple[int, list[str]]] = {}
    ports: set[tuple[str, str]] = set()
    for line, text in file.lines():
        if not (setting := _SETTING.fullmatch(text)):
            if _START.match(text):
                continue
            cure = 'Write `device[0]="domain"`, and check that the file is not truncated.'
            raise file.error(line, f"{quote(text)} is not a setting of a lab", cure)
        device, option, value = setting.groups()
        draft.ensure_nodes(line, device)
        if not option.isdecimal():
            continue
        if not (domain := _DOMAIN.fullmatch(value)):
            cure = "Name it with letters and digits, and check that the file is not truncated."
            raise file.error(line, f"{quote(value)} is not a collision domain", cure)
        if (device, option) in ports:
            raise file.error(line, f"{device}[{option}] is set twice", "Keep one of the two.")
        ports.add((device, option))
        domains.setdefault(domain[2], (line, []))[1].append(device)
    for name, (line, members) in domains.items():
        _add_segment(draft, line, name, members, {"name": name})
    _note_stubs(draft)
    return draft


def is_netlab(file: File) -> bool:
    if file.head[0] == "{" and not file.has_line(r'"(defaults|provider|module)"\s*:'):
        return False
    data = file.mapping()
    links, nodes = data.get("links"), _nodes(data)
    first = links[0] if isinstance(links, list) and links else {}
    keys = set(first) if isinstance(first, dict) else set()
    if "topology" in data or keys & {"source", "from", "a"} - nodes.keys():
        return False
    sections = {key.partition(".")[0] for key in data}
    if not sections.isdisjoint(_SECTIONS):
        return bool(nodes or links or "fabric" in sections)
    return bool(nodes and links) and (not keys or bool(keys & {"interfaces", "group", *nodes}))


def read_netlab(file: File, hints: Hints) -> Draft:
    draft, data = Draft("netlab", file.place_in_yaml, hints), file.mapping()
    for name, node in _nodes(data).items():
        if isinstance(node, dict) and "include" in node:
            cause = f"{quote(name)} includes a component, which is not followed"
            raise draft.error(("nodes", name), cause, _EXPANDED)
        is_bridge = isinstance(node, dict) and node.get("role") == "bridge"
        draft.node(("nodes", name), name, {"hyperedge": is_bridge})
    if any(key.partition(".")[0] in ("fabric", "_include") for key in data):
        raise draft.error(None, "a plug-in or another file makes a part of this lab", _EXPANDED)
    names = dict(draft.index)
    listed: list[tuple[Key, Any]] = [(("links",), data.get("links"))]
    for section in ("vlans", "vrfs"):
        for name, each in data[section].items() if isinstance(data.get(section), dict) else ():
            if isinstance(each, dict):
                listed.append(((section, name, "links"), each.get("links")))
    links = [link for at, own in listed for link in _links(draft, names, at, own, {})]
    for position, link in enumerate(links, 1):
        _add(draft, f"lan {position}", *link)
    _note_stubs(draft)
    if plugins := data.get("plugin"):
        shown = some(map(str, plugins if isinstance(plugins, list) else [plugins]))
        note = f"Plug-ins are not run, so any nodes or links that they add are missing: {shown}."
        draft.raw.notes.caveat(note)
    return draft


def _nodes(data: RawMapping) -> RawMapping:
    listed, nodes = data.get("nodes"), RawMapping()
    if isinstance(listed, dict):
        nodes = {key.partition(".")[0]: node for key, node in listed.items()}
    for node in listed if isinstance(listed, list) else ():
        nodes[str(node.get("name") or "") if isinstance(node, dict) else str(node or "")] = node
    groups = data["groups"] if isinstance(data.get("groups"), dict) else {}
    creates = groups.get("_auto_create")
    for group in groups.values():
        if isinstance(group, dict) and is_true(group.get("_auto_create", creates)):
            members = group["members"] if isinstance(group.get("members"), list) else []
            nodes |= {str(n): nodes.get(str(n)) for n in members if str(n) not in groups}
    return nodes


def _flat(values: RawMapping, depth: int = 3) -> RawMapping:
    """With dotted keys, which netlab takes for the same as nested ones."""
    flat: RawMapping = {}
    for key, value in values.items():
        if isinstance(value, dict) and value and depth:
            flat |= {f"{key}.{inner}": item for inner, item in _flat(value, depth - 1).items()}
        else:
            flat[key] = value
    return flat


def _links(
    draft: Draft, names: dict[str, int], at: Key, listed: Any, shared: RawMapping
) -> Iterator[_Link]:
    """A list of links, or a mapping of names to such lists."""
    if isinstance(listed, dict):
        for name, inner in listed.items():
            yield from _links(draft, names, (*at, name), inner, shared)
        return
    for position, link in enumerate([listed] if isinstance(listed, str) else listed or []):
        here = (*at, position)
        if not isinstance(link, dict):
            parts = link.split("-") if isinstance(link, str) else link
            yield here, shared, _interfaces(draft, here, parts)
            continue
        values = shared | _flat({k: v for k, v in link.items() if k.partition(".")[0] not in names})
        if is_true(values.get("disable")):
            continue
        if members := values.pop("members", None) or values.pop("lag.members", None):
            yield from _links(draft, names, (*here, "members"), members, values)
            continue
        own: dict[str, RawMapping] = {}
        for key, value in _flat(link).items():
            if key in names and value not in (None, {}):
                cure = "Give its interface's values or nothing. A scenario needs `topology`."
                raise draft.error(here, f"the node {quote(key)} is set to {quote(value)}", cure)
            if (name := key.partition(".")[0]) in names:
                own.setdefault(name, {})[key.partition(".")[2]] = value
            elif value is None and "interfaces" not in link and "." not in key:
                raise unknown_node(key, names, draft.place(here))
        ends = [] if "interfaces" in link else list(own.items())
        yield here, values, ends or _interfaces(draft, here, link.get("interfaces"))


def _interfaces(draft: Draft, at: Key, listed: Any) -> list[tuple[str, RawMapping]]:
    each = [one if isinstance(one, dict) else {"node": one} for one in listed or []]
    are_named = all(isinstance(one.get("node"), str) for one in each)
    if not (isinstance(listed, list) and each and are_named):
        cure = "Write `r1-r2` or `[r1, r2]`, and check that the file is whole."
        raise draft.error(at, "this link does not name its nodes", cure)
    return [(one["node"].strip(), _flat(one)) for one in each]


def _add(
    draft: Draft, lan: str, at: Key, values: RawMapping, ends: list[tuple[str, RawMapping]]
) -> None:
    """An interface's values hold for the direction that leaves it."""
    if values.get("type") in ("tunnel", "loopback", "vlan_member"):
        return
    own = [_link_values(values | interface) | {"name": values.get("name")} for _, interface in ends]
    members = [name for name, _ in ends]
    if len(ends) == 2 and own[0] != own[1]:
        draft.link(at, members[0], members[1], True, own[0])
        draft.link(at, members[1], members[0], True, own[1])
        return
    if any(each != own[0] for each in own):
        note = "On a LAN, only the link's own values are used, and not its interfaces'."
        draft.raw.notes.caveat(note)
        own = [_link_values(values)]
    _add_segment(draft, at, lan, members, own[0])


def _link_values(values: RawMapping) -> RawMapping:
    """`tc` impairs a link: a rate in kbit/s, a delay in ms and a loss in per cent."""
    custom = {key: value for key, value in values.items() if key in _CUSTOM}
    return custom | {
        "capacity (kbps)": values.get("tc.rate") or values.get("bandwidth"),
        "delay (ms)": values.get("tc.delay") or values.get("delay"),
        "loss (%)": values.get("tc.loss"),
        "igp cost": next((values[key] for key in _COSTS if key in values), None),
    }


def _add_segment(
    draft: Draft, at: Any, name: str, members: Sequence[str], values: Mapping[str, Any]
) -> None:
    """A LAN or a collision domain. Two members make a link. More get a junction of this name."""
    for member in members:
        draft.find(at, member)
    if len(members) < 2:
        draft.raw.one_ended += 1
    elif len(members) == 2:
        draft.link(at, members[0], members[1], False, values)
    else:
        while name in draft.index:
            name += "'"
        draft.node(at, name, {"hyperedge": True})
        for member in members:
            draft.link(at, member, name, False, {**values, "name": None})


def _note_stubs(draft: Draft, where: str = "to no other node") -> None:
    if stubs := draft.raw.one_ended:
        note = f"One-ended links lead {where}, so {counted(stubs, 'link')} will be left out."
        draft.raw.notes.add(note, "topology.links")
