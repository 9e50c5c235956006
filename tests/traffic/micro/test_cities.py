"""Real networks, against SUMO itself. One set of driver defaults serves all."""

import subprocess
import xml.etree.ElementTree as ET
from functools import cache
from pathlib import Path
from statistics import mean

import pytest
import sumo

from roadside import import_network, run
from support.data import public_data
from support.roads import assert_safe


def configuration(city):
    return public_data(f"sumo/{city}/{city}.sumocfg")


@cache
def imported(city):
    return import_network(configuration(city))


@pytest.mark.parametrize(
    ("city", "in_trips", "in_time"),
    [("cologne1", 0.005, 0.05), ("cologne8", 0.01, 0.11), ("ingolstadt7", 0.02, 0.15)],
)
def test_an_hour_with_human_drivers_agrees_with_sumo(city, in_trips, in_time, tmp_path):
    command = [Path(sumo.SUMO_HOME, "bin", "sumo"), "-c", configuration(city), "--no-warnings"]
    command += ["--xml-validation", "never", "--tripinfo-output", tmp_path / "trips.xml"]
    subprocess.run(command, check=True, capture_output=True)
    trips_s = [float(t.get("duration")) for t in ET.parse(tmp_path / "trips.xml").iter("tripinfo")]
    summary = run(imported(city), bus="memory").summary
    assert_safe(summary)
    assert (summary["duration_s"], summary["gridlock"]) == (3600, None)
    assert summary["vehicles"]["finished"] == pytest.approx(len(trips_s), rel=in_trips)
    assert summary["mean_travel_time_s"] == pytest.approx(mean(trips_s), rel=in_time)


@pytest.mark.parametrize("city", ["cologne1", "cologne8", "ingolstadt7"])
@pytest.mark.parametrize("options", [{"cacc": 0.5}, {"cacc": 1}, {"control": "max-pressure"}])
def test_an_hour_with_platoons_or_max_pressure_is_safe_and_flows(city, options):
    summary = run(imported(city), bus="memory", **options).summary
    assert_safe(summary)
    assert summary["vehicles"]["finished"] > 0.9 * summary["vehicles"]["generated"]
