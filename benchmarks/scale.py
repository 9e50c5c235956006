"""Start-up, and what ten times the signals, the duration or the demand cost.

python benchmarks/scale.py [--quick]
"""

import argparse
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import sumo_networks
from processes import ROADSIDE, compile_engine, print_header, print_row, timed

_RUN = (*ROADSIDE, "run", "--json")
_SHORTEST_RUN = (*ROADSIDE, "run", "crossing", "--duration", 1)
_FLEETS: dict[str, dict[str, Any]] = {
    "humans, fixed": {},
    "50% CACC, max-pressure": {"cacc": 0.5, "control": "max-pressure"},
}
_TURNS = 30


class Size(NamedTuple):
    scenario: str
    duration_s: float
    demand: float = 1


def start_up(rounds: int) -> None:
    """The commands take turns, so that a noisy machine slows them alike."""
    python = (sys.executable, "-c")
    commands = {
        "`roadside --help`": (*ROADSIDE, "--help"),
        "`python -c 'import mesa, numba'`": (*python, "import mesa, numba"),
        "The same without the garbage collector": (
            *python,
            "import gc; gc.disable(); import mesa, numba; gc.freeze()",
        ),
        "`roadside run crossing --duration 1`": _SHORTEST_RUN,
        "The same on the memory bus": (*_SHORTEST_RUN, "--bus", "memory"),
    }
    turns = [[timed(*command).wall_s for command in commands.values()] for _ in range(rounds)]
    print_header(("Command", "Time (s)"))
    for name, times_s in zip(commands, zip(*turns, strict=True), strict=True):
        print_row((name, f"{median(times_s):.2f}"))
    with tempfile.TemporaryDirectory() as cache:
        first = timed(*_SHORTEST_RUN, environment={"ROADSIDE_CACHE_DIR": cache})
    print_row(("The first run, which compiles the engine", f"{first.wall_s:.0f}"))


def import_grid(name: str, folder: Path, duration_s: float) -> str:
    files = sumo_networks.base_files(name, folder, duration_s)
    assert files
    source = sumo_networks.write_configuration(files, duration_s, folder / f"{name}.sumocfg")
    timed(*ROADSIDE, "import", source, "-o", folder / f"{name}.toml")
    return str(folder / f"{name}.toml")


def vehicles_and_memory_mb(size: Size, options: dict[str, Any]) -> tuple[int, float]:
    flags = [f"--{name}={value}" for name, value in options.items()]
    done = timed(
        *_RUN, size.scenario, "--duration", size.duration_s, "--demand", size.demand, *flags
    )
    return done.json["vehicles"]["generated"], done.peak_mb


def update_times_ns(sizes: tuple[Size, Size], options: dict[str, Any]) -> list[float]:
    """Both runs go on by turns, so that a noisy machine slows them alike."""
    from roadside import RoadsideModel  # late: a child's peak memory counts ours

    with ExitStack() as stack:
        models = [
            stack.enter_context(RoadsideModel(name, duration_s=end_s, demand=demand, **options))
            for name, end_s, demand in sizes
        ]
        spent_s = [0.0, 0.0]
        for turn in range(1, _TURNS + 1):
            for index, model in enumerate(models):
                started_s = time.perf_counter()
                model.advance_to(sizes[index].duration_s * turn / _TURNS)
                spent_s[index] += time.perf_counter() - started_s
        updates = [model.summary()["vehicle_updates"] for model in models]
    return [1e9 * seconds / count for seconds, count in zip(spent_s, updates, strict=True)]


def tenfold(duration_s: float, folder: Path) -> None:
    small, large = (import_grid(name, folder, duration_s) for name in ("grid4", "grid13"))
    arterial = Size("arterial", duration_s)
    pairs = {
        "16 to 169 signals": (Size(small, duration_s), Size(large, duration_s)),
        "Duration": (arterial, arterial._replace(duration_s=10 * duration_s)),
        "Demand, 0.1 to 1": (arterial._replace(demand=0.1), arterial),
        "Demand, 1 to 10": (arterial, arterial._replace(demand=10)),
    }
    cases = [(name, fleet) for name in pairs for fleet in _FLEETS]
    loads = [[vehicles_and_memory_mb(s, _FLEETS[fleet]) for s in pairs[n]] for n, fleet in cases]
    print(f"\nThe shortest run takes {timed(*_SHORTEST_RUN).peak_mb:.0f} MB.\n")
    print_header(("Tenfold", "Run", "One update (ns)", "Ratio", "Vehicles", "Peak memory (MB)"))
    for (name, fleet), ((few, few_mb), (many, many_mb)) in zip(cases, loads, strict=True):
        before_ns, after_ns = update_times_ns(pairs[name], _FLEETS[fleet])
        times = f"{before_ns:.0f} to {after_ns:.0f}", f"{after_ns / before_ns:.2f}"
        print_row((name, fleet, *times, f"{few:,} to {many:,}", f"{few_mb:.0f} to {many_mb:.0f}"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="short runs, to see that it works")
    quick = parser.parse_args().quick
    compile_engine()
    start_up(1 if quick else 9)
    with tempfile.TemporaryDirectory() as folder:
        tenfold(60 if quick else 1800, Path(folder))


if __name__ == "__main__":
    main()
