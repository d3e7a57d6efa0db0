"""The `bursts` example under two estimators, and random bursty meshes against their best tables.

`python benchmarks/bursts.py` draws the first in `runs/bursts.html`. With `--meshes N` it takes so
many of the networks that `step.py` keeps from its tuning, and searches each for `--time`.
"""

import argparse
from pathlib import Path

import numpy as np
from step import UNSEEN, bursty_mesh

import anabranch
from anabranch.orchestrator.report.figures import COLOURS, LOGARITHMIC, Figure, write_figures

SEEDS = range(101, 106)


def delay_ms(scenario, **routing):
    overrides = {f"routing.{key}": value for key, value in routing.items()}
    runs = [
        anabranch.run(anabranch.load(scenario, overrides=overrides | {"seed": s})) for s in SEEDS
    ]
    return 1e3 * np.mean([run.summary["packets"]["mean_delay_s"] for run in runs]), runs[0].rounds


def example():
    traces = []
    for (estimator, name), colour in zip(
        {"per-class": "Measured (per-class)", "mm1": "The M/M/1 formula"}.items(),
        COLOURS,
        strict=False,
    ):
        mean_ms, rounds = delay_ms("bursts", estimator=estimator)
        print(f"{name}: {mean_ms:.1f} ms")
        points = {"x": rounds["time_s"].tolist(), "y": (1e3 * rounds["mean_delay_s"]).tolist()}
        traces.append(points | {"name": name, "mode": "lines", "line": {"color": colour}})
    Path("runs").mkdir(exist_ok=True)
    figure = Figure("", "", traces, "Time (s)", "Mean delay (ms)", y_axis=LOGARITHMIC)
    write_figures(Path("runs/bursts.html"), "Bursts", [], [figure])


def meshes(count, time):
    print("| Network | Best found | `per-class` | `pa` | `mm1` |\n|---|---|---|---|---|")
    for name in UNSEEN.split()[:count]:
        scenario = bursty_mesh(name, SEEDS[0])
        tables = anabranch.optimum(scenario, measured=True, time_s=time)["best_found"]["tables"]
        best_ms, _ = delay_ms(scenario, protocol="static", initial=tables)
        found_ms = [delay_ms(scenario, estimator=each)[0] for each in ("per-class", "pa", "mm1")]
        above = " | ".join(f"{each / best_ms - 1:+.1%}" for each in found_ms)
        print(f"| {name} | {best_ms:.1f} ms | {above} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meshes", type=int, metavar="N")
    parser.add_argument("--time", default="20s")
    options = parser.parse_args()
    if options.meshes:
        meshes(options.meshes, options.time)
    else:
        example()
