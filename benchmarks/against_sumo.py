"""SUMO and Roadside in turn, on the same network, demand, 0.1 s step and single core.

Roadside runs on both buses, and SUMO at its default step of 1 s too.

python benchmarks/against_sumo.py [--quick] [--only TEXT]
"""

import os
import re
import sys
import tempfile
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
    "Loop ratio",
    "SUMO (s)",
    "Default bus (s)",
    "Ratio",
    "Memory bus (s)",
    "Ratio",
    "SUMO at 1 s (s)",
    "Peak memory (MB)",
)


def time_sumo(case: Case, configuration: Path, scenario: Path, step_s: float) -> Speed:
    """Max pressure needs TraCI. That time counts in the loop only against a remote controller."""
    command: list[object] = [SUMO_HOME / "bin" / "sumo", "-c", configuration]
    command += [
        "--step-length",
        step_s,
        "--no-step-log",
        "--no-warnings",
        "--duration-log.statistics",
    ]
    if case.control in ("max-pressure", "remote"):
        command[:0] = [sys.executable, Path(__file__).with_name("sumo_pressure.py"), scenario]
    process = timed(*command, environment={"SUMO_HOME": str(SUMO_HOME)})
    report = process.output.partition("Performance:")[2].partition("Vehicles:")[0]
    figures = {name: float(value) for name, value in re.findall(r" (\S+): ([\d.]+)", report)}
    loop_s = figures["Duration"]
    if case.control == "max-pressure":
        loop_s -= figures["TraCI-Duration"]
    return Speed(figures["UPS"] * figures["Duration"], loop_s, process)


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


def measure(case: Case, files: Files, folder: Path) -> tuple[str, ...]:
    """Each pair of figures is SUMO's, then Roadside's."""
    if case.control == "actuated":
        files = sumo_networks.with_actuation(files, folder)
    configuration, scenario = folder / "case.sumocfg", folder / "case.toml"
    sumo_networks.write_configuration(files, case.duration_s, configuration)
    timed(*ROADSIDE, "import", configuration, "-o", scenario)
    if case.cacc:
        files = sumo_networks.with_half_cacc(files, folder)
        sumo_networks.write_configuration(files, case.duration_s, configuration)
    theirs, coarse = (time_sumo(case, configuration, scenario, step_s) for step_s in (0.1, 1))
    ours = time_roadside(case, scenario, "mqtt")
    both = theirs, ours

    def against_sumo(speed: Speed) -> tuple[str, str]:
        return f"{speed.process.wall_s:.1f}", f"{theirs.process.wall_s / speed.process.wall_s:.1f}"

    is_remote = case.control == "remote"
    return (
        str(case),
        " / ".join(f"{speed.updates / case.duration_s / 10:,.0f}" for speed in both),
        f"{ours.updates_per_s / theirs.updates_per_s:.1f}",
        f"{theirs.process.wall_s:.1f}",
        *against_sumo(ours),
        *(("", "") if is_remote else against_sumo(time_roadside(case, scenario, "memory"))),
        f"{coarse.process.wall_s:.1f}",
        " / ".join(f"{speed.process.peak_mb:.0f}" for speed in both),
    )


def main() -> None:
    given = case_parser(__doc__, "60 s of each case").parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    compile_engine()
    print_header(_HEADERS)
    for case in (case for case in CASES if given.only in str(case)):
        sized = case._replace(duration_s=60) if given.quick else case
        with tempfile.TemporaryDirectory() as folder:
            files = sumo_networks.base_files(case.network, Path(folder), sized.duration_s)
            row = measure(sized, files, Path(folder)) if files else (str(case), "no test data")
        print_row(row)


if __name__ == "__main__":
    main()
