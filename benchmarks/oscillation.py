"""The `oscillation` example under weights that follow delay, and under Gallager's method."""

import base64
import json
import tempfile
from pathlib import Path

import anabranch
from anabranch.orchestrator.report.figures import COLOURS, Figure, write_figures
from anabranch.orchestrator.results.map_frames import FULL

PROTOCOLS = {"link-state": "Weights that follow delay", "gallager": "Gallager"}


def northern_loads(folder):
    """Period by period, from the pictures of the report's map."""
    run_map = json.loads(Path(folder, "charts.json").read_text())["map"]
    ends = run_map["names"].index("west"), run_map["names"].index("north")
    link = list(zip(run_map["tail"], run_map["head"], strict=True)).index(ends)
    loads = [100 * base64.b64decode(frame["loads"])[link] / FULL for frame in run_map["frames"]]
    return {"x": [0, *(frame["time_s"] for frame in run_map["frames"])], "y": [loads[0], *loads]}


def main():
    traces = []
    for (protocol, name), colour in zip(PROTOCOLS.items(), COLOURS[1::-1], strict=True):
        overrides = {"routing.protocol": protocol, "warmup": "20s"}
        with tempfile.TemporaryDirectory() as folder:
            result = anabranch.run(anabranch.load("oscillation", overrides=overrides), out=folder)
            line = {"shape": "vh", "color": colour}
            traces.append(northern_loads(folder) | {"name": name, "mode": "lines", "line": line})
        packets = result.summary["packets"]
        print(f"{name}: {1e3 * packets['mean_delay_s']:.1f} ms after the first 20 s")
    figure = Figure("", "", traces, "Time (s)", "Load on the northern route (%)")
    Path("runs").mkdir(exist_ok=True)
    write_figures(Path("runs/oscillation.html"), "Oscillation", [], [figure])
    print("The chart is in runs/oscillation.html.")


if __name__ == "__main__":
    main()
