"""How well the wall-clock runtimes agree with virtual time: `python benchmarks/runtimes.py`."""

import argparse

import anabranch

CASES = [
    ("france-faults", {}, 4),
    ("germany50", {"warmup": "16s"}, 4),
    ("sndlib/polska", {"routing.rounds": 20, "warmup": "8s"}, 12),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runtimes", nargs="*", default=["processes", "compose"])
    runtimes = parser.parse_args().runtimes
    print("| Scenario | Runtime | Mean delay | Final gap | Loops | Late | Speed | Lag |")
    print("|---|---|---|---|---|---|---|---|")
    for name, overrides, workers in CASES:
        scenario = anabranch.load(name, overrides=overrides)
        for runtime in ("virtual", *runtimes):
            count = None if runtime == "virtual" else workers
            summary = anabranch.run(scenario, runtime=runtime, workers=count).summary
            fidelity, routing = summary["fidelity"], summary["routing"]
            pace = f"{fidelity['speed']:g} | {fidelity['max_lag_s']:.2f} s" if count else "|"
            print(
                f"| {name} | {runtime}{f' × {count}' if count else ''} "
                f"| {summary['packets']['mean_delay_s'] * 1e3:.3f} ms "
                f"| {routing['rounds'][-1]['gap']:.2%} | {routing['loops']} "
                f"| {fidelity['late_packets']} | {pace} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
