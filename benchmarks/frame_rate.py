"""How many frames a second does the page draw, as `roadside serve SCENARIO` opens it?

python benchmarks/frame_rate.py [--quick] [--size 1920x1080] [--scenario grid:10x20]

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
    parser.add_argument("--scenario", default="arterial")
    arguments = parser.parse_args()
    width, height = map(int, arguments.size.split("x"))
    warmup, sample_s = (["--warmup", "100"], 3) if arguments.quick else ([], 20)

    sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
    support = importlib.import_module("support.browser")
    with support.Server(arguments.scenario, *warmup) as server, support.chromium() as browser:
        tab = support.Tab(browser, server.url, width, height)
        tab.until(f"time > {tab.await_warm_up(timeout_s=1200) + 5}")
        views = {"first view": measure(tab, sample_s)}
        tab.press("Show the whole network")
        views["whole network"] = measure(tab, sample_s)
        tab.page.get_by_label("Zoomed out, show").select_option("vehicles")
        views["whole network, with vehicles"] = measure(tab, sample_s)
        tab.press("Back to the first view")
        tab.press("Messages")
        tab.page.locator(".rs-side canvas").last.press("Enter")
        views["following a vehicle, with messages"] = measure(tab, sample_s)
    print(json.dumps({"scenario": arguments.scenario, "size": arguments.size, **views}, indent=2))


if __name__ == "__main__":
    main()
