"""Formats that are known but not read. They are refused by name, with what to do instead."""

from ..file import File

_AS_CSV = "as CSV with the columns `from` and `to`"
_SIGNS = {
    "a pyNTM model, with several tables in one file": (
        r"^INTERFACES_TABLE\b",
        "Save the rows of INTERFACES_TABLE and of DEMANDS_TABLE as two files, each with its "
        "header, and give the second with --demands.",
    ),
    "a BRITE file": (
        r"\ATopology:[ \t]*\([ \t]*\d+ Nodes,|^Edges:[ \t]*\([ \t]*\d+[ \t]*\)",
        "Save the lines after `Edges:` under the header `id from to length delay bandwidth as_from "
        "as_to type direction`.",
    ),
    "a Pajek file": (
        r"^\*vertices[ \t]+\d",
        "Convert it with networkx's read_pajek and write_graphml.",
    ),
    "an ndnSIM topology": (
        r"\A(?:[ \t]*+(?:#.*)?\n)*+router[ \t]*\n(?s:.*?)^link[ \t]*$",
        "Save the lines after `link` under the header `from to capacity metric delay buffer`.",
    ),
}


def identify(file: File) -> tuple[str, str] | None:
    """What the file is, and the cure."""
    if file.xml_root is not None:
        is_plan = file.has_line("originNodeId|linkCapacityUnitsName|<physicalTopology|xCoord=")
        if file.xml_root == "network" and (is_plan or file.is_named(".n2p")):
            return "a Net2Plan design", f"Save its table of links {_AS_CSV}."
    elif file.head[0] == "{":
        is_project = file.has_line(r'"(project_id|compute_id|adapter_number)"\s*:')
        if (is_project and file.has_line(r'"topology"\s*:')) or file.is_named(".gns3"):
            return "a GNS3 project", f"List the two nodes of each of its `links` {_AS_CSV}."
    elif nodes := _inet_nodes(file):
        cure = f"Delete its first {nodes + 1:,} lines. The rest is a list of links and weights."
        return "an Inet file, with a node section before the links", cure
    else:
        for name, (sign, cure) in _SIGNS.items():
            if file.has_line(sign):
                return name, cure
    return None


def _inet_nodes(file: File) -> int:
    """Two counts, then `id x y` for each node in order, then the links."""
    counts, *rows = (line.split() for line in file.first_lines)
    if len(counts) != 2 or not all(count.isdecimal() and len(count) < 9 for count in counts):
        return 0
    nodes, links = map(int, counts)
    in_order = all(len(row) == 3 and row[0] == str(i) for i, row in enumerate(rows[:nodes]))
    return nodes if in_order and len(file.lines()) > 1 + max(nodes, links) else 0
