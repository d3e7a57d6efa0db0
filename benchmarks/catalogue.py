"""Runs each of topohub's Topology Zoo and SNDlib networks, or the files named, for two rounds.

python benchmarks/catalogue.py [FILE...]
"""

import sys
import time

import anabranch
from anabranch.orchestrator.topology import catalogue


def main(sources: list[str]) -> int:
    failed, slowest, started = [], (0.0, ""), time.process_time()
    for source in sources:
        before = time.process_time()
        summary = anabranch.run(anabranch.load(source, overrides={"routing.rounds": 2})).summary
        slowest = max(slowest, (time.process_time() - before, source))
        is_whole = summary["status"] == "completed" and len(summary["routing"]["rounds"]) == 2
        if summary["violations"] or not (is_whole and summary["packets"]["delivered"]):
            failed.append(source)
    print(f"{len(sources) - len(failed)} of {len(sources)} ran with no loop; failed: {failed}")
    print(f"{time.process_time() - started:.0f} s of CPU; slowest {slowest[1]}, {slowest[0]:.1f} s")
    return bool(failed)


if __name__ == "__main__":
    named = [name for name in catalogue.names() if name.startswith(("topozoo/", "sndlib/"))]
    sys.exit(main(sys.argv[1:] or named))
