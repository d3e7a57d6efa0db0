"""Each estimator's mean and spread on one link: `python benchmarks/estimators.py`.

A packet arrives every 10 s and takes 8 s to send. A period holds 10,000 packets.
"""

from anabranch.estimator.marginal import METHODS
from anabranch.orchestrator.papers.marginal_delays import watch_link

LINKS = {
    "M/M/1": ({"exponential": "8000bit"}, 2 * 8**2),
    "M/D/1": ("8000bit", 8**2),
    "two sizes": ({"mix": {"9750bit": 0.8, "1000bit": 0.2}}, 0.8 * 9.75**2 + 0.2 * 1**2),
}
"""The sizes, and the mean square of the transmission time."""


def exact_s(mean_square):
    """The derivative of the Pollaczek-Khinchin formula."""
    return 8 + mean_square * 0.1 * (2 - 0.8) / (2 * (1 - 0.8) ** 2)


def estimates_s(method, size, periods):
    return watch_link(method, size, periods)[0]


def main():
    print("| Estimator |", " | ".join(f"{k}: {exact_s(v[1]):.1f} s" for k, v in LINKS.items()), "|")
    print("|---|---|---|---|")
    for method in METHODS:
        runs = [estimates_s(method, size, 400) for size, _ in LINKS.values()]
        cells = [f"{r.mean():.1f} ± {1.96 * r.std() / 20:.1f} (sd {r.std():.0f})" for r in runs]
        print(f"| `{method}` |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
