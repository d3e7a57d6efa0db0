"""networkx graphs and numpy matrices, into a raw topology and out of a network."""

from collections.abc import Callable, Mapping
from typing import Any

import networkx as nx
import numpy as np

from ...nodes.blueprint import Network
from ..inputs.errors import InputError
from ..wording import quote
from .draft import Draft
from .raw import Hints, RawTopology
from .tables import matrices

MEASURES = ("load", "packets", "dropped")
_ADDED: dict[str, Callable[[list[Any]], Any]] = {
    **dict.fromkeys(("capacity_bps", "packets", "dropped"), sum),
    **dict.fromkeys(("delay_s", "weight"), min),
    **dict.fromkeys(("buffer", "cell_buffer"), max),
    "name": " + ".join,
    "srlg": lambda own: ";".join(sorted(set.intersection(*(set(it.split(";")) for it in own)))),
}


def read(source: Any, hints: Hints) -> RawTopology:
    if isinstance(source, np.ndarray):
        draft = Draft("numpy", lambda _: "", hints)
        matrices.add_links(draft, matrices.array_matrix(source))
        return draft.finish()
    if not isinstance(source, nx.Graph):
        cure = "Give a file's name, a catalogue name, a networkx graph or a numpy matrix."
        raise InputError(f"{quote(source)} is not a topology", cure)
    draft = Draft("networkx", lambda at: f"the graph, at {quote(at)}" if at else "", hints)
    draft.declare_units(source.graph)
    for node, values in source.nodes(data=True):
        # A node keeps the name by which its owner knows it, whatever its label.
        kept = {
            key: v for key, v in _by_text(values).items() if key.lower() not in ("label", "name")
        }
        draft.node(str(node), str(node), kept)
    for a, b, values in source.edges(data=True):
        draft.link((a, b), str(a), str(b), source.is_directed(), _by_text(values))
    return draft.finish()


def _by_text(values: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key): value for key, value in values.items()}


def circuits_of(
    network: Network,
    positions: Mapping[int, tuple[float, float]],
    measured: Mapping[str, Any] | None = None,
) -> Any:
    """The links that carry data: a DiGraph or, if some are parallel, a MultiDiGraph. `measured` has
    the columns of `links.csv`."""
    graph = nx.MultiDiGraph() if network.is_parallel.any() else nx.DiGraph()
    names, links = network.names, np.flatnonzero(network.capacity_bps > 0)
    for node, name in enumerate(names):
        graph.add_node(name, **dict(zip("xy", positions.get(node, ()), strict=False)))
    stated = ("capacity_bps", "delay_s", "weight", "buffer", "cell_buffer")
    columns = {key: getattr(network, key)[links].tolist() for key in stated}
    columns |= {key: np.asarray(measured[key]).tolist() for key in MEASURES} if measured else {}
    optional: dict[str, list[Any]] = {
        "name": [network.link_names[link] for link in links],
        "loss": network.loss[links].tolist(),
        "srlg": [";".join(network.srlgs[link]) for link in links],
    }
    columns |= {key: column for key, column in optional.items() if any(column)}
    for link, *row in zip(links.tolist(), *columns.values(), strict=True):
        key = [link] if graph.is_multigraph() else []  # GraphML's id, which must be unique
        graph.add_edge(
            names[network.tail[link]],
            names[network.head[link]],
            *key,
            **dict(zip(columns, row, strict=True)),
        )
    return graph


def graph_of(
    network: Network,
    positions: Mapping[int, tuple[float, float]],
    measured: Mapping[str, Any] | None = None,
) -> Any:
    """As `circuits_of`, and always a DiGraph: parallel links are added up."""
    if not (circuits := circuits_of(network, positions, measured)).is_multigraph():
        return circuits
    graph = nx.DiGraph(circuits)
    for a, b, values in graph.edges(data=True):
        if len(parts := list(circuits[a][b].values())) > 1:
            shares = np.array([part["capacity_bps"] for part in parts])
            for key in values:
                own = [part[key] for part in parts]
                is_share = key in ("load", "loss")
                values[key] = float(shares @ own / shares.sum()) if is_share else _ADDED[key](own)
    return graph
