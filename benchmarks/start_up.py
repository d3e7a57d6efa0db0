"""The processor time of small commands, against another checkout's, in turns.

python benchmarks/start_up.py OTHER_CHECKOUT [TURNS]     (both folders are named anabranch)
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

COMMANDS = (
    "run microloop --out out",
    "inspect microloop",
    "failures microloop --out out",
    "inspect sndlib/polska",
    "failures sndlib/polska --out out",
    "failures sndlib/polska --set routing.protocol=link-state --out out",
    "inspect links.csv",
    "failures links.csv --out out",
    "inspect waxman.yaml",
)
FILES = {
    "links.csv": "from,to,capacity\na,b,1Gbps\nb,c,1Gbps\nc,d,1Gbps\nd,a,1Gbps\na,c,400Mbps\n",
    "waxman.yaml": "topology: {generate: {kind: waxman, size: 60, seed: 1}}\n",
}


def processor_s(checkout: Path, command: str) -> float:
    """In user and system mode, with any children."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            [sys.executable, "-m", "anabranch", *command.split()],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(checkout.resolve().parent)},
            capture_output=True,
            check=True,
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(other: Path, turns: int) -> None:
    checkouts = Path(__file__).resolve().parents[1], other
    print(f"{'':66} {'this':>7} {'other':>7}  ratio")
    for command in COMMANDS:
        times = [[processor_s(each, command) for each in checkouts] for _ in range(turns + 1)]
        ours, theirs = map(statistics.median, zip(*times[1:], strict=True))  # the first compiles
        print(f"{command:66} {ours:5.2f} s {theirs:5.2f} s  {ours / theirs:5.2f}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 5)
