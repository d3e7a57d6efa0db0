"""This installation's speed against another's: `python benchmarks/side_by_side.py OTHER`.

The two take turns on one core, so that a busy spell on the machine slows both alike. Times are of
the processor. Each first runs something small, so that no compiling is timed.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from loss_cases import sparse
from workload import WAXMAN, germany50

SMALL = ["--set", "topology.generate.size=100", "--set", "routing.rounds=1"]
"""Still too large for the linear program, so it uses every kernel that `WAXMAN` does."""

EMULATE = """
import json, sys, time, anabranch
short, whole = json.load(sys.stdin)
anabranch.run(short)
scenario = anabranch.load(whole)
wall_s, own_s = time.perf_counter(), time.process_time()
summary = anabranch.run(scenario).summary
share = (time.process_time() - own_s) / (time.perf_counter() - wall_s)
count = summary["calls"]["offered"] if "calls" in whole else summary["cost"]["packet_hops"]
print(count / (summary["cost"]["run_s"] * share))
"""


class Installation:
    def __init__(self, python, environment, folder):
        self._python, self._folder = str(python), folder
        self._environment = environment | {"OPENBLAS_NUM_THREADS": "1"}

    @classmethod
    def at(cls, path, folder):
        """A Python, or a checkout. One with no `.venv` borrows this Python's packages."""
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        python = path / ".venv/bin/python" if path.is_dir() else path
        if python.is_file():
            return cls(python, environment, folder)
        if not (path / "orchestrator").is_dir():
            raise SystemExit(f"{path} is neither a Python nor a checkout of Anabranch.")
        (folder / "other").mkdir()
        (folder / "other/anabranch").symlink_to(path)
        return cls(sys.executable, environment | {"PYTHONPATH": str(folder / "other")}, folder)

    def python(self, *words, given=None):
        done = subprocess.run(
            [self._python, *words],
            input=given,
            capture_output=True,
            text=True,
            cwd=self._folder,
            env=self._environment,
        )
        if done.returncode:
            raise SystemExit(f"{self._python} failed:\n{done.stderr}")
        return done.stdout.strip()

    def command_s(self, scenario, *options):
        with tempfile.TemporaryDirectory(dir=self._folder) as out:
            before = os.times()
            self.python("-m", "anabranch", "run", str(scenario), "--out", out, *options)
            after = os.times()
        return sum(after[2:4]) - sum(before[2:4])  # the children's user and system time

    def rate(self, scenario):
        """Of calls if it has any, and otherwise of packet-hops."""
        short = scenario | {"duration": "1s", "warmup": "0s"}
        return float(self.python("-c", EMULATE, given=json.dumps([short, scenario])))


def compare(title, measure, both, turns, show, is_time=False):
    rows = []
    for turn in range(turns):
        order = -1 if turn % 2 else 1
        rows.append([measure(each) for each in both[::order]][::order])
    ratios = [other / this if is_time else this / other for other, this in rows]
    figures = " | ".join(show(median(column)) for column in zip(*rows, strict=True))
    spread = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
    print(f"| {title} | {figures} | {spread} |", flush=True)


def main():
    works = ["command", "packets", "calls"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the other installation's python, or a checkout")
    parser.add_argument("--scenario", type=Path, help="for the whole command")
    parser.add_argument("--turns", type=int, default=3, help="packets take three times as many")
    parser.add_argument("--only", nargs="+", choices=works, default=works)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    else:
        print("This system cannot pin a process to one core.")
    with tempfile.TemporaryDirectory() as name:
        folder, turns = Path(name), options.turns
        both = [
            Installation.at(options.other.absolute(), folder),
            Installation(sys.executable, dict(os.environ), folder),
        ]
        for side, each in zip(("Other", "This"), both, strict=True):
            print(f"{side}: {each.python('-c', 'import anabranch; print(anabranch.__path__[0])')}")
        print("\n| Work | Other | This | Times as fast (least to most) |\n|---|---|---|---|")
        if "command" in options.only:
            (folder / "waxman400.yaml").write_text(json.dumps(WAXMAN))
            for each in both:
                each.command_s(folder / "waxman400.yaml", *SMALL)
            path = (options.scenario or folder / "waxman400.yaml").absolute()
            title, show = f"`anabranch run {path.name}`", "{:.1f} s".format
            compare(title, lambda each: each.command_s(path), both, turns, show, is_time=True)
        if "packets" in options.only:
            packets = germany50().scenario(48, "gallager")
            title, show = "Packet-hops a second, `gallager`", "{:,.0f}".format
            compare(title, lambda each: each.rate(packets), both, 3 * turns, show)
        if "calls" in options.only:
            calls = sparse("nobel-us", 500, 4) | {"duration": "20s", "warmup": "0s"}
            calls["topology"]["override"]["delay"] = "1us"
            title, show = "Emulated calls a second", "{:,.0f}".format
            compare(title, lambda each: each.rate(calls), both, turns, show)


if __name__ == "__main__":
    main()
