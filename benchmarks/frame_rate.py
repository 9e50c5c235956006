"""How many frames a second does the page draw for `arterial` at double demand?

python benchmarks/frame_rate.py [--quick] [--size 1920x1080]

Chromium is headless and renders in software. A frame counts if it is drawn and is a new state of
the model, so repaints and gliding between two states do not count.
"""

import argparse
import importlib
import json
import sys
import time
from pathlib import Path
from typing import Any

TARGET_FPS = 20.0


def measure(tab: Any, seconds: float) -> dict[str, float]:
    before, started_s = tab.state, time.perf_counter()
    tab.page.wait_for_timeout(1000 * seconds)
    after, wall_s = tab.state, time.perf_counter() - started_s
    return {
        "frames_per_s": round((after["frames"] - before["frames"]) / wall_s, 1),
        "times_real_time": round((after["time"] - before["time"]) / wall_s, 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short warm-up and short samples")
    parser.add_argument("--size", default="1280x720", help="of the window, in pixels")
    arguments = parser.parse_args()
    width, height = map(int, arguments.size.split("x"))
    warmup_s, sample_s = (100, 3) if arguments.quick else (800, 20)

    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    support = importlib.import_module("support.browser")
    server = support.Server("arterial", "--demand", "2", "--warmup", str(warmup_s))
    with server, support.chromium() as browser:
        tab = support.Tab(browser, server.url, width, height)
        tab.until(f"time > {warmup_s + 5}")
        views = {"first view": measure(tab, sample_s)}
        tab.press("Show the whole network")
        views["whole network"] = measure(tab, sample_s)
    met = all(view["frames_per_s"] >= TARGET_FPS for view in views.values())
    print(json.dumps({"size": arguments.size, **views, "target_met": met}, indent=2))


if __name__ == "__main__":
    main()
