"""Gallager's routing beside well-run ECMP: `python benchmarks/baselines.py`.

The networks are those that `step.py` keeps from its tuning. ECMP's figures are the fluid model's,
with weights by inverse capacity and with weights from `design weights`. The search is given a
number of moves, so that it repeats, which takes about 5 s of one core. Where that leaves a gap of
over 5%, it goes on for three times as long. With `--keep FILE` ECMP's figures are saved there and
read back, so that a later run only emulates Gallager's routing.
"""

import argparse
import json
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from step import UNSEEN, poisson

import anabranch

WORK = 1.2e9
"""Moves times links times destinations."""
SURVIVABLE = 0.95
ROUNDS, ROUNDS_AFTER = 60, 40


def model(source, options):
    """Each routing's failure study, cut down to what the tables need."""
    by_capacity = source | {"routing": {"protocol": "ecmp", "weights": "inverse-capacity"}}
    loaded = anabranch.load(by_capacity)
    size = loaded.graph().number_of_edges() * int(loaded.traffic_matrix().any(axis=0).sum())
    moves = int(WORK / (size + 200) / (20 if options.goal == "failures" else 1))
    tuned, found = anabranch.design_weights(loaded, goal=options.goal, moves=moves, jobs=1)
    if (found["after"]["mean_delay_s"] or math.inf) > 1.05 * found["best"]["mean_delay_s"]:
        tuned, _ = anabranch.design_weights(tuned, goal=options.goal, moves=3 * moves, jobs=1)
    studies = {
        "optimum": anabranch.failures(source, best=10**6),
        "inverse": anabranch.failures(loaded, best=0),
        "tuned": anabranch.failures(tuned, best=0),
    }
    rows = sorted(studies["optimum"]["failures"], key=lambda row: -row["best_peak_load"])
    hard = next(row for row in rows if row["best_peak_load"] <= SURVIVABLE)
    found = {"failures": len(rows), "least_worst": rows[0]["best_peak_load"], "hard": hard}
    for key, study in studies.items():
        after = next(row for row in study["failures"] if row["name"] == hard["name"])
        found[key] = {
            "delay_s": study["baseline"]["mean_delay_s"],
            "peak": study["baseline"]["peak_load"],
            "worst": study["failures"][0]["peak_load"],
            "overloading": sum(row["peak_load"] > 1 - 1e-5 for row in study["failures"]),
            "hard_delay_s": after["mean_delay_s"],
        }
    return found


def emulate(source, hard):
    loaded = anabranch.load(source)
    period_s = loaded.duration_s / ROUNDS
    result = anabranch.run(source | {"warmup": f"{40 * period_s}s"})
    gaps = [math.inf if math.isnan(gap) else gap for gap in result.rounds["gap"]]
    ends = next((e for e in loaded.graph().edges if "-".join(e) == hard["name"]), ())
    fault = {"kind": "link-down", "link": list(ends)}
    fault = fault if hard["kind"] == "link" else {"kind": "node-crash", "node": hard["name"]}
    routing = {"initial": result.tables, "rounds": 2 + ROUNDS_AFTER}
    faults = [fault | {"at": f"{2 * period_s}s"}]
    after = anabranch.run(source | {"routing": routing, "faults": faults})
    late = [math.inf if math.isnan(gap) else gap for gap in after.rounds["gap"][-10:]]
    return {
        "nodes": len(loaded.nodes),
        "rounds": next((i for i, gap in enumerate(gaps, 1) if gap <= 0.05), math.inf),
        "gap": gaps[-1],
        "peak": result.links["offered_load"].max(),
        "hard_gap": statistics.median(late),
        "loops": sum(run.summary["routing"]["loops"] for run in (result, after)),
    }


def measure(name, options, kept):
    source = poisson(name, options.seed, options.load, ROUNDS)
    found = kept or model(source, options)
    return found, None if options.model_only else emulate(source, found["hard"])


def gap_of(found, routing, key):
    delay_s = found[routing][key]
    return math.inf if delay_s is None else max(delay_s / found["optimum"][key] - 1, 0)


def print_table(header, columns, names):
    """Each column is its values and their format. The last row has the medians."""
    print(f"| Network | {' | '.join(header)} |\n{'|---' * (len(header) + 1)}|")
    medians = [statistics.median(values) for values, _ in columns]
    rows = [*zip(*(values for values, _ in columns), strict=True), medians]
    for name, row in zip([*names, "**Median**"], rows, strict=True):
        cells = (
            "over" if value == math.inf else format(value, form)
            for value, (_, form) in zip(row, columns, strict=True)
        )
        print(f"| {name} | {' | '.join(cells)} |")
    print()


def report(names, models, runs):
    ecmp = ("inverse", "tuned")

    def own(key, form):
        return [run[key] for run in runs], form

    def modelled(key, form, routings=ecmp):
        return [([found[routing][key] for found in models], form) for routing in routings]

    def gaps(key):
        return [([gap_of(found, routing, key) for found in models], ".1%") for routing in ecmp]

    others = ["1/capacity", "tuned"]
    print_table(
        ["Nodes", "Rounds to 5%", "Delay: Gallager", *others, "Peak load: Gallager", *others],
        [
            *(own("nodes", "g"), own("rounds", "g"), own("gap", ".2%"), *gaps("delay_s")),
            *(own("peak", ".0%"), *modelled("peak", ".0%")),
        ],
        names,
    )
    header = ["Worst peak: any routing", "Gallager", *others, "Failures"]
    print_table(
        [*header, "Overloading: Gallager", *others, "Delay: Gallager", *others],
        [
            ([found["least_worst"] for found in models], ".0%"),
            *modelled("worst", ".0%", ("optimum", *ecmp)),
            ([found["failures"] for found in models], "g"),
            *modelled("overloading", "g", ("optimum", *ecmp)),
            *(own("hard_gap", ".1%"), *gaps("hard_delay_s")),
        ],
        names,
    )
    print(f"Loops: {sum(run['loops'] for run in runs)}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=UNSEEN.split())
    parser.add_argument("--for", dest="goal", default="delay", help="the goal of the tuning")
    parser.add_argument("--load", type=float, default=0.7)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--keep", type=Path, metavar="FILE")
    parser.add_argument("--model-only", action="store_true", help="only fill the --keep file")
    options = parser.parse_args()
    setting = repr([getattr(options, key) for key in ("goal", "load", "seed")])
    kept = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    models, names, runs = kept.setdefault(setting, {}), options.networks, []
    with ProcessPoolExecutor(options.jobs) as pool:
        jobs = [pool.submit(measure, name, options, models.get(name)) for name in names]
        for name, job in zip(names, jobs, strict=True):
            models[name], run = job.result()
            runs.append(run)
            if options.keep:
                options.keep.write_text(json.dumps(kept))
    if not options.model_only:
        report(names, [models[name] for name in names], runs)


if __name__ == "__main__":
    main()
