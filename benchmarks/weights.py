"""What `design weights` reaches in its default time: `python benchmarks/weights.py`.

The networks are SNDlib's, with no propagation delay. The gap is that of the mean delay, above the
certified lower bound for any routing.
"""

import argparse

import anabranch

NETWORKS = ["polska", "nobel-germany", "nobel-us"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", nargs="*", default=NETWORKS)
    parser.add_argument("--time", type=float, default=10, help="seconds")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    print("| Network | Gap, by seed | Moves |\n|---|---|---|")
    for name in options.networks:
        source = {"topology": {"import": f"sndlib/{name}", "override": {"delay": "0s"}}}
        gaps = []
        for seed in range(1, options.seeds + 1):
            _, found = anabranch.design_weights(
                source | {"seed": seed}, time_s=options.time, jobs=options.jobs
            )
            delay_s, least_s = (found[key]["mean_delay_s"] for key in ("after", "best"))
            gaps.append("overloaded" if delay_s is None else f"{delay_s / least_s - 1:.2%}")
        print(f"| {name} | {', '.join(gaps)} | {found['moves']:,} |", flush=True)
