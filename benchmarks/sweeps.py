"""What sweeps cost: two workers against one, memory over many runs, and a user's own logic.

Run it on an idle machine with two cores or more: python benchmarks/sweeps.py [--quick]
"""

import argparse
import logging
import subprocess
import sys
import tempfile
import time
from typing import Any

import psutil  # type: ignore[import-untyped]

import roadside


def speed_up(quick: bool) -> None:
    """The whole command, with its imports and its report, into an empty folder."""
    seeds, duration_s = (1, 120) if quick else (10, 1200)
    command = [sys.executable, "-m", "roadside", "sweep", "corridor", "--cacc", "0:1:0.1"]
    command += ["--seeds", str(seeds), "--duration", str(duration_s)]
    wall_s = {}
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            started_s = time.perf_counter()
            own = ["--workers", str(workers), "--out", out]
            subprocess.run([*command, *own], check=True, capture_output=True)
            wall_s[workers] = time.perf_counter() - started_s
    print(
        f"{11 * seeds} runs: {wall_s[1]:.1f} s with one worker, {wall_s[2]:.1f} s with two, "
        f"{wall_s[1] / wall_s[2]:.2f} times as fast"
    )


def memory(quick: bool) -> None:
    count = 50 if quick else 1000
    parent = psutil.Process()

    def sample(done: int, total: int) -> None:
        if done in (count // 10, count // 2, count):
            parent_mb = parent.memory_info().rss / 1e6
            worker_mb = max(child.memory_info().rss for child in parent.children()) / 1e6
            print(f"after {done} runs: parent {parent_mb:.1f} MB, worker {worker_mb:.1f} MB")

    with tempfile.TemporaryDirectory() as out:
        started_s = time.perf_counter()
        options: dict[str, Any] = {"cacc": 0.5, "demand": 0.5, "duration_s": 120}
        roadside.sweep("crossing", seeds=count, workers=1, out=out, progress=sample, **options)
        print(f"{1000 * (time.perf_counter() - started_s) / count:.0f} ms for each short run")


def own_law(gap_m: float, mps: float, leader_mps: float, leader_mps2: float, top: float) -> float:
    """The gains and the gap of the built-in ACC, so that the traffic is much the same."""
    return 0.5 * (gap_m - 2.0 - 0.8 * mps) + 1.25 * (leader_mps - mps)


def own_advisor(where: roadside.IntersectionMap, seen: roadside.Observation) -> roadside.Advice:
    return roadside.Advice()


def own_logic(quick: bool) -> None:
    def seconds(**options: Any) -> float:
        size: dict[str, Any] = {"seeds": 1, "duration_s": 120} if quick else {"seeds": 5}
        return float(roadside.sweep("corridor", workers=0, **size, **options)["wall_s"].median())

    started_s = time.perf_counter()
    roadside.run("crossing", bus="memory", duration_s=1, laws={"acc": own_law})
    print(f"compiling a law: {time.perf_counter() - started_s:.2f} s")
    comparisons: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
        "law": ({"acc": 1}, {"laws": {"acc": own_law}}),
        "advisor": ({"cacc": 1}, {"advisor": own_advisor}),
    }
    for name, (fleet, own) in comparisons.items():
        built_in_s, own_s = seconds(**fleet), seconds(**fleet, **own)
        print(f"own {name}: {own_s:.3f} s a run against {built_in_s:.3f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it works")
    quick = parser.parse_args().quick
    logging.getLogger("roadside").setLevel(logging.ERROR)  # short runs never settle
    roadside.run("crossing", bus="memory", duration_s=1)  # compiling the engine is not measured
    speed_up(quick)
    memory(quick)
    own_logic(quick)


if __name__ == "__main__":
    main()
