"""Packet-hops a second beside other simulators, all in one run: `make bench`."""

import argparse
import tempfile
import time
from statistics import mean, median
from unittest import mock

from peers import bare_model, ns3_model, nspy_model, simpy_model
from workload import germany50

import anabranch
from anabranch.nodes.plane import Plane

ADAPTIVE = "Anabranch, `gallager` with PA"
DURATION_S = 48
"""The default 60 rounds."""


def emulate(workload, protocol, seed):
    summary = anabranch.run(
        anabranch.load(workload.scenario(DURATION_S, protocol), seed=seed)
    ).summary
    cost = summary["cost"]
    return cost["packet_hops"], cost["run_s"], summary["packets"]["mean_delay_s"]


def control_plane(workload):
    """Messages a second of the time spent outside the kernel, and that time's share."""
    advance, kernel_s = Plane.advance, []

    def timed(*arguments):
        started = time.perf_counter()
        reached_s = advance(*arguments)
        kernel_s.append(time.perf_counter() - started)
        return reached_s

    with mock.patch.object(Plane, "advance", timed):
        cost = anabranch.run(workload.scenario(DURATION_S, "gallager")).summary["cost"]
    outside_s = cost["run_s"] - sum(kernel_s)
    return cost["control_messages"] / outside_s, outside_s / cost["run_s"]


def contenders(workload, folder):
    """Each takes a seed, and gives packet-hops, seconds taken and mean delay. SimPy is first."""
    runs = {
        "SimPy, tight": lambda seed: simpy_model.run(workload, 1.6, seed),
        ADAPTIVE: lambda seed: emulate(workload, "gallager", seed),
        "Anabranch, `shortest-path`": lambda seed: emulate(workload, "shortest-path", seed),
        "Bare compiled loop": lambda seed: bare_model.run(workload, DURATION_S, seed),
        "ns.py": lambda seed: nspy_model.run(workload, 0.4, seed),
    }
    if ns3_model.is_installed():
        ns3 = ns3_model.build(folder)
        runs["ns-3, with a full IP stack"] = lambda seed: ns3(workload, 0.8, seed)
    else:
        print("ns-3 is left out. On Debian: apt-get install g++ libns3-dev\n")
    return runs


def spread(values, style):
    return f"{median(values):{style}} ({min(values):{style}} to {max(values):{style}})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9)
    seeds, workload = range(1, parser.parse_args().repeats + 1), germany50()
    with tempfile.TemporaryDirectory() as folder:
        runs = contenders(workload, folder)
        # Interleaved, so that a busy spell on the machine slows all of them alike.
        rows = [[run(seed) for run in runs.values()] for seed in seeds]
    print("| Simulator | Million packet-hops/s | Times SimPy (least to most) | Mean delay |")
    print("|---|---|---|---|")
    delays_s = {}
    for column, name in enumerate(runs):
        rates = [row[column][0] / row[column][1] for row in rows]
        ratios = [rate * row[0][1] / row[0][0] for rate, row in zip(rates, rows, strict=True)]
        delays_s[name] = mean(row[column][2] for row in rows)
        cells = (
            f"{median(rates) / 1e6:.3g}",
            spread(ratios, ".3g"),
            f"{delays_s[name] * 1e3:.3f} ms",
        )
        print(f"| {name} | {' | '.join(cells)} |")
    rates, shares = zip(*(control_plane(workload) for _ in seeds), strict=True)
    print(f"\nOutside the kernel: {spread(shares, '.0%')} of the time,", end=" ")
    print(f"at {spread(rates, ',.0f')} control messages a second.")
    del delays_s[ADAPTIVE]  # it finds better routes
    if max(delays_s.values()) > 1.01 * min(delays_s.values()):
        raise SystemExit("On the same routes the mean delays differ by more than 1%.")


if __name__ == "__main__":
    main()
