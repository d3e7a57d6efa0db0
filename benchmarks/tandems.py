"""Random tandems against their bounds: `python benchmarks/tandems.py`.

Each has a greedy channel over 1 to 6 hops, `placement: edges`, and cross channels that fill much or
all of what is left of each link. Half carry best-effort packets too, some of them in overload.
"""

import argparse
import math
import random
import statistics
from concurrent.futures import ProcessPoolExecutor

import anabranch
from anabranch.orchestrator.papers.rate_controlled import line


def random_tandem(seed):
    draw = random.Random(seed)
    x_ave = draw.choice([10, 25, 40, draw.uniform(5, 60)])
    frames = [draw.choice([20, 50, 100, 250, draw.randint(15, 300)]) for _ in range(3)]
    hops = [draw.choice(frames) for _ in range(draw.randint(1, 6))]
    hops = [(f, math.ceil(f / x_ave) + draw.choice([0, 0, 0, 1, 3])) for f in hops]
    stop_and_go = draw.random() < 0.15
    slots_ps = draw.choice([600, 1000, 5000])
    scenario = line(
        hops[:1] * len(hops) if stop_and_go else hops,
        capacity=f"{slots_ps * 800}bps",
        x_min=f"{x_ave / draw.choice([1, 2, 5, 20])}ms",
        x_ave=f"{x_ave}ms",
        interval=f"{draw.choice([250, 1000, draw.uniform(100, 2000)])}ms",
    )
    scenario["seed"], channels = seed, scenario["channels"]
    scenario["topology"]["defaults"]["delay"] = draw.choice(["0s", "3ms"])
    channels["frames"] = [f"{frame}ms" for frame in frames]
    channels["discipline"] = "stop-and-go" if stop_and_go else "hrr"
    for node in range(len(hops)):
        for _ in range(draw.randint(1, 6)):
            gap = 1000 / (slots_ps * draw.uniform(0.03, 0.4))
            cross = {"from": node, "to": draw.randint(node + 1, len(hops)), "x_ave": f"{gap}ms"}
            cross |= {"x_min": f"{gap / draw.choice([1, 10])}ms", "interval": "500ms"}
            cross["hops"] = [{"frame": draw.choice(channels["frames"])}] * (cross["to"] - node)
            cross["source"] = draw.choice(["greedy", "greedy", "random"])
            channels["requests"].append(cross | {"start": f"{draw.uniform(0.1, 3)}s"})
    if draw.random() < 0.5:
        flow = {"from": 0, "to": len(hops), "rate": f"{slots_ps * draw.uniform(80, 800)}bps"}
        scenario["packets"] = {
            "size": draw.choice(["500B", {"exponential": "700B"}]),
            "flows": [flow],
        }
    return scenario


def check(seed):
    """The faults found, and figures for the main channel."""
    summary = anabranch.run(random_tandem(seed)).summary
    faults, main = list(summary["violations"]), summary["channels"][0]
    for channel in summary["channels"]:
        if not channel["admitted"]:
            continue
        faults += ["lost"] * channel["lost"]
        for part in (channel, *channel["hops"]):
            if part["max_delay_s"] > part["delay_bound_s"] + 1e-9:
                faults.append("late")
            if part.get("max_queue", 0) > part.get("buffer_bound", 0):
                faults.append("overfull")
    return {
        "faults": faults + ([] if main["admitted"] else ["refused"]),
        "cells": sum(channel["delivered"] for channel in summary["channels"]),
        "reserved": summary["reservations"]["peak_share"],
        "reached": main["max_delay_s"] / main["delay_bound_s"],
        "paper_delay": main["max_delay_s"] > main["paper_delay_bound_s"],
        "paper_buffer": any(hop["max_queue"] > hop["paper_buffer_bound"] for hop in main["hops"]),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    check(0)  # compiles
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(check, range(parser.parse_args().runs)))
    failed = {seed: sorted(set(row["faults"])) for seed, row in enumerate(rows) if row["faults"]}

    def spread(key):
        values = [row[key] for row in rows]
        return f"median {statistics.median(values):.1%}, at most {max(values):.1%}"

    print(f"{len(rows):,} tandems and {sum(row['cells'] for row in rows):,} cells.")
    print(f"Tandems with a cell late or lost: {len(failed)}", failed or "")
    print(f"Fullest link's reservations: {spread('reserved')}.")
    print(f"Worst delay against our end-to-end bound: {spread('reached')}.")
    for kind in ("delay", "buffer"):
        print(f"The paper's {kind} bound exceeded: {sum(row[f'paper_{kind}'] for row in rows)}.")
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
