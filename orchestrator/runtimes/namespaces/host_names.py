"""The names by which real programs know the nodes."""

import re

from ...inputs.text import without_accents

_LONGEST_NAME = 56
_UNSPLIT = dict(zip("øØłŁđĐßæÆœŒ", [*"oOlLdD", "ss", "ae", "Ae", "oe", "Oe"], strict=True))
"""Letters that Unicode does not split into a plain one and a mark."""
_READS_AS_ADDRESS = re.compile(r"(0x[0-9a-f]*|\d*)(\.(0x[0-9a-f]*|\d+))*|localhost", re.IGNORECASE)


def host_names(names: list[str]) -> list[str]:
    """Each node's own name if a resolver would take it, or else one like it."""
    plain = [_plain(name) for name in names]
    taken: dict[str, int] = {}
    for node in sorted(range(len(names)), key=lambda node: plain[node] != names[node]):
        while plain[node].lower() in taken:
            plain[node] += f"-{node + 1}"
        taken[plain[node].lower()] = node
    return plain


def _plain(name: str) -> str:
    letters = "".join(_UNSPLIT.get(c, c) for c in without_accents(name))
    parts = (re.sub(r"[^\w]+", "-", part, flags=re.ASCII).strip("-") for part in letters.split("."))
    plain = ".".join(filter(None, parts))
    plain = f"node-{plain}" if _READS_AS_ADDRESS.fullmatch(plain) else plain
    return plain[:_LONGEST_NAME].rstrip(".-")
