"""Builds and runs `ns3_model.cc`. It needs g++ and Debian's `libns3-dev`."""

import shutil
import subprocess
from pathlib import Path

from workload import CAPACITY_BPS, DELAY_S, PACKET_BITS


def is_installed():
    return bool(shutil.which("g++")) and Path("/usr/include/ns3/core-module.h").exists()


def build(folder):
    """Returns a function like the other models' `run`."""
    program, source = Path(folder, "ns3_model"), Path(__file__).with_suffix(".cc")
    libraries = [f"-lns3-{name}" for name in ("internet", "point-to-point", "network", "core")]
    subprocess.run(["g++", "-O2", "-std=c++17", source, "-o", program, *libraries], check=True)

    def run(workload, duration_s, seed):
        cables = [(a, b) for a, b in workload.links if a < b]
        numbers = [duration_s, seed, CAPACITY_BPS, DELAY_S, PACKET_BITS, len(workload.next_link)]
        numbers += [len(cables), len(workload.flows), *(end for cable in cables for end in cable)]
        for node, sink, rate in workload.flows:
            numbers += [node, sink, rate]
            while node != sink:
                numbers.append(node := workload.links[workload.next_link[node][sink]][1])
        text = subprocess.check_output([program], input=" ".join(map(str, numbers)), text=True)
        return tuple(map(float, text.split()))

    return run
