"""Laws that name what they need."""

import json
import math

import numpy as np
import pytest

import roadside
from roadside import InputError
from roadside.traffic.micro.driving import following
from support.data import ROOT
from support.roads import assert_safe, model_of, row_of, steps, street

BUSY = {"bus": "memory", "cacc": 0.7, "demand": 1.3, "duration_s": 300}
# Written from the paper's equation, in another order than the built-in law.
PLOEG = """
def ploeg(gap, v, v_ahead, u_ahead, wanted, step_s, time_gap_s, standstill_gap_m, command_mps2,
          own_acceleration_mps2, kp=0.2, kd=0.7):
    e = gap - (standstill_gap_m + time_gap_s * v)
    de = (v_ahead - v) - time_gap_s * own_acceleration_mps2
    return command_mps2 + step_s / time_gap_s * (-command_mps2 + kp * e + kd * de + u_ahead)
"""


@pytest.fixture(scope="module")
def own_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("laws") / "mine.py"
    path.write_text(PLOEG)
    return f"{path}:ploeg"


@pytest.mark.parametrize("options", [{}, {"preset": "field", "loss": 0.3}])
def test_a_users_file_with_ploegs_law_gives_the_built_in_digest(own_file, options):
    default, named, own, other = (
        roadside.run("corridor", laws=laws, **BUSY, **options).summary["digest"]
        for laws in ({}, {"cacc": "ploeg"}, own_file, "path")
    )
    assert default == named == own != other


def test_a_given_acc_law_has_the_presets_delay_as_the_default_has():
    def copy(gap, v, v_ahead, _a, _wanted, gap_gain, speed_gain, time_gap_s, standstill_gap_m):
        return speed_gain * (v_ahead - v) + gap_gain * (gap - standstill_gap_m - time_gap_s * v)

    options = BUSY | {"cacc": 0, "acc": 1, "preset": "commercial"}
    default, own = (roadside.run(laws=laws, **options).summary for laws in ({}, {"acc": copy}))
    assert default["digest"] == own["digest"]


@pytest.mark.parametrize("law", ["path", "consensus"])
def test_the_other_cacc_laws_drive_a_corridor_safely(law):
    summary = roadside.run("corridor", laws=law, preset="field", loss=0.2, **BUSY).summary
    assert_safe(summary)
    assert summary["platooned_share"] > 0.3


@pytest.mark.parametrize(("law", "gap_m"), [("path", 5.0), ("consensus", 2 + 0.35 * 14)])
def test_they_settle_at_their_papers_spacing(law, gap_m):
    model = model_of(string_of(5), cacc=1, laws=law)
    model.advance_to(150)
    assert [model.vehicles[i].gap_m for i in range(1, 5)] == pytest.approx([gap_m] * 4, abs=0.01)


def test_a_sweep_and_a_replay_take_laws_by_name(own_file, tmp_path):
    short = BUSY | {"duration_s": 120}
    runs = roadside.sweep("crossing", laws=f"ploeg,{own_file},path", seeds=1, workers=0, **short)
    assert runs["laws"].tolist() == ["cacc: ploeg", f"cacc: {own_file}", "cacc: path"]
    assert runs["digest"][0] == runs["digest"][1] != runs["digest"][2]
    for name, law in (("named", "path"), ("own", own_file)):
        roadside.run("crossing", laws=law, record=tmp_path / name, **short)
    assert roadside.replay(tmp_path / "named").summary["replay"]["matches"]
    with pytest.raises(InputError, match="runs no code that a file names"):
        roadside.replay(tmp_path / "own")
    assert roadside.replay(tmp_path / "own", laws={"cacc": own_file}).summary["replay"]["matches"]


def string_of(cars, **tables):
    return street([{"departures": [*range(cars)]}], lengths_m=(9000,), lanes=1, **tables)


def spy(
    gap_m, speed_mps, leader_mps, leader_mps2, desired_mps, memory, head_speed_mps, beacon_age_s,
    head_gap_m, place, beacon_speed_mps, head_acceleration_mps2, head_age_s,
):  # fmt: skip
    memory[0] += 1
    memory[1], memory[2], memory[3], memory[4] = head_speed_mps, beacon_age_s, head_gap_m, place
    memory[5], memory[6], memory[7] = beacon_speed_mps, head_acceleration_mps2, head_age_s
    return leader_mps2 + 0.3 * (gap_m - 2 - 0.8 * speed_mps) + leader_mps - speed_mps


def memory_of(model, vehicle_id):
    return model.engine.world.memories[row_of(model, vehicle_id).slot].own.copy()


