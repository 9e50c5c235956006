import json

import pytest

from roadside import InputError, run, saturation
from support.roads import green_between, road


@pytest.mark.parametrize("speed", ["30 mph", "45 mph"])
def test_humans_discharge_as_the_highway_capacity_manual_says(speed):
    found = saturation(speed=speed)
    assert found["saturation_flow_vph"] == pytest.approx(1900, rel=0.035)
    assert found["startup_lost_s"] == pytest.approx(2, abs=0.5)
    assert (found["gain"], found["collisions"]) == (1, 0)


@pytest.mark.parametrize(
    ("preset", "gap_s", "speed", "least_vph"),
    [
        ("paper", 0.35, "30 mph", 4200),
        ("paper", 0.35, "45 mph", 5050),
        ("field", 0.6, "30 mph", 3230),
        ("field", 0.6, "45 mph", 3680),
    ],
)
def test_platoons_come_near_the_flow_that_their_time_gap_allows(preset, gap_s, speed, least_vph):
    found = saturation(cacc=1, preset=preset, speed=speed, cycles=4)
    steady_vph = 3600 / (gap_s + 6.5 / found["speed_mps"])
    assert least_vph <= found["saturation_flow_vph"] <= 1.01 * steady_vph
    assert found["collisions"] == 0


def test_the_gain_rises_with_penetration():
    gains = [saturation(cacc=share, cycles=10)["gain"] for share in (0.25, 0.5, 0.75, 1)]
    assert 1 < gains[0] < gains[1] < gains[2] < gains[3]


def test_the_files_are_those_of_the_fleet_and_not_of_its_human_baseline(tmp_path):
    saturation(cacc=1, green_s=20, cycles=1, out=tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["settings"]["cacc"] == 1


@pytest.mark.parametrize(("load", "tolerance"), [(0.5, 0.02), (0.7, 0.08)])
def test_delay_at_a_fixed_time_signal_follows_webster(load, tolerance):
    """Both delays end at the stop line. Effective green is what a saturated green passes."""
    cycle_s, measured = 90, saturation(green_s=40)
    saturation_vps = measured["saturation_flow_vph"] / 3600
    green = measured["vehicles_per_green"] / saturation_vps / cycle_s
    flow_vps = load * green * saturation_vps
    uniform_s = cycle_s * (1 - green) ** 2 / (2 * (1 - green * load))
    random_s = load**2 / (2 * flow_vps * (1 - load))
    correction_s = 0.65 * (cycle_s / flow_vps**2) ** (1 / 3) * load ** (2 + 5 * green)

    lights, demand = green_between(0, 40, cycle_s), {"flow": 3600 * flow_vps}
    scenario = road(lights, demand, before_m=400, after_m=150, speed_mps=measured["speed_mps"])
    result = run(scenario, bus="memory", duration_s=8 * 3600, warmup_s=900)
    delay_s = result.movements["mean_delay_s"][0]
    assert delay_s == pytest.approx(uniform_s + random_s - correction_s, rel=tolerance)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speed": "30"}, "needs its unit"),
        ({"speed": "300 mph"}, "not between"),
        ({"green_s": 5}, "fewer than five vehicles"),
        ({"cycles": 0}, "cycles"),
    ],
)
def test_what_cannot_be_measured_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        saturation(**{"cycles": 2} | options)
