"""The runtimes against virtual time: `python benchmarks/runtimes.py [speed|equal|wall]`.

speed  How fast two workers are, on an otherwise idle machine.
equal  Whether every example whose links have delay gives the same results, bit for bit.
wall   How near the wall clock comes.

With `--runtime mpi`, start it under `mpiexec -n 2` for speed, and `-n 7` for the others.
"""

import argparse
import dataclasses
import statistics
import sys
import time

from splits import differences
from workload import WAXMAN

from anabranch.orchestrator.api.running import run_experiment
from anabranch.orchestrator.families.registry import load
from anabranch.orchestrator.runtimes.launching import RUNTIMES, Launcher
from anabranch.orchestrator.runtimes.mpi.joining import join
from anabranch.orchestrator.scenario import examples


def run(experiment, *options, **named):
    return run_experiment(experiment, Launcher(*options, **named).launch, None)


def speed(options):
    """Medians of runs that take turns. Emulation is `cost.run_s`; the whole has the start too."""
    print(
        "| Scenario | `virtual` | Two workers | Speed-up | Of the whole run | Windows | A window "
        "| Waiting | Processor time |\n" + "|---" * 9 + "|"
    )
    for source in (WAXMAN, "germany50"):
        experiment, rows = load(source, {}), []
        for _ in range(options.repeats):
            started = time.perf_counter()
            one = run(experiment).summary
            between = time.perf_counter()
            two = run(experiment, options.runtime, 2, clock="exact").summary
            whole = (between - started) / (time.perf_counter() - between)
            assert one["digest"] == two["digest"]
            kept = two["fidelity"]
            times_s = one["cost"]["run_s"], two["cost"]["run_s"]
            rows.append((*times_s, whole, kept["waiting_share"], kept["processor_s"]))
        one_s, two_s, whole, waiting, processor_s = map(statistics.median, zip(*rows, strict=True))
        print(
            f"| {experiment.name} | {one_s:.2f} s | {two_s:.2f} s | {one_s / two_s:.2f} "
            f"| {whole:.2f} | {kept['windows']:,} | {1e6 * two_s / kept['windows']:,.0f} µs "
            f"| {waiting:.0%} | {processor_s:.2f} s |",
            flush=True,
        )


def equal(options):
    unequal = 0
    for name in options.examples or examples.names():
        experiment = load(name, {})
        blueprint = experiment.blueprint
        if blueprint.hosts or blueprint.router or not blueprint.network.delay_s.all():
            continue
        if options.share < 1:
            experiment = shortened(experiment, options.share)
        expected, nodes = run(experiment), len(experiment.blueprint.network.names)
        counts = options.workers or ([nodes] if options.runtime == "compose" else [1, 2, 3, 7])
        for workers in sorted({min(count, nodes) for count in counts}):
            backend = "asyncio" if workers % 2 else "trio"
            record = run(experiment, options.runtime, workers, backend, clock="exact")
            unequal += bool(found := differences(record, expected))
            windows, run_s = (
                record.summary["fidelity"].get("windows"),
                record.summary["cost"]["run_s"],
            )
            print(
                f"{name} on {workers}, {windows} windows in {run_s:.1f} s: {found[:3] or 'equal'}"
            )
            sys.stdout.flush()
    sys.exit(bool(unequal))


def shortened(experiment, share):
    """With its faults brought forward too."""
    faults = [dataclasses.replace(f, time_s=share * f.time_s) for f in experiment.faults]
    lengths = {key: share * getattr(experiment, key) for key in ("duration_s", "warmup_s")}
    return dataclasses.replace(experiment, faults=faults, **lengths)


def wall(options):
    print("| Scenario | `virtual` | Four workers | Late | Speed | Lag |\n" + "|---" * 6 + "|")
    for name, overrides in (("france-faults", {}), ("germany50", {"warmup": "16s"})):
        experiment = load(name, overrides)
        both = run(experiment).summary, run(experiment, options.runtime, 4, clock="wall").summary
        delays = " | ".join(f"{each['packets']['mean_delay_s'] * 1e3:.3f} ms" for each in both)
        kept = both[1]["fidelity"]
        pace = f"{kept['late_packets']} | {kept['speed']:g} | {kept['max_lag_s']:.2f} s"
        print(f"| {name} | {delays} | {pace} |", flush=True)


def main():
    parts = {"speed": speed, "equal": equal, "wall": wall}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="?", choices=parts, default="speed")
    parser.add_argument("--runtime", choices=RUNTIMES[1:], default="processes")
    parser.add_argument("--repeats", type=int, default=3, help="for speed")
    parser.add_argument("--examples", nargs="+", help="for equal")
    parser.add_argument("--workers", type=int, nargs="+", help="for equal")
    parser.add_argument("--share", type=float, default=1.0, help="of each example, for equal")
    options = parser.parse_args()
    if options.runtime == "mpi":
        join()  # only rank 0 goes on
    parts[options.part](options)


if __name__ == "__main__":
    main()
