"""How soon traffic leaves a lossy link, and returns: `python benchmarks/lossy_links.py`.

On each network the busiest link that has a way round begins to lose 10% in both directions, as
round 20 ends, and heals as round 40 ends. The networks have their own propagation delays, and a
load of 0.4, so that the other links can take the traffic.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np

import anabranch

NETWORKS = "Ans Compuserve Internetmci Quest"
FAULT, HEALING, ROUNDS, PERIOD_S = 20, 40, 60, 0.8


def first_for_good(is_well):
    """The number of rounds before all are well."""
    return int(np.flatnonzero(~is_well).max(initial=-1)) + 1 if is_well[-1] else float("inf")


def measure(name, options):
    scenario = {
        "seed": options.seed,
        "topology": {"import": name},
        "packets": {"load": options.load},
        "routing": {"period": f"{PERIOD_S}s", "rounds": ROUNDS},
    }
    links = anabranch.optimum(scenario)["routing"]["links"]
    bridges = [*map(set, nx.bridges(nx.Graph((link["from"], link["to"]) for link in links)))]
    links = [link for link in links if {link["from"], link["to"]} not in bridges]
    link = max(links, key=lambda link: link["load"])
    ends = [link["from"], link["to"]]
    faults = [
        {"at": f"{after * PERIOD_S}s", "kind": "link-set", "link": ends, "loss": loss}
        for after, loss in ((FAULT, options.loss), (HEALING, 0))
    ]
    rounds = anabranch.run(scenario | {"faults": faults}).rounds
    lost = (rounds["dropped"] / (rounds["dropped"] + rounds["delivered"]))[FAULT:HEALING]
    left = first_for_good(lost <= lost[0] / 20)
    back = first_for_good(rounds["gap"][HEALING:] <= 0.02)
    return (
        f"| {name} | {lost[0]:.1%} | {left} | {lost[5:].mean():.3%} "
        f"| {rounds['gap'][HEALING - 2]:.2%} | {back} | {rounds['gap'][-1]:.2%} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[f"topozoo/{n}" for n in NETWORKS.split()])
    parser.add_argument("--load", type=float, default=0.4)
    parser.add_argument("--loss", type=float, default=0.1)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    options = parser.parse_args()
    print(
        "| Network | Lost in the first period | Periods until 95% of that has ended "
        "| Lost after five | Gap while lossy | Periods from healing to 2% | Last gap |"
    )
    print("|---" * 7 + "|")
    with ProcessPoolExecutor(options.jobs) as pool:
        for row in pool.map(measure, options.names, [options] * len(options.names)):
            print(row, flush=True)


if __name__ == "__main__":
    main()
