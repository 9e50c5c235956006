"""Start-up, large networks, long runs and the embedded broker, each in a process of its own.

python benchmarks/scale.py [--quick]
"""

import argparse
import tempfile
import time
from pathlib import Path
from statistics import median

import sumo_networks
from processes import ROADSIDE, compile_engine, timed

_RUN = (*ROADSIDE, "run", "--json")


def start_up() -> None:
    print(f"--help: {median(timed(*ROADSIDE, '--help').wall_s for _ in range(5)):.2f} s")
    with tempfile.TemporaryDirectory() as cache:
        command = (*_RUN, "crossing", "--bus", "memory", "--duration", 1)
        for name in ("First run, compiling", "Next run"):
            wall_s = timed(*command, environment={"ROADSIDE_CACHE_DIR": cache}).wall_s
            print(f"{name}: {wall_s:.1f} s")


def arterial(duration_s: float) -> None:
    for options in ("--bus mqtt", "--bus mqtt --cacc 1 --demand 2", "--bus memory --demand 2"):
        done = timed(*_RUN, "arterial", "--duration", duration_s, *options.split())
        speed = duration_s / done.json["wall_s"]
        print(f"arterial {options}: {speed:.0f} times real time, {done.peak_mb:.0f} MB")


def building(side: int) -> None:
    from roadside import RoadsideModel  # late: a child's peak memory counts ours

    RoadsideModel("crossing", bus="memory").step()  # loads the engine
    for name in ("first", "again"):
        started_s = time.perf_counter()
        with RoadsideModel(f"grid:{side}x{side}", bus="memory", cacc=0.5):
            each_ms = 1000 * (time.perf_counter() - started_s) / side**2
        print(f"Building grid:{side}x{side}, {name}: {each_ms:.1f} ms a signal")


def long_run(hours: float) -> None:
    for duration_h in (1, hours):
        done = timed(*_RUN, "arterial", "--bus", "memory", "--duration", 3600 * duration_h)
        finished = done.json["vehicles"]["finished"]
        print(f"arterial for {duration_h:g} h: {finished:,} finished trips, {done.peak_mb:.0f} MB")


def large_network(rounds: int) -> None:
    """The two grids take turns once both are full, so that a noisy machine slows them alike."""
    from roadside import RoadsideModel, import_network  # late: a child's peak memory counts ours

    models, fill_s, round_s = [], 900, 30
    for name in ("grid4", "grid13"):
        with tempfile.TemporaryDirectory() as scratch:
            folder, duration_s = Path(scratch), fill_s + rounds * round_s
            files = sumo_networks.base_files(name, folder, duration_s)
            assert files
            path = sumo_networks.write_configuration(files, duration_s, folder / "grid.sumocfg")
            models.append(RoadsideModel(import_network(path), bus="memory"))
        models[-1].advance_to(fill_s)
    spent_s, updates = [0.0, 0.0], [-model.summary()["vehicle_updates"] for model in models]
    for _ in range(rounds):
        for index, model in enumerate(models):
            started_s = time.perf_counter()
            model.advance_to(model.time_s + round_s)
            spent_s[index] += time.perf_counter() - started_s
    each_ns = []
    for model, seconds, before in zip(models, spent_s, updates, strict=True):
        made = model.summary()["vehicle_updates"] + before
        each_ns.append(1e9 * seconds / made)
        size = f"{len(model.intersections)} signals, {made / rounds / round_s / 10:,.0f} vehicles"
        print(f"{size}: {each_ns[-1]:.0f} ns a vehicle update")
    print(f"Growth in time per update: {each_ns[1] / each_ns[0]:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    quick = parser.parse_args().quick
    compile_engine()
    start_up()
    arterial(60 if quick else 3600)
    long_run(2 if quick else 24)
    building(4 if quick else 20)
    large_network(2 if quick else 30)


if __name__ == "__main__":
    main()
