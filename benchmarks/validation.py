"""Saturation flows, and SUMO scenarios beside SUMO's own results, as `docs/models.md` gives them.

python benchmarks/validation.py [SUMOCFG ...]
"""

import sys
import tempfile
import xml.etree.ElementTree as ET
from pathlib import Path
from statistics import mean

from processes import timed
from sumo_networks import SUMO_HOME

from roadside import import_network, run, saturation

_SPEEDS = ("30 mph", "45 mph")
_FLEETS = (
    ("human", "paper"),
    ("acc", "paper"),
    ("acc", "field"),
    ("acc", "commercial"),
    ("cacc", "paper"),
    ("cacc", "field"),
    ("cacc", "hcm"),
)


def saturation_flows() -> None:
    print("| Fleet | Preset | 30 mph | 45 mph | Gain | Start-up loss (s) |")
    for kind, preset in _FLEETS:
        acc, cacc = float(kind == "acc"), float(kind == "cacc")
        both = [saturation(speed=s, preset=preset, acc=acc, cacc=cacc) for s in _SPEEDS]
        flows = " | ".join(f"{found['saturation_flow_vph']:,.0f}" for found in both)
        gains = " / ".join(f"{found['gain']:.2f}" for found in both)
        losses = " / ".join(f"{found['startup_lost_s']:.1f}" for found in both)
        print(f"| {kind} | {preset} | {flows} | {gains} | {losses} |")


def city(configuration: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trips = Path(folder, "trips.xml")
        timed(SUMO_HOME / "bin" / "sumo", "-c", configuration, "--tripinfo-output", trips)
        theirs_s = [float(trip.attrib["duration"]) for trip in ET.parse(trips).iter("tripinfo")]
    ours = run(import_network(configuration), bus="memory").summary
    finished, travel_s = ours["vehicles"]["finished"], ours["mean_travel_time_s"]
    print(
        f"| {configuration.stem} | {len(theirs_s):,} | {finished:,} "
        f"({finished / len(theirs_s) - 1:+.1%}) | {mean(theirs_s):.0f} s | {travel_s:.0f} s "
        f"({travel_s / mean(theirs_s) - 1:+.0%}) | {ours['wrong_lane_turns']} |"
    )


def main() -> None:
    saturation_flows()
    print("\n| Network | Finished, SUMO | Ours | Travel time, SUMO | Ours | Wrong-lane turns |")
    for configuration in sys.argv[1:]:
        city(Path(configuration))


if __name__ == "__main__":
    main()
