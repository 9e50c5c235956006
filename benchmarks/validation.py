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
_SEEDS = range(1, 11)
_FLEETS = (
    ("human", "paper"),
    ("acc", "paper"),
    ("acc", "field"),
    ("acc", "commercial"),
    ("cacc", "paper"),
    ("cacc", "field"),
    ("cacc", "hcm"),
)


def _discharge(speed: str, kind: str, preset: str) -> tuple[float, float]:
    """Saturation flow and start-up loss, as means over seeds."""
    acc, cacc = float(kind == "acc"), float(kind == "cacc")
    runs = [saturation(speed=speed, preset=preset, acc=acc, cacc=cacc, seed=s) for s in _SEEDS]
    return mean(r["saturation_flow_vph"] for r in runs), mean(r["startup_lost_s"] for r in runs)


def saturation_flows() -> None:
    print("| Fleet | Preset | 30 mph | 45 mph | Gain | Start-up loss (s) |")
    found = {fleet: [_discharge(speed, *fleet) for speed in _SPEEDS] for fleet in _FLEETS}
    for (kind, preset), both in found.items():
        pairs = zip(both, found[_FLEETS[0]], strict=True)
        flows = " | ".join(f"{vph:,.0f}" for vph, _ in both)
        gains = " / ".join(f"{own[0] / humans[0]:.2f}" for own, humans in pairs)
        losses = " / ".join(f"{lost_s:.1f}" for _, lost_s in both)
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
