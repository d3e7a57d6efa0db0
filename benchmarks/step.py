"""The cases on which the automatic step is tuned: `python benchmarks/step.py`.

Each row is one setting of `protocol/gallager/tuning.py`, and in every column less is better.
`--off` turns each mechanism off in turn, `--vary NAME` halves and doubles one constant, and
`NAME=VALUE,NAME=VALUE` tries a setting of your own. `--unseen` takes other networks and seeds,
which no tuning may use: the docs quote only those.
"""

import argparse
import functools
import itertools
import random
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import topohub

import anabranch

TUNED_ON = "sndlib/abilene sndlib/atlanta sndlib/di-yuan sndlib/nobel-us sndlib/polska sndlib/pdh"
UNSEEN = """topozoo/Abvt topozoo/Aconet topozoo/Ans topozoo/Compuserve topozoo/EliBackbone
topozoo/Gridnet topozoo/Highwinds topozoo/Internetmci topozoo/Oxford topozoo/Quest
topozoo/Rediris topozoo/Xeex"""
CAPACITIES_MBPS = 40, 100, 155
FAILS_AT, LOSSY = 25, {"capacity": "100Mbps", "buffer": 12}
OFF = {
    "waking": {"awake_at": 1e9},
    "gain on waking": {"waking_gain": 0},
    "change of gain": {"growth": 1, "reversal": 1},
    "momentum": {"momentum": 0},
    "opening": {"opening": 1},
    "least load": {"least_load": 0.01},
    "mean of sizes": {"surprise": 0},
    "trusted load": {"trusted_load": 0.999},
    "limit on a surge": {"most_surge": 1e9},
    "knee by route length": {"highest_start": 0.7},
    "quick climb": {"climb": 0.965},
    "fall of the knee": {"least_room": 0},
    "urgency": {"urgency_growth": 1},
    "wariness": {"wariness_kept": 0},
    "dispersion": {"dispersion_kept": 1},
    "classes": {"bursty_from": 1e9},
    "last estimate": {"measured_share": 0},
    "stiffness": {"stiffness": 1},
    "discount for newcomers": {"newcomer": 1},
}


def links_of(name):
    return sorted((edge["source"], edge["target"]) for edge in topohub.get(name)["edges"])


def poisson(name, seed, load, rounds, **override):
    return {
        "seed": seed,
        "topology": {"import": name, "override": {"delay": "0s"} | override},
        "packets": {"load": load, "resample_size": True},
        "routing": {"rounds": rounds},
    }


def unequal(name, seed, load, rounds):
    draw = random.Random(f"{name}/{seed}")
    links = [
        {"a": a, "b": b, "capacity": f"{draw.choice(CAPACITIES_MBPS)}Mbps", "delay": "0s"}
        for a, b in links_of(name)
    ]
    return poisson(name, seed, load, rounds) | {
        "topology": {"links": links},
        "routing": {"rounds": rounds, "period": "0.8s"},
    }


