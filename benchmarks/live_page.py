"""What the live page costs the browser and the run: `python benchmarks/live_page.py`."""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import sync_playwright
from websockets.sync.client import connect

from anabranch.orchestrator.runtimes.ctl.client import ask

SCENARIO = {
    "duration": "600s",
    "topology": {"generate": {"kind": "waxman", "size": 200}, "defaults": {"capacity": "10Mbps"}},
    "routing": {"period": "2s"},
}
SPEED, WATCH_S, STUCK_TABS = 0.5, 20, 8
COUNT_FRAMES = """() => {
  window.gaps = [];
  const frame = (last) => requestAnimationFrame((now) => {
    if (last) gaps.push(now - last);
    frame(now);
  });
  frame();
}"""


@contextlib.contextmanager
def running():
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "s.yaml").write_text(json.dumps(SCENARIO))
        words = f"-m anabranch run s.yaml --live --speed {SPEED} --out run".split()
        folder, quiet = Path(scratch, "run"), subprocess.DEVNULL
        with psutil.Popen([sys.executable, *words], cwd=scratch, stdout=quiet, stderr=quiet) as run:
            try:
                while not (folder / "live.json").exists() or ask(folder, None)["time_s"] < 5:
                    assert run.poll() is None
                    time.sleep(0.2)
                yield run, folder, json.loads((folder / "live.json").read_text())["url"]
            finally:
                run.terminate()


def watch(label, run, folder):
    def read():
        used_s = sum(run.cpu_times()[:2])
        return np.array(
            [time.monotonic(), ask(folder, None)["time_s"], used_s, run.memory_info().rss]
        )

    before = read()
    time.sleep(WATCH_S)
    wall_s, emulated_s, used_s, grown = read() - before
    speed, grown_mib = emulated_s / wall_s, grown / 2**20
    print(f"| {label} | {speed:.3f} | {used_s / wall_s:.0%} | {grown_mib:+.1f} MiB |")


def draw(run, folder, url):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page, pictures = browser.new_page(viewport={"width": 1920, "height": 1080}), []
        page.on(
            "websocket", lambda socket: socket.on("framereceived", lambda _: pictures.append(1))
        )
        page.goto(url)
        page.wait_for_selector(".js-plotly-plot")
        tools, lines = page.context.new_cdp_session(page), []
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})

        def busy_s():
            metrics = tools.send("Performance.getMetrics")["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "TaskDuration")

        page.evaluate(COUNT_FRAMES)
        for choice, label in enumerate(("Loads", "Next hops")):
            page.select_option("#destination", index=choice)
            page.evaluate("gaps.length = 0")
            before_s, count = busy_s(), len(pictures)
            watch(f"Chromium, showing {label.lower()}", run, folder)
            used_s, gaps = busy_s() - before_s, page.evaluate("gaps")
            count, (median, tail) = len(pictures) - count, np.percentile(gaps, [50, 99])
            lines.append(
                f"{label}: {count / WATCH_S:.1f} pictures a second, each taking "
                f"{1e3 * used_s / count:.1f} ms of the page's thread; frames {median:.0f} ms "
                f"apart, and {tail:.0f} ms at the 99th percentile"
            )
        browser.close()
    return lines


def stall(run, folder, url):
    """Tabs that ask and never read."""
    address = url.replace("http:", "ws:").replace("/?", "/socket?")
    deaf = {"proxy": None, "max_queue": 1, "close_timeout": 0, "ping_interval": None}
    with contextlib.ExitStack() as stack:
        for _ in range(STUCK_TABS):
            tab = stack.enter_context(connect(address, **deaf))
            for _ in range(1000):
                tab.send('{"do": "look", "node": 0, "destination": 1, "charts": true}')
        watch(f"{STUCK_TABS} that ask and never read", run, folder)
        watch("The same, next", run, folder)


if __name__ == "__main__":
    print(f"| Tabs, for {WATCH_S} s | Speed, of {SPEED} | Of a core | Memory |\n|---|---|---|---|")
    with running() as live:
        watch("None", *live[:2])
        drawn = draw(*live)
        stall(*live)
    print(*drawn, sep="\n")
