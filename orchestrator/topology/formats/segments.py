"""A lab's shared media, such as LANs and collision domains, which join any number of nodes."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...wording import counted
from ..draft import Draft


def add_segment(
    draft: Draft, at: Any, name: str, members: Sequence[str], values: Mapping[str, Any]
) -> None:
    """Two members make a link, and more are joined through a junction of this name."""
    for member in members:
        draft.find(at, member)
    if len(members) < 2:
        draft.raw.one_ended += len(members)
    elif len(members) == 2:
        draft.link(at, members[0], members[1], False, values)
    else:
        while name in draft.index:
            name += "'"
        draft.node(at, name, {"hyperedge": True})
        for member in members:
            draft.link(at, member, name, False, {**values, "name": None})


def note_stubs(draft: Draft) -> None:
    if stubs := draft.raw.one_ended:
        draft.raw.notes.add(
            f"One-ended links lead to no other node, so {counted(stubs, 'link')} will be left out.",
            "topology.links",
        )
