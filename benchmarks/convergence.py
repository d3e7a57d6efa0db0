"""How near the default configuration comes to the optimum: `python benchmarks/convergence.py`.

Links have no propagation delay, sizes are exponential and drawn anew at each hop, and the best
routing's busiest link is 70% used. With `--unequal` the networks come from the Topology Zoo as
well, and each link's capacity is drawn from 40, 100, 155 and 400 Mbit/s.
"""

import argparse
import random
import statistics
from concurrent.futures import ProcessPoolExecutor

import topohub

import anabranch

SNDLIB = """abilene atlanta cost266 dfn-bwin dfn-gwin di-yuan france geant germany50 giul39 india35
janos-us janos-us-ca newyork nobel-eu nobel-germany nobel-us norway pdh pioro40 polska sun ta1 ta2
zib54"""
ZOO = """Abilene Aarnet Agis AttMpls Bics BtNorthAmerica Cernet Dfn Digex Geant2012 Goodnet Ibm Iij
Janetbackbone Renater2010 Sprint Surfnet Uninett2011 Uunet Xspedius"""


def scenario(name, options):
    topology = {"import": name, "override": {"delay": options.delay}}
    if options.unequal:
        draw, graph = random.Random(f"{name}/{options.seed}"), topohub.get(name)
        topology["links"] = [
            {
                "a": e["source"],
                "b": e["target"],
                "capacity": f"{draw.choice([40, 100, 155, 400])}Mbps",
            }
            for e in graph["edges"]
        ]
        if name.startswith("sndlib"):  # keeps its demands, so the links need its names
            names = {node["id"]: node["name"] for node in graph["nodes"]}
            for link in topology["links"]:
                link["a"], link["b"] = names[link["a"]], names[link["b"]]
        else:
            del topology["import"]
    packets = {"load": options.load, "resample_size": not options.keep_size}
    return {"seed": options.seed, "topology": topology, "packets": packets}


def measure(name, options):
    source = scenario(name, options)
    result = anabranch.run(source)
    ecmp = anabranch.run(source | {"routing": {"protocol": "ecmp", "rounds": 1}})
    gaps = [float("inf") if gap != gap else gap for gap in result.rounds["gap"]]
    return {
        "name": name,
        "nodes": len(result.tables),
        "rounds": next((i for i, gap in enumerate(gaps, 1) if gap <= 0.05), float("inf")),
        "gap": gaps[-1],
        "ecmp": ecmp.summary["routing"]["rounds"][0]["gap"],
        "loops": result.summary["routing"]["loops"],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unequal", action="store_true")
    parser.add_argument("--keep-size", action="store_true", help="packets keep their size")
    parser.add_argument("--load", type=float, default=0.7)
    parser.add_argument("--delay", default="0s")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    names = [f"sndlib/{name}" for name in SNDLIB.split()]
    if options.unequal:
        names = names[::5] + [f"topozoo/{name}" for name in ZOO.split()]
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(measure, names, [options] * len(names)))
    print("| Network | Nodes | First round within 5% | Gap after 60 | ECMP's gap |")
    print("|---|---|---|---|---|")
    for row in rows:
        ecmp = "overloaded" if row["ecmp"] is None else f"{row['ecmp']:.0%}"
        print(f"| {row['name']} | {row['nodes']} | {row['rounds']} | {row['gap']:.2%} | {ecmp} |")
    rounds, gaps = [row["rounds"] for row in rows], [row["gap"] for row in rows]
    print(
        f"\nWithin 5%: a median of {statistics.median(rounds):g} rounds, at most {max(rounds)}. "
        f"After 60 rounds: a median gap of {statistics.median(gaps):.2%}, at most {max(gaps):.2%}, "
        f"and {sum(gap <= 0.02 for gap in gaps)} of {len(rows)} within 2%. "
        f"Loops: {sum(row['loops'] for row in rows)}."
    )


if __name__ == "__main__":
    main()
