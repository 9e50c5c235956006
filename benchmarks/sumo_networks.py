"""The networks on which Roadside and SUMO are timed, as SUMO files in a scratch folder."""

import os
import subprocess
import sys
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import sumo

SUMO_HOME = Path(sumo.SUMO_HOME)
DATA = Path(os.environ.get("ROADSIDE_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
# Seconds between departures, for about 25 vehicles on the network for each signal.
_GRID_PERIOD_S = {"grid4": (4, 0.45), "grid13": (13, 0.1)}


class Files(NamedTuple):
    net: Path
    routes: Path
    begin_s: float


def base_files(name: str, folder: Path, duration_s: float) -> Files | None:
    """A grid from SUMO's generator, or a city of the public test data if that is there."""
    if name not in _GRID_PERIOD_S:
        stem = DATA / "sumo" / name / name
        if not stem.parent.exists():
            return None
        begin = ET.parse(f"{stem}.sumocfg").find(".//begin")
        begin_s = 0.0 if begin is None else float(begin.attrib["value"])
        return Files(Path(f"{stem}.net.xml"), Path(f"{stem}.rou.xml"), begin_s)
    side, period_s = _GRID_PERIOD_S[name]
    net, routes = folder / f"{name}.net.xml", folder / f"{name}.rou.xml"
    grid = f"--grid --grid.number {side} --grid.length 300 --grid.attach-length 200 -L 2"
    signals = "--tls.guess --no-turnarounds"
    call(SUMO_HOME / "bin" / "netgenerate", *grid.split(), *signals.split(), "-o", net)
    trips = f"--end {duration_s} --period {period_s} --fringe-factor max --seed 1".split()
    call(
        sys.executable,
        SUMO_HOME / "tools" / "randomTrips.py",
        *("-n", net, "-r", routes, "-o", folder / "trips.xml", *trips),
        *("--trip-attributes", 'departLane="best" departSpeed="max"'),
    )
    return Files(net, routes, 0.0)


def with_actuation(files: Files, folder: Path) -> Files:
    """Let each green run from 5 s to half as long again as its plan."""
    tree = ET.parse(files.net)
    for program in tree.iter("tlLogic"):
        program.set("type", "actuated")
        for phase in program.iter("phase"):
            if "y" not in phase.attrib["state"] and "G" in phase.attrib["state"]:
                phase.set("minDur", "5")
                phase.set("maxDur", str(1.5 * float(phase.attrib["duration"])))
    tree.write(folder / "actuated.net.xml")
    return files._replace(net=folder / "actuated.net.xml")


def with_half_cacc(files: Files, folder: Path) -> Files:
    """Give every second vehicle SUMO's own CACC model."""
    tree = ET.parse(files.routes)
    vehicles = [element for element in tree.getroot() if element.tag in ("vehicle", "trip")]
    for vehicle in vehicles[::2]:
        vehicle.set("type", "cacc")
    tree.getroot().insert(0, ET.Element("vType", id="cacc", carFollowModel="CACC", tau="0.6"))
    tree.write(folder / "cacc.rou.xml")
    return files._replace(routes=folder / "cacc.rou.xml")


def write_configuration(
    files: Files,
    duration_s: float,
    path: Path,
    step_s: float = 0.1,
    additional: Sequence[Path] = (),
) -> Path:
    root = ET.Element("configuration")
    keys = {
        "net-file": files.net,
        "route-files": files.routes,
        "begin": files.begin_s,
        "end": files.begin_s + duration_s,
        "step-length": step_s,
    }
    if additional:
        keys["additional-files"] = ",".join(map(str, additional))
    for key, value in keys.items():
        ET.SubElement(root, key, value=str(value))
    ET.ElementTree(root).write(path)
    return path


def call(*command: object) -> None:
    environment = os.environ | {"SUMO_HOME": str(SUMO_HOME)}
    subprocess.run(list(map(str, command)), check=True, capture_output=True, env=environment)