def bursty_mesh(name, seed):
    """Flows of 300 packets a second between random pairs, on links of 1,000. A third each are
    Poisson, evenly spaced and in bursts. They are scaled to a least peak load of 0.6."""
    draw, links = random.Random(f"{name}/{seed}"), links_of(name)
    nodes = sorted({node for link in links for node in link})
    pairs = draw.sample([(a, b) for a in nodes for b in nodes if a != b], len(nodes) * 3 // 2)
    flows = []
    for position, (a, b) in enumerate(pairs):
        on_ms = draw.choice([30, 100, 300])
        bursts = {
            "kind": "on-off",
            "on": f"{on_ms}ms",
            "off": f"{draw.choice([2, 3, 4]) * on_ms}ms",
        }
        arrivals = ["poisson", "constant", bursts][position % 3]
        flows.append({"from": a, "to": b, "rate": "300/s", "arrivals": arrivals})
    return {
        "seed": seed,
        "topology": {
            "defaults": {"capacity": "8Mbps", "delay": "1ms"},
            "links": [{"a": a, "b": b} for a, b in links],
        },
        "packets": {"flows": flows, "load": 0.55},
        "duration": "600s",
        "warmup": "300s",
        "routing": {"period": "10s"},
    }


def gaps_of(result):
    """An overloaded round counts as twice the least delay."""
    return np.minimum(np.nan_to_num(result.rounds["gap"], nan=1.0), 1.0)


def rounds_to_5(gaps):
    return next((i for i, gap in enumerate(gaps, 1) if gap <= 0.05), len(gaps) + 1)


def near_full(name, seed):
    """A load of 0.95. Every second network has unequal links."""
    gaps = gaps_of(anabranch.run((poisson if seed % 2 else unequal)(name, seed, 0.95, 75)))
    return {"Load 0.95: rounds to 5%": rounds_to_5(gaps), "late gap, %": 100 * gaps[45:].mean()}


@functools.cache
def hardest_failure(name):
    """The busiest link whose failure some routing can carry at a load of 0.95."""
    scenario = poisson(name, 1, 0.6, 1)
    rows = anabranch.optimum(scenario)["routing"]["links"]
    bridges = [*map(set, nx.bridges(nx.Graph((row["from"], row["to"]) for row in rows)))]
    for row in sorted(rows, key=lambda row: -row["load"]):
        ends = [row["from"], row["to"]]
        if set(ends) not in bridges:
            down = {"at": "0s", "kind": "link-down", "link": ends}
            routing = anabranch.run(scenario | {"faults": [down]}).summary["routing"]
            if routing["rounds"][0]["optimal_delay_s"]:
                return ends
    raise ValueError(f"{name} survives no failure")


def failure(name, seed):
    scenario = poisson(name, seed, 0.6, FAILS_AT + 25, capacity="100Mbps")
    scenario["routing"]["period"] = "0.8s"
    down = {"at": f"{FAILS_AT * 0.8}s", "kind": "link-down", "link": hardest_failure(name)}
    gaps = gaps_of(anabranch.run(scenario | {"faults": [down]}))
    return {
        "Load 0.6: gap, %": 100 * gaps[10 : FAILS_AT - 1].mean(),
        "Failure: rounds to 5%": rounds_to_5(gaps[FAILS_AT:]),
        "mean gap, %": 100 * gaps[FAILS_AT:].mean(),
    }


def long_routes(name, seed):
    """Each link is a chain of four, with real distances, and the start overloads some."""
    draw, links = random.Random(f"{name}/{seed}"), []
    for a, b in links_of(name):
        chain = [a, *(f"{a}-{b}-{i}" for i in range(3)), b]
        delay = f"{draw.uniform(0.1, 2):.2f}ms"
        links += [{"a": x, "b": y, "delay": delay} for x, y in itertools.pairwise(chain)]
    scenario = {"seed": seed, "topology": {"links": links}, "packets": {"load": 0.8}}
    gaps = gaps_of(anabranch.run(scenario | {"routing": {"rounds": 12}}))
    return {"Long routes: mean gap, %": 100 * gaps.mean()}


def detour(name, seed):
    """A link is offered 130%, and the only way round takes thousands of transmission times."""
    far, period = ("40ms", "0.2s") if seed % 2 else ("250ms", "2s")
    links = [{"a": "a", "b": "b"}, {"a": "a", "b": "c", "delay": far}, {"a": "c", "b": "b"}]
    scenario = {
        "seed": seed,
        "topology": {"defaults": {"capacity": "400Mbps", "delay": "1ms"}, "links": links},
        "packets": {"flows": [{"from": "a", "to": "b", "rate": "520Mbps"}]},
        "routing": {"rounds": 20, "period": period},
    }
    rounds = anabranch.run(scenario).rounds
    return {"Far detour: lost, %": 100 * rounds["dropped"].sum() / rounds["delivered"].sum()}


def after_peak(name, seed):
    """Three routes are 97% used for a long time, and then half used. Then one slows down."""
    links = [{"a": end, "b": via} for via in "abc" for end in "st"]
    faults = [
        {"at": "400s", "kind": "flow-set", "flow": ["s", "t"], "rate": "1500/s"},
        {"at": "450s", "kind": "link-set", "link": ["a", "t"], "capacity": "2Mbps"},
    ]
    scenario = {
        "seed": seed,
        "topology": {"defaults": {"capacity": "8Mbps", "delay": "0s"}, "links": links},
        "packets": {"resample_size": True, "flows": [{"from": "s", "to": "t", "rate": "2910/s"}]},
        "routing": {"period": "10s", "rounds": 60},
        "faults": faults,
    }
    return {"After a peak: mean gap, %": 100 * gaps_of(anabranch.run(scenario))[45:].mean()}


def small_buffers(name, seed):
    gaps = gaps_of(anabranch.run(poisson(name, seed, 0.7, 30, **LOSSY)))
    return {"Small buffers: gap, %": 100 * gaps[15:].mean()}


def bursts(name, seed):
    summary = anabranch.run(bursty_mesh(name, seed)).summary
    return {"Bursts: delay, ms": 1e3 * summary["packets"]["mean_delay_s"]}


CASES = near_full, failure, long_routes, detour, after_peak, small_buffers, bursts


def score(case, name, seed, changes):
    if changes is None:  # so that other releases can be scored too
        return case(name, seed)
    from anabranch.protocol.gallager.machine import Gallager
    from anabranch.protocol.gallager.tuning import Tuning

    Gallager._tuning = Tuning(**{name: float(value) for name, value in changes.items()})
    return case(name, seed)


def settings_of(options):
    settings = {} if options.only else {"as it is": None}
    for text in options.settings:
        settings[text] = {k: float(v) for k, v in (pair.split("=") for pair in text.split(","))}
    if options.off is not None:
        settings |= {f"no {title}": OFF[title] for title in options.off or OFF}
    for name in options.vary:
        from anabranch.protocol.gallager.tuning import Tuning

        value = getattr(Tuning(), name)
        settings |= {f"{name}={value * by:g}": {name: value * by} for by in (0.5, 2)}
    return settings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("settings", nargs="*")
    parser.add_argument("--off", nargs="*", choices=OFF, metavar="MECHANISM")
    parser.add_argument("--vary", action="append", default=[], metavar="NAME")
    parser.add_argument("--only", action="store_true", help="leave out the present setting")
    parser.add_argument("--case", action="append", choices=[case.__name__ for case in CASES])
    parser.add_argument("--unseen", action="store_true")
    parser.add_argument("--turns", type=int, default=1, help="seeds for each network")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    names, first_seed = (UNSEEN.split(), 101) if options.unseen else (TUNED_ON.split(), 1)
    runs = [
        (case, name, seed)
        for case in CASES
        if case.__name__ in (options.case or [case.__name__])
        for seed, name in enumerate(names * options.turns, first_seed)
    ]
    with ProcessPoolExecutor(options.jobs) as pool:
        for position, (title, changes) in enumerate(settings_of(options).items()):
            columns = {}
            for scores in pool.map(score, *zip(*runs, strict=True), [changes] * len(runs)):
                for key, value in scores.items():
                    columns.setdefault(key, []).append(value)
            if not position:
                print("| Setting |", " | ".join(columns), "|\n" + "|---" * (len(columns) + 1) + "|")
            cells = [f"{np.mean(values):.3g} ({max(values):.3g})" for values in columns.values()]
            print(f"| {title} |", " | ".join(cells), "|", flush=True)
    print("\nMeans over the networks and seeds, with the worst in brackets.")


if __name__ == "__main__":
    main()
