"""Liu, Baras and Misra: the fixed point against simulation, and the reservations' trade-off."""

import itertools
import random
import time

import networkx as nx
import numpy as np

from ..families.calls.answer import Blocking, blocking_of
from ..families.calls.design import Designer
from ..families.registry import load
from ..inputs.document import RawMapping
from ..report.figures import Figure
from .exhibit import Exhibit, closeness, curve, rebuilt

_LOST = "The network and its traffic are lost."
_SPARSE = (
    " Ours errs far more than the printed one. The fixed point chooses a route by one link, and "
    "takes routes that share links to be independent; our state-dependent method does neither."
)
_PAIRS = (0, 4, 4), (0, 13, 1), (1, 6, 1), (5, 6, 3), (6, 10, 2), (9, 13, 4)
"""Two nodes and a class."""
_TABLES = {
    # By load: the pairs' fixed points, the middles of their simulated intervals, and the two times.
    1.0: (
        (0.0002, 0.0063, 0.0065, 0.0205, 0.0132, 0.0285),
        (0.0, 0.0028, 0.0032, 0.0195, 0.0124, 0.0215),
        "94 s / 37,000 s",
    ),
    1.4: (
        (0.0182, 0.0744, 0.0774, 0.2295, 0.1474, 0.3072),
        (0.0151, 0.0748, 0.0699, 0.2270, 0.1452, 0.2821),
        "145 s / 43,000 s",
    ),
    1.8: (
        (0.1127, 0.1356, 0.1563, 0.4198, 0.2691, 0.5191),
        (0.0026, 0.1496, 0.1456, 0.3931, 0.2578, 0.4792),
        "125 s / 2,300,000 s",
    ),
}
_NOMINAL_USE = 0.6
_TRADE_OFF = {
    # By reservation: the average, and each class's blocking.
    (1, 4, 5): (0.266, 0.036, 0.580, 0.803),
    (1, 3, 5): (0.273, 0.063, 0.527, 0.841),
    (2, 4, 5): (0.290, 0.068, 0.563, 0.792),
    (1, 2, 5): (0.293, 0.112, 0.467, 0.861),
    (1, 2, 4): (0.307, 0.117, 0.486, 0.819),
    (2, 3, 5): (0.310, 0.120, 0.492, 0.824),
    (4, 1, 2): (0.420, 0.571, 0.284, 0.565),
    (3, 5, 1): (0.406, 0.319, 0.672, 0.323),
}


def _scenario(
    capacities: dict[tuple[int, int], int], classes: int, rate: float, hops: int
) -> RawMapping:
    """Class n takes n trunks for a mean of 1 s. Each has this rate between each two nodes."""
    nodes, widths = sorted({*itertools.chain(*capacities)}), range(1, classes + 1)
    links = [{"a": a, "b": b, "capacity": f"{c}Mbps"} for (a, b), c in capacities.items()]
    return {
        "topology": {"nodes": nodes, "defaults": {"delay": "0s"}, "links": links},
        "calls": {
            "max_hops": hops,
            "classes": {f"{n}": {"bandwidth": f"{n}Mbps", "holding": "1s"} for n in widths},
            "demands": [
                {"from": a, "to": b, "class": f"{n}", "rate": f"{rate}/s"}
                for a, b in itertools.combinations(nodes, 2)
                for n in widths
            ],
        },
    }


def _sixteen_nodes(factor: float) -> RawMapping:
    """A ring with random chords, of the printed size and range of capacities."""
    draw, graph = random.Random(1), nx.cycle_graph(16)
    graph.add_edges_from(draw.sample(sorted(nx.non_edges(graph)), 15))
    capacities = {edge: draw.randrange(60, 181, 10) for edge in sorted(graph.edges)}
    trunk_hops = nx.wiener_index(graph) * (1 + 2 + 3 + 4)
    return _scenario(
        capacities, 4, factor * _NOMINAL_USE * sum(capacities.values()) / trunk_hops, 4
    )