def test_a_law_hears_the_head_and_the_vehicle_ahead_one_latency_late():
    model = model_of(string_of(4, radio={"latency": 0.5}), cacc=1, laws={"cacc": spy})
    model.advance_to(60)
    calls = memory_of(model, 3)[0]
    model.vehicles[0].set_acceleration(-1)
    past = [cars.copy() for cars in steps(model, 64)]
    count, head_mps, age_s, gaps_m, place, ahead_mps, head_mps2, _ = memory_of(model, 3)
    assert (count - calls, place, age_s) == (40, 3, pytest.approx(0.5))
    # The law was last called a step ago, with news of five steps before that.
    assert (head_mps, ahead_mps) == pytest.approx(past[-7]["speed_mps"][[0, 2]])
    assert head_mps2 == pytest.approx(-1)
    # Dead reckoning misses ½·a·t² of the head's braking.
    assert gaps_m == pytest.approx(past[-1]["gap_m"][1:].sum() + 0.5**2 / 2, abs=1e-4)


def test_news_ages_with_loss_and_each_link_loses_its_own():
    model = model_of(string_of(4), cacc=1, loss=0.3, preset="field", laws={"cacc": spy})
    model.advance_to(60)
    ages_s = np.array([memory_of(model, 3)[[2, 7]] for _ in steps(model, 260)])
    assert ages_s.mean(axis=0) == pytest.approx(0.1 + 0.1 * 0.3 / 0.7, abs=0.006)
    assert abs(np.corrcoef(ages_s.T)[0, 1]) < 0.1


def test_a_head_beyond_the_range_is_not_heard():
    model = model_of(string_of(8, radio={"range": 50}), cacc=1, laws={"cacc": spy})
    model.advance_to(90)
    assert len(model.vehicles[7].platoon) == 8
    assert memory_of(model, 7)[4] == 3  # 13.2 m of gap and 5 m of car to each


def test_memory_starts_at_0_in_a_reused_slot_and_goes_into_a_fork():
    scenario = street([{"departures": [0, 40]}], lengths_m=(300,), lanes=1)
    model = model_of(scenario, laws={"human": spy}, duration_s=60)
    model.advance_to(42)
    fork = model.fork()
    fork.advance_to(43)
    assert row_of(model, 1).slot == 0
    assert (memory_of(model, 1)[0], memory_of(fork, 1)[0]) == (20, 30)


def unknown_name(gap, speed, leader, leader_mps2, desired):
    error = gap - 2
    return error * stiffness  # noqa: F821


def opens_a_file(gap, speed, leader, leader_mps2, desired):
    error = gap - 2
    return error * json.loads("1")


def returns_text(gap, speed, leader, leader_mps2, desired):
    return "fast"


def misspelt(gap, speed, leader, leader_mps2, desired, head_speed):
    return 0.0


def too_few(gap_m, speed_mps, leader_speed_mps, memory, step_s):
    return 0.0


@pytest.mark.parametrize(
    ("law", "lines_on", "words"),
    [
        (unknown_name, 2, "'stiffness' is not defined"),
        (opens_a_file, 2, "json.loads"),
        (returns_text, 1, "it must return a number"),
        (misspelt, 0, "did you mean 'head_speed_mps'"),
        (too_few, 0, "a function of five numbers"),
    ],
)
def test_a_law_that_cannot_be_compiled_is_refused_with_its_line(law, lines_on, words):
    line = law.__code__.co_firstlineno + lines_on
    with pytest.raises(InputError, match=f"test_laws.py, line {line}: .*{words}"):
        model_of(string_of(2), cacc=1, laws={"cacc": law})


def overreaches(gap, speed, leader, leader_mps2, desired, memory):
    memory[8] = speed
    return 0.0


def gives_nan(gap, speed, leader, leader_mps2, desired):
    return math.sqrt(-speed)


@pytest.mark.parametrize("law", [overreaches, gives_nan])
def test_a_law_that_gives_no_number_ends_the_run(law):
    with pytest.raises(InputError, match=r"the acc law gave no number for vehicle 0 at 0.1 s"):
        roadside.run(string_of(2), bus="memory", acc=1, laws={"acc": law})


def test_a_name_must_suit_the_kind_of_driver():
    with pytest.raises(InputError, match=r"for acc, choose time-gap, or give file.py:function"):
        model_of(string_of(2), laws="acc=path")


def test_the_docs_list_every_input():
    text = (ROOT / "docs" / "platoons.md").read_text()
    assert [name for name in following.LawInputs._fields if f"`{name}`" not in text] == []
