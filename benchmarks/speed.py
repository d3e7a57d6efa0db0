"""Packet-hops a second, as a ratio to SimPy in the same run: `python benchmarks/speed.py`."""

import argparse
import statistics

import simpy_model
from workload import germany50

import anabranch


def emulate(workload, protocol, duration_s, seed):
    scenario = anabranch.load(workload.scenario(duration_s, protocol), seed=seed)
    summary = anabranch.run(scenario).summary
    cost = summary["cost"]
    return cost["packet_hops"], cost["run_s"], summary["packets"]["mean_delay_s"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7)
    repeats, workload = parser.parse_args().repeats, germany50()
    contenders = {
        "SimPy, fixed routes": lambda seed: simpy_model.run(workload, 1.6, seed),
        "Anabranch, `shortest-path`": lambda seed: emulate(workload, "shortest-path", 24, seed),
        "Anabranch, `gallager` with PA": lambda seed: emulate(workload, "gallager", 24, seed),
    }
    # Interleaved, so that a busy spell on the machine slows all of them alike.
    runs = [[run(seed) for run in contenders.values()] for seed in range(1, repeats + 1)]
    print("| Simulator | Million packet-hops/s | Times SimPy (least to most) | Mean delay |")
    print("|---|---|---|---|")
    for column, name in enumerate(contenders):
        rates = [row[column][0] / row[column][1] for row in runs]
        ratios = [rate * row[0][1] / row[0][0] for rate, row in zip(rates, runs, strict=True)]
        delay_s = statistics.mean(row[column][2] for row in runs)
        print(
            f"| {name} | {statistics.median(rates) / 1e6:.2f} | {statistics.median(ratios):.1f} "
            f"({min(ratios):.1f} to {max(ratios):.1f}) | {delay_s * 1e3:.3f} ms |"
        )
    fixed_s = [statistics.mean(row[column][2] for row in runs) for column in (0, 1)]
    if abs(fixed_s[1] / fixed_s[0] - 1) > 0.01:
        raise SystemExit("On the same routes the two mean delays differ by more than 1%.")


if __name__ == "__main__":
    main()
