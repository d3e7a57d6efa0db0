"""Time and memory of the whole command against nodes and duration: `python benchmarks/scale.py`.

Waxman networks with 1 ms links, the default traffic, and periods of 0.2 s. The charts are written
to `runs/scale.html`.
"""

import json
import random
import tempfile
from pathlib import Path

import numpy as np
from footprint import measure

from anabranch.orchestrator.papers.exhibit import curve
from anabranch.orchestrator.report.figures import LOGARITHMIC, Figure, write_figures

ROUNDS, PERIOD_S = 5, 0.2
SERIES = {
    # Nodes, destinations and rounds.
    "All pairs": [(nodes, nodes, ROUNDS) for nodes in (100, 200, 500, 1000)],
    "100 destinations": [(nodes, 100, ROUNDS) for nodes in (500, 1000, 2000, 5000)],
    "200 nodes": [(200, 200, rounds) for rounds in (10, 20, 50, 100)],
}


def run(nodes, destinations, rounds):
    scenario = {
        "topology": {"generate": {"kind": "waxman", "size": nodes}, "override": {"delay": "1ms"}},
        "routing": {"period": f"{PERIOD_S}s", "rounds": rounds},
    }
    with tempfile.TemporaryDirectory() as folder:
        if destinations < nodes:
            sinks = random.Random(1).sample(range(nodes), destinations)
            flows = [f"{a},{b},1/s\n" for a in range(nodes) for b in sinks if a != b]
            Path(folder, "flows.csv").write_text("".join(["from,to,rate\n", *flows]))
            scenario["packets"] = {"flows_file": "flows.csv", "load": 0.7}
            scenario["routing"]["destinations"] = "traffic"
        Path(folder, "it.json").write_text(json.dumps(scenario))
        took_s, memory_mib = measure(f"run {folder}/it.json --out {folder}/out")
        summary = json.loads(Path(folder, "out/summary.json").read_text())
        links = len(Path(folder, "out/links.csv").read_text().splitlines()) - 1
    assert summary["routing"]["loops"] == 0
    hops, run_s = summary["cost"]["packet_hops"], summary["cost"]["run_s"]
    work = hops + rounds * links * destinations
    print(
        f"| {nodes:,} | {links:,} | {destinations:,} | {rounds} | {hops / 1e6:.0f} "
        f"| {summary['cost']['control_messages']:,} | {run_s:.1f} s | {took_s:.0f} s "
        f"| {memory_mib:,.0f} MiB | {run_s * 1e9 / work:.0f} ns |",
        flush=True,
    )
    return nodes, rounds * PERIOD_S, took_s, memory_mib


def main():
    measure("run sndlib/polska --set routing.rounds=1")  # compiles
    print("| Nodes | Links | Destinations | Rounds | Million hops | Messages | Emulating | Command "
          "| Peak memory | A unit of work |\n" + "|---" * 10 + "|")  # fmt: skip
    columns = {name: np.transpose([run(*case) for case in cases]) for name, cases in SERIES.items()}
    figures = []
    for x, x_title, names in ((0, "Nodes", [*SERIES][:2]), (1, "Duration (s)", [*SERIES][2:])):
        for y, y_title in ((2, "Time (s)"), (3, "Peak memory (MiB)")):
            curves = [
                curve(name, columns[name][x], columns[name][y], i) | {"mode": "lines+markers"}
                for i, name in enumerate(names)
            ]
            axes = (LOGARITHMIC, LOGARITHMIC) if x == 0 else ({"rangemode": "tozero"}, {})
            figures.append(Figure("", "", curves, x_title, y_title, *axes))
    Path("runs").mkdir(exist_ok=True)
    write_figures(Path("runs/scale.html"), "Time and memory of a whole run", [], figures)


if __name__ == "__main__":
    main()