def tables_1_to_3(quick: bool) -> list[Exhibit]:
    exhibits, calls = [], 200_000 if quick else 10_000_000
    excesses = []
    for number, (factor, printed) in enumerate(_TABLES.items(), 1):
        experiment, answers, times_s = load(_sixteen_nodes(factor), {}), [], []
        for method in ("paper", "simulate"):
            if number == 1:  # compiles
                blocking_of(experiment, method, 1000)
            started = time.process_time()
            answers.append(blocking_of(experiment, method, calls)["calls"])
            times_s.append(time.process_time() - started)
        model, simulated = (np.array([d["blocking"] for d in a["demands"]]) for a in answers)
        keys = [(int(d["from"]), int(d["to"]), int(d["class"])) for d in answers[0]["demands"]]
        rows = []
        for pair, theirs in zip(_PAIRS, zip(*printed[:2], strict=True), strict=True):
            ours = model[keys.index(pair)], simulated[keys.index(pair)]
            texts = ["{:.4f} / {:.4f}".format(*each) for each in (theirs, ours)]
            rows.append(rebuilt("({}, {}), class {}".format(*pair), texts[0], texts[1], _LOST))
        took = "{:.1f} s / {:.1f} s".format(*times_s)
        rows.append(
            rebuilt("Processor time", printed[2], took, _LOST, 10 * times_s[0] < times_s[1])
        )
        rows.append(closeness(printed[:2], (model, simulated), _LOST + _SPARSE))
        overall = f"{model.mean():.4f} / {simulated.mean():.4f}"
        overall += f"; higher for {(model >= simulated).mean():.0%} of demands"
        errs_high = (model >= simulated).mean() > 0.5
        rows.append(rebuilt("All calls", "The model errs high", overall, _LOST, errs_high))
        excesses.append(model.mean() / simulated.mean())
        if number == len(_TABLES):
            found = ", ".join(f"{excess:.3g}" for excess in excesses)
            subject, falls = "Model / simulation, by load", (np.diff(excesses) < 0).all()
            rows.append(rebuilt(subject, "Nearer 1 as the load grows", found, _LOST, falls))
        method = (
            f"Each value is the fixed point / a simulation; ours is of {calls:,} calls. The "
            "network has the printed size, classes and range of capacities. At the nominal load, "
            "equal demands would fill 60% of its capacity on their shortest routes. To agree, the "
            "model must be ten times as fast, and differ by at most 0.05 or the printed amount."
        )
        title = f"Table {number}: {factor:g} times the nominal load"
        exhibits.append(Exhibit(title, method if number == 1 else "", rows))
    return exhibits


def table_4(quick: bool) -> list[Exhibit]:
    mesh = dict.fromkeys(itertools.combinations(range(5), 2), 20)
    experiment = load(_scenario(mesh, 3, 5, 2), {})
    models, rows, points = Blocking(experiment), [], []
    for reserve, printed in _TRADE_OFF.items():
        solution = models.solve("paper", reserve=np.array(reserve))[1]
        blocking = np.array([each["blocking"] for each in models.describe(solution)["classes"]])
        points.append([(1 - blocking) @ blocking / (1 - blocking).sum(), *blocking])
        texts = ("{:.3f}: {:.3f}, {:.3f}, {:.3f}".format(*each) for each in (printed, points[-1]))
        rows.append(rebuilt(f"Reservations {reserve}", next(texts), next(texts), _LOST))
    least = [list(_TRADE_OFF)[row] for row in np.argmin(points, axis=0)[:2]]
    subject, found = "Best of these, on average and for class 1", "{} and {}".format(*least)
    rows.append(rebuilt(subject, "(1, 4, 5) for both", found, _LOST, least == [(1, 4, 5)] * 2))
    for objective, goal in (("paper", "the paper's average"), ("blocking", "all calls' blocking")):
        designer = Designer(experiment, objective, "paper", 5e6, 12 if quick else 6**3)
        best = designer.run(bool, lambda: None)[0]["trials"][0]
        reserves = tuple(round(bps / 1e6) for bps in best["reserve_bps"].values())
        printed_best = "(1, 4, 5)" if objective == "paper" else "Not given"
        found = f"{reserves}, with {best['objective']:.3f}"
        agrees = reserves == (1, 4, 5) if objective == "paper" else None
        rows.append(rebuilt(f"Best from 0 to 5, for {goal}", printed_best, found, _LOST, agrees))
    curves = []
    for kind in (1, 2, 3):
        for name, table, dash in (
            ("ours", points, "solid"),
            ("printed", _TRADE_OFF.values(), "markers"),
        ):
            columns = np.array(sorted(map(tuple, table))).T
            curves.append(curve(f"Class {kind}, {name}", columns[0], columns[kind], kind - 1, dash))
    method = (
        "Each value is the paper's weighted average, and then each class's blocking, by the fixed "
        "point. Five nodes are fully joined by links of 20 trunks, and offered 1.5 times that."
    )
    chart = Figure(
        "", "After Figure 3.", curves, "Weighted average blocking", "Blocking of the class"
    )
    return [Exhibit("Table 4: the trade-off between reservations", method, rows, [chart])]
