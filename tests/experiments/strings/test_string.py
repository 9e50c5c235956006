"""The string test: its fleets, its profiles, and what it says of its own figures."""

import json

import numpy as np
import pandas as pd
import pytest

from roadside import InputError, string

LAW = """
def slow(gap_m, speed_mps, leader_mps, leader_mps2, desired_mps):
    return 0.01 * (gap_m - 5 - 1.5 * speed_mps) + 0.3 * (leader_mps - speed_mps)
"""


def kinds(found):
    return {car["kind"] for car in found["cars"][1:]}


def notes(found):
    return " ".join(found["notes"])


@pytest.fixture(scope="module")
def slow_law(tmp_path_factory):
    path = tmp_path_factory.mktemp("law") / "slow_law.py"
    path.write_text(LAW)
    return f"{path}:slow"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, {"cacc"}),
        ({"acc": "100%"}, {"acc"}),
        ({"cacc": 0}, {"human"}),
        ({"laws": "idm"}, {"human"}),
        ({"cacc": 0.4, "acc": 0.3, "cars": 20}, {"cacc", "acc", "human"}),
    ],
)
def test_the_fleet(options, expected):
    assert kinds(string("step", **options)) == expected


def test_a_bare_law_is_for_the_fleet_and_a_slow_one_starts_settled(slow_law):
    found = string("step", laws=slow_law, acc=1, speed="20 m/s", cars=4)
    assert kinds(found) == {"acc"}
    assert found["traces"].filter(like="gap").iloc[0].tolist() == pytest.approx([35] * 3, abs=0.02)
    assert found["notes"] == []


def test_a_profile_from_rest_is_followed_exactly():
    found = string(pd.Series([0, 0, 12, 12], [50, 52.5, 60, 70]), cars=3)
    traces = found["traces"]
    assert traces.filter(like="speed").iloc[0].tolist() == [0, 0, 0]
    wanted_mps = np.interp(traces["time_s"], [2.5, 10], [0, 12])
    assert traces["speed_1_mps"].to_numpy() == pytest.approx(wanted_mps, abs=1e-6)
    assert "could not follow" not in notes(found)


def test_a_profile_beyond_the_first_cars_brakes_is_reported():
    found = string(pd.Series([20, 10], [0, 1]), cars=2)
    assert "could not follow the profile, and was up to 3.00 m/s off" in notes(found)


def test_a_stop_rests_on_the_envelope_and_collides_without_it():
    changes = {"radio.latency": 0.5}
    guarded = string("stop", overrides=changes)
    assert guarded["collisions"] == 0 < guarded["min_gap_m"]
    assert "envelope took part" in notes(guarded)
    bare = string("stop", overrides=changes | {"drivers.envelope": False})
    assert bare["collisions"] > 0 > bare["min_gap_m"]
    assert bare["min_ttc_s"] == bare["envelope_share"] == 0


def test_the_least_time_to_collision_is_the_gap_over_the_closing_speed():
    found = string("step", cars=2, acc=1)
    traces = found["traces"]
    urgency = (traces["speed_2_mps"] - traces["speed_1_mps"]) / traces["gap_2_m"]
    assert found["min_ttc_s"] == pytest.approx(1 / urgency.max())


def test_only_the_default_amplitude_is_lowered_to_stay_linear():
    fleet = {"acc": 1, "preset": "commercial"}
    lowered, kept = string(**fleet), string(amplitude="0.5 m/s", **fleet)
    assert lowered["cars"][0]["swing_mps"] < kept["cars"][0]["swing_mps"] == pytest.approx(1, 0.01)
    assert lowered["notes"] == []
    assert "envelope took part" in notes(kept)
    assert "not linear" in notes(kept)


def test_a_string_that_never_settles_is_reported():
    assert "did not settle" in notes(string("stop", loss=0.7, cars=3))


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"laws": "path"}, "ignores automation.cacc_gap"),
        ({"laws": lambda gap, own, ahead, _, __: ahead - own}, "ignores automation.cacc_gap"),
        ({"overrides": {"radio.latency": 1.5}, "step_s": 0.2}, "No automation.cacc_gap from 0.2"),
    ],
)
def test_there_may_be_no_stable_gap(options, note):
    found = string(cars=3, stable_gap=True, **options)
    assert found["stable_gap_s"] is None
    assert note in notes(found)


@pytest.mark.study
def test_loss_lengthens_the_stable_gap():
    clear, lossy = (string(stable_gap=True, loss=loss)["stable_gap_s"] for loss in (0, 0.3))
    assert lossy > clear + 0.05


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"cars": 1}, "from 2 to 100"),
        ({"speed": "45"}, "needs its unit"),
        ({"amplitude": "50 mph"}, "amplitude"),
        ({"period_s": 0}, "period"),
        ({"profile": "sin"}, "not sine, step, stop or a file"),
        ({"laws": "path", "acc": 1}, "no such driver"),
        ({"duration_s": 60}, "takes only"),
    ],
)
def test_bad_input_is_refused(keywords, cause):
    with pytest.raises(InputError, match=cause):
        string(**keywords)


def test_the_command_prints_json_and_keeps_an_edited_file(cli, tmp_path):
    status, printed, _ = cli("string", "--cars", 3, "--frequencies", "--out", tmp_path, "--json")
    found, cars = json.loads(printed), pd.read_csv(tmp_path / "cars.csv")
    assert status == found["collisions"] == 0
    assert found["amplification"] == pytest.approx(cars["swing_mps"][2] / cars["swing_mps"][0])
    assert found["min_gap_m"] == pytest.approx(cars["min_gap_m"].min())
    assert (tmp_path / "string.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "cars.csv").write_text("mine")
    assert cli("string", "--out", tmp_path)[0] == 2
    status, printed, _ = cli("string", "--cars", 2, "--out", tmp_path, "--force")
    assert status == 0
    assert "Amplification: 0.99" in printed
    assert not (tmp_path / "frequencies.csv").exists()
