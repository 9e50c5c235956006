"""SUMO and Roadside in turn, on the same network, demand, 0.1 s step and single core.

Roadside runs on both buses, and SUMO at its default step of 1 s too. The cases with a controller
need `pip install libsumo`, in the version of `eclipse-sumo`.

python benchmarks/against_sumo.py [--quick] [--only TEXT]
"""

import os
import re
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import sumo_networks
from processes import (
    ROADSIDE,
    Timed,
    await_line,
    case_parser,
    compile_engine,
    mosquitto,
    print_header,
    print_row,
    started,
    timed,
)
from sumo_networks import SUMO_HOME, Files


class Case(NamedTuple):
    network: str
    cacc: bool
    control: str
    duration_s: float

    def __str__(self) -> str:
        fleet = "50% CACC" if self.cacc else "humans"
        return f"{self.network}, {fleet}, {self.control}, {self.duration_s:g} s"


class Speed(NamedTuple):
    updates: float
    loop_s: float
    process: Timed

    @property
    def updates_per_s(self) -> float:
        return self.updates / self.loop_s


CASES = (
    Case("grid4", False, "fixed", 3600),
    Case("grid4", True, "max-pressure", 3600),
    Case("grid4", True, "fixed", 900),
    Case("grid4", False, "actuated", 900),
    Case("grid4", False, "max-pressure", 900),
    Case("grid4", False, "remote", 900),
    Case("grid13", False, "fixed", 600),
    Case("grid13", True, "max-pressure", 600),
    Case("cologne8", False, "fixed", 3600),
    Case("cologne8", True, "max-pressure", 3600),
    Case("cologne8", False, "actuated", 3600),
    Case("ingolstadt7", False, "fixed", 3600),
    Case("ingolstadt7", True, "max-pressure", 3600),
)
_HEADERS = (
    "Case",
    "Vehicles",
    "SUMO (s)",
    *("Default bus (s)", "Ratio", "Loop ratio"),
    *("Memory bus (s)", "Ratio", "Loop ratio"),
    "SUMO at 1 s (s)",
    "Peak memory (MB)",
)
_SUMO_FLAGS = ("--no-step-log", "--no-warnings", "--xml-validation=never", "--verbose")
_SUMO_LIBRARIES = {"max-pressure": "libsumo", "remote": "traci"}
_RUN_ONCE_ABOVE_S = 100


def time_sumo(case: Case, configuration: Path, scenario: Path, step_s: float) -> Speed:
    """SUMO has no max pressure, so Roadside's drives it. That time counts, as it does in ours."""
    command: list[object] = [SUMO_HOME / "bin" / "sumo", "-c", configuration, *_SUMO_FLAGS]
    if library := _SUMO_LIBRARIES.get(case.control):
        driver = Path(__file__).with_name("sumo_pressure.py")
        command[:0] = [sys.executable, driver, library, scenario]
    process = timed(*command, "--step-length", step_s, environment={"SUMO_HOME": str(SUMO_HOME)})
    report = process.output.partition("Performance:")[2].partition("Vehicles:")[0]
    figures = {name: float(value) for name, value in re.findall(r" (\S+): ([\d.]+)", report)}
    return Speed(figures["UPS"] * figures["Duration"], figures["Duration"], process)


def time_roadside(case: Case, scenario: Path, bus: str) -> Speed:
    command = (*ROADSIDE, "run", scenario, "--json", "--cacc", 0.5 * case.cacc)
    if case.control == "remote":
        controller = (*ROADSIDE, "controller", "max-pressure", "--broker")
        with mosquitto() as url, started(*controller, url) as remote:
            await_line(remote, "connected")
            process = timed(*command, "--broker", url, "--external", "all")
    else:
        process = timed(*command, "--bus", bus, "--control", case.control)
    return Speed(process.json["vehicle_updates"], process.json["wall_s"], process)


def take_turns(runners: dict[str, Callable[[], Speed]], rounds: int) -> dict[str, Speed]:
    """The median run of each. Turns let a noisy machine slow them alike."""
    runs: dict[str, list[Speed]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, runner in runners.items():
            if not runs[name] or runs[name][0].process.wall_s < _RUN_ONCE_ABOVE_S:
                runs[name].append(runner())
    return {
        name: sorted(own, key=lambda speed: speed.process.wall_s)[len(own) // 2]
        for name, own in runs.items()
    }


def measure(case: Case, files: Files, folder: Path, rounds: int) -> tuple[str, ...]:
    if case.control == "actuated":
        files = sumo_networks.with_actuation(files, folder)
    configuration, scenario = folder / "case.sumocfg", folder / "case.toml"
    sumo_networks.write_configuration(files, case.duration_s, configuration)
    timed(*ROADSIDE, "import", configuration, "-o", scenario)
    if case.cacc:
        files = sumo_networks.with_half_cacc(files, folder)
        sumo_networks.write_configuration(files, case.duration_s, configuration)
    runners: dict[str, Callable[[], Speed]] = {
        "mqtt": partial(time_roadside, case, scenario, "mqtt"),
        "sumo": partial(time_sumo, case, configuration, scenario, 0.1),
        "memory": partial(time_roadside, case, scenario, "memory"),
        "sumo at 1 s": partial(time_sumo, case, configuration, scenario, 1),
    }
    if case.control == "remote":
        del runners["memory"]
    speeds = take_turns(runners, rounds)
    theirs = speeds["sumo"]
    both = theirs, speeds["mqtt"]

    def against_sumo(bus: str) -> tuple[str, str, str]:
        if not (ours := speeds.get(bus)):
            return "", "", ""
        return (
            f"{ours.process.wall_s:.1f}",
            f"{theirs.process.wall_s / ours.process.wall_s:.1f}",
            f"{ours.updates_per_s / theirs.updates_per_s:.1f}",
        )

    return (
        str(case),
        " / ".join(f"{speed.updates / case.duration_s / 10:,.0f}" for speed in both),
        f"{theirs.process.wall_s:.1f}",
        *against_sumo("mqtt"),
        *against_sumo("memory"),
        f"{speeds['sumo at 1 s'].process.wall_s:.1f}",
        " / ".join(f"{speed.process.peak_mb:.0f}" for speed in both),
    )


def main() -> None:
    given = case_parser(__doc__, "60 s of each case, once").parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    compile_engine()
    print_header(_HEADERS)
    for case in (case for case in CASES if given.only in str(case)):
        sized = case._replace(duration_s=60) if given.quick else case
        with tempfile.TemporaryDirectory() as folder:
            files = sumo_networks.base_files(case.network, Path(folder), sized.duration_s)
            row = files and measure(sized, files, Path(folder), 1 if given.quick else 3)
        print_row(row or (str(case), "no test data"))


if __name__ == "__main__":
    main()
