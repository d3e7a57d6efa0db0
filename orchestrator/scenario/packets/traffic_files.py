"""The files that a scenario's traffic can name: lists of flows, their series, and gravity."""

from pathlib import Path

import numpy as np

from ....estimator.jit.compiled import Floats
from ...inputs.errors import InputError
from ...inputs.notes import Note
from ...inputs.table import read_table
from ...inputs.units import parse_flow_rate
from ...topology.link_values import number
from ..network.demand_table import END_HEADINGS, read_demands
from ..network.section import Nodes

_GRAVITY_COLUMNS = ("node", "rate", "weight")
_MOST_PULL = 0.99
"""A source draws sinks until it gets another node than itself."""


def read_flows(
    path: Path, names: list[str], mean_bits: float, notes: list[Note]
) -> list[tuple[int, int, float, int]]:
    """Source, sink, packets a second and line of each Poisson flow in a CSV file."""
    table = read_table(path, notes)
    flows = []
    for line, source, sink, rate in read_demands(table, names, ("rate", "ratepps"), notes):
        with table.at(line):
            flows.append((source, sink, parse_flow_rate(rate).in_packets(mean_bits), line))
    if not flows:
        raise InputError("holds no flows", "Give `from`, `to` and `rate` on each line.", str(path))
    return flows


def read_gravity(
    path: Path, nodes: Nodes, count: int, mean_bits: float, notes: list[Note]
) -> tuple[Floats, Floats]:
    """By node: the packets a second that it sends, and its weight as a sink."""
    table, listed = read_table(path, notes), set()
    columns, first = table.columns({name: (name,) for name in _GRAVITY_COLUMNS}, needed=3)
    sent_pps, pull = np.zeros((2, count))
    for line, cells in table.rows[first:]:
        if len(cells) <= max(columns.values()):
            raise table.error(line, "a cell is missing", "Give `node`, `rate` and `weight`.")
        name, rate, weight = (cells[columns[key]] for key in _GRAVITY_COLUMNS)
        with table.at(line):
            if (node := nodes[name]) in listed:
                raise InputError("the node is listed twice", "Keep one of its rows.")
            listed.add(node)
            sent_pps[node] = parse_flow_rate(table.number(rate)).in_packets(mean_bits)
            pull[node] = number(table.number(weight))
    if not pull.max() < _MOST_PULL * pull.sum():
        cause = f"needs weights of which no node has {_MOST_PULL:.0%} or more"
        raise InputError(cause, "For traffic to one sink, list `flows`.", str(path))
    return sent_pps, pull


def read_series(path: Path, ends: list[tuple[str, str]], notes: list[Note]) -> Floats:
    """A row for each flow, with its ends and then its packets a second under each matrix."""
    table = read_table(path, notes)
    first = table.columns(END_HEADINGS, needed=2)[1]
    rows, cure = table.rows[first:], "Give each flow a row, in order, and each matrix a column."
    if not rows or len(rows) != len(ends):
        raise InputError(f"has {len(rows):,} rows for {len(ends):,} flows", cure, str(path))
    rates_pps = []
    for (line, cells), pair in zip(rows, ends, strict=True):
        is_its_flow = [cell.strip() for cell in cells[:2]] == [name.strip() for name in pair]
        if not (is_its_flow and 2 < len(cells) == len(rows[0][1])):
            raise table.error(line, "this row does not fit its flow", cure)
        with table.at(line):
            rates_pps.append([number(table.number(cell)) for cell in cells[2:]])
    return np.array(rates_pps).T
