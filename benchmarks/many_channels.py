"""1,000 channels beside best-effort packets on germany50: `python benchmarks/many_channels.py`."""

import random
import time

import anabranch


def main():
    draw, nodes = random.Random(1), anabranch.load("germany50").nodes
    requests = []
    for _ in range(1000):
        source, sink = draw.sample(nodes, 2)
        x_ave_ms = draw.choice([5, 10, 20, 40])
        request = {"from": source, "to": sink, "x_ave": f"{x_ave_ms}ms", "interval": "500ms"}
        request |= {"x_min": f"{x_ave_ms / draw.choice([1, 4])}ms"}
        requests.append(request | {"max_delay": f"{draw.randint(150, 600)}ms"})
    overrides = {"duration": "10s", "packets.load": 0.5, "channels": {"requests": requests}}
    anabranch.run(anabranch.load("channels", overrides={"duration": "1s"}))  # compiles
    started = time.perf_counter()
    summary = anabranch.run(anabranch.load("germany50", overrides=overrides)).summary
    totals = {
        key: sum(channel[key] for channel in summary["channels"])
        for key in ("admitted", "delivered", "late", "lost")
    }
    print(f"{time.perf_counter() - started:.1f} s", totals, summary["cost"], summary["violations"])


if __name__ == "__main__":
    main()
