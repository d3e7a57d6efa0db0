"""A sweep's time on one core and on two, the whole command included: `python
benchmarks/sweeps.py`."""

import subprocess
import sys
import tempfile
import time


def sweep_s(jobs):
    options = ["--vary", "routing.estimator=pa,mm1", "--seeds", "10", "--set", "routing.rounds=30"]
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "anabranch", "sweep", "germany50", *options]
        started = time.perf_counter()
        subprocess.run(
            [*command, "--jobs", str(jobs), "--out", folder], check=True, capture_output=True
        )
        return time.perf_counter() - started


if __name__ == "__main__":
    for _ in range(3):  # in turn, since a shared machine's speed drifts
        one_s, two_s = sweep_s(1), sweep_s(2)
        print(
            f"20 runs: {one_s:.1f} s on one core, {two_s:.1f} s on two: {one_s / two_s:.2f} times."
        )
