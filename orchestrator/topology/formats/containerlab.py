"""Containerlab topologies. Only names, kinds, endpoints and `vars` are read. Nothing is run."""

from typing import Any

from ...inputs.document import RawMapping
from ...inputs.errors import InputError
from ...wording import counted, quote
from ..draft import Draft
from ..file import File
from ..raw import Hints

_OUTSIDE = ("host", "mgmt-net", "macvlan")
"""In a link's short form, these stand in the place of a node."""
_BRIDGES = ("bridge", "ovs-bridge")


def recognises(file: File) -> bool:
    """A lab maps its nodes by name, where a scenario lists them."""
    if not isinstance(topology := file.mapping().get("topology"), dict):
        return False
    links = topology.get("links")
    first = links[0] if isinstance(links, list) and links else None
    if isinstance(first, dict):
        return "a" not in first and ("endpoints" in first or "endpoint" in first)
    is_ours = topology.keys() & {"import", "generate"}
    return not is_ours and (isinstance(topology.get("nodes"), dict) or "kinds" in topology)


def read(file: File, hints: Hints) -> Draft:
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
        if len(ends) == 2:
            values = link.get("vars")
            draft.link(at, ends[0], ends[1], False, values if isinstance(values, dict) else {})
        else:
            for end in ends:
                draft.find(at, end)
            draft.raw.one_ended += 1
    if draft.raw.one_ended:
        draft.raw.notes.add(
            f"One-ended links lead out of the lab (host, mgmt-net, dummy and the like), so "
            f"{counted(draft.raw.one_ended, 'link')} will be left out.",
            "topology.links",
        )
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
