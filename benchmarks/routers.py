"""Time and memory of whole runs of real routers: `python benchmarks/routers.py [TURNS]`.

Each run has light traffic, and loses a link after a third of its 300 emulated seconds. The daemons
are no children that can be waited for, so the command itself looks at them just before they end.
"""

import atexit
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

DURATION_S = 300
CASES = [
    ("nobel-us", {"import": "sndlib/nobel-us"}, "bird-ospf"),
    ("nobel-us", {"import": "sndlib/nobel-us"}, "frr-ospf"),
    ("germany50", {"import": "sndlib/germany50"}, "bird-ospf"),
    ("germany50", {"import": "sndlib/germany50"}, "frr-ospf"),
    ("Waxman", {"generate": {"kind": "waxman", "size": 200}}, "bird-ospf"),
]


def descendants():
    """Each one's folder in /proc, and the fields of its `stat` that follow its name."""
    by_parent = {}
    for folder in Path("/proc").glob("[0-9]*"):
        try:
            facts = (folder / "stat").read_text().rpartition(")")[2].split()
        except OSError:
            continue
        by_parent.setdefault(facts[1], []).append((folder, facts))
    waiting = [str(os.getpid())]
    while waiting:
        for folder, facts in by_parent.get(waiting.pop(), []):
            waiting.append(folder.name)
            yield folder, facts


def processor_s(who):
    usage = resource.getrusage(who)
    return usage.ru_utime + usage.ru_stime


def run_and_account():
    """The command. Others' memory is their proportional set size, so shared pages count once."""
    from anabranch.orchestrator.cli import main
    from anabranch.orchestrator.runtimes.routers.lab import Lab

    used, let_go = {"processor_s": 0.0, "mib": 0.0}, Lab.let_go

    def count_and_let_go(lab):
        used["processor_s"] += processor_s(resource.RUSAGE_CHILDREN)
        for folder, facts in descendants():
            for thread in folder.glob("task/*/schedstat"):
                used["processor_s"] += int(thread.read_text().split()[0]) / 1e9
            used["processor_s"] += (int(facts[13]) + int(facts[14])) / os.sysconf("SC_CLK_TCK")
            words = (folder / "smaps_rollup").read_text().split()
            used["mib"] += int(words[words.index("Pss:") + 1]) / 1024
        let_go(lab)

    def write():
        used["processor_s"] += processor_s(resource.RUSAGE_SELF)
        used["mib"] += resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        Path("used.json").write_text(json.dumps(used))

    Lab.let_go = count_and_let_go
    atexit.register(write)
    main()


def measure(scenario):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "case.yaml").write_text(json.dumps(scenario))
        started = time.perf_counter()
        words = sys.executable, Path(__file__).resolve(), "run", "case.yaml", "--out", "out"
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
        wall_s = time.perf_counter() - started
        assert done.returncode == 0, done.stderr
        summary = json.loads((folder / "out/summary.json").read_text())
        assert summary["faults"][0]["reroute_s"] is not None
        assert not any("settled" in warning for warning in summary["warnings"])
        used = json.loads((folder / "used.json").read_text())
    return wall_s, used["processor_s"], used["mib"]


def compare(turns):
    import anabranch

    print("| Network | Nodes | Protocol | Wall time | Times real time | Processor time | Memory |")
    print("|---|---|---|---|---|---|---|")
    for title, topology, protocol in CASES:
        graph = anabranch.load({"topology": topology}).graph()
        a, b = next(iter(graph.edges))
        scenario = {
            "duration": f"{DURATION_S}s",
            "topology": topology,
            "packets": {
                "flows": [{"from": a, "to": to, "rate": "100/s"} for to in (b, [*graph][-1])]
            },
            "routing": {"protocol": protocol},
            "faults": [{"at": f"{DURATION_S // 3}s", "kind": "link-down", "link": [a, b]}],
        }
        measured = [measure(scenario) for _ in range(turns)]
        wall_s, used_s, mib = map(statistics.median, zip(*measured, strict=True))
        print(
            f"| {title} | {len(graph)} | `{protocol}` | {wall_s:.1f} s | {DURATION_S / wall_s:.0f} "
            f"| {used_s:.1f} s | {mib:,.0f} MiB |",
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["run"]:
        run_and_account()
    else:
        compare(int(sys.argv[1]) if sys.argv[1:] else 3)
