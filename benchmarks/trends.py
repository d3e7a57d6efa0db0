"""The experiments behind Banerjea and Keshav's Tables 3 to 8: `python benchmarks/trends.py`.

As in the paper, links carry 500 cells a second, and a frame's cells leave at its start in random
order. The cross traffic is a reconstruction: random channels that load the second hop and the later
hops with long frames.
"""

import statistics

from tandems import line

import anabranch

SHORT, LONG = (50, 2), (100, 3)
BASE = [SHORT, LONG, SHORT]
TABLES = {
    "Cross traffic (Table 3)": {x: {"cross": x} for x in (0.1, 0.5, 0.9)},
    "Averaging interval (Table 4)": {
        f"{i} s": {"x_min": "2ms", "interval": f"{i}s"} for i in (1, 2, 4)
    },
    "Peak ratio (Table 6)": {r: {"x_min": f"{40 / r}ms"} for r in (2, 5, 20)},
    "Frame ratio (Table 7)": {
        r: {"hops": [SHORT, (50 * r, chunk), SHORT]} for r, chunk in ((1, 2), (5, 7), (10, 13))
    },
    "Switches (Table 8)": {3: {}, 5: {"hops": [*BASE, LONG, SHORT]}},
}


def measure(seeds, hops=BASE, cross=0.5, **request):
    """Mean delay and worst delay over the seeds, which set the frames' phases, and the bound."""
    scenario = line(hops, "400kbps", "50s", **request)
    scenario["channels"]["placement"] = "early"
    for node in range(1, len(hops), 2):
        frame_ms = hops[node][0]
        other = {"from": node, "to": node + 1, "x_min": "2ms", "interval": "1s", "source": "random"}
        other |= {"x_ave": f"{2 / cross}ms", "hops": [{"frame": f"{frame_ms}ms"}]}
        scenario["channels"]["requests"].append(other)
    runs = [anabranch.run(scenario | {"seed": seed}).summary["channels"] for seed in range(seeds)]
    assert all(channel["admitted"] for channels in runs for channel in channels)
    return (
        statistics.mean(channels[0]["mean_delay_s"] for channels in runs),
        max(channels[0]["max_delay_s"] for channels in runs),
        runs[0][0]["delay_bound_s"],
    )


def main():
    print(
        "| Varied | Values | Mean delay (s) | Worst delay (s) | Our bound (s) |",
        "|---|---|---|---|---|",
        sep="\n",
    )
    for title, cases in TABLES.items():
        columns = zip(*(measure(30, **case) for case in cases.values()), strict=True)
        cells = [", ".join(f"{value:.3f}" for value in column) for column in columns]
        print(f"| {title} | {', '.join(map(str, cases))} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
