"""Scripted faults of the link to a program."""

import logging

import pytest

import roadside
from support.remote import Scripted, listed, remote_model


def by_turns(observation):
    return {"stage": int(observation["time_s"] // 20) % 4}


def run(faults, script=by_turns, **options):
    model = remote_model(overrides={"faults": faults}, record=True, **options)
    with model, Scripted(model.bus.address, script) as program:
        model.advance_to(120)
    return model, program


def yellows_s(model):
    changes = (change for _, change in model.take_log()[0])
    return sorted({change.time_s for change in changes if change.kind == "yellow"})


@pytest.fixture(scope="module")
def digest():
    return run([])[0].summary()["digest"]


@pytest.mark.parametrize("delay_s", [0.3, 2.5])
def test_a_delay_shifts_the_lights_and_not_the_observations(delay_s):
    model, program = run([{"kind": "message-delay", "delay": delay_s, "start": 30, "end": 70}])
    assert yellows_s(model) == [20, 40 + delay_s, 60 + delay_s, 80, 100]
    assert sorted({seen["time_s"] for seen in program.heard["observation"]}) == list(range(120))


def test_the_end_of_a_delay_is_not_blamed_on_the_controller():
    def colours(observation):
        time_s = observation["time_s"]
        return {"groups": {"2": "green" if time_s < 20 else "yellow" if time_s < 25 else "red"}}

    model, _ = run([{"kind": "message-delay", "delay": 2, "end": 22}], colours)
    assert listed(model, "violation") == []
    assert yellows_s(model) == [22]


@pytest.mark.parametrize(
    ("fault", "copies"),
    [({"kind": "message-loss", "share": "30%"}, 1.3), ({"kind": "message-repeat"}, 2)],
)
def test_lost_and_repeated_messages_change_no_lockstep_result(fault, copies, digest):
    model, program = run([fault])
    assert model.summary()["digest"] == digest
    assert model.summary()["events"]["listed"] == []
    assert len(program.heard["observation"]) >= copies * 119


@pytest.mark.parametrize("kind", ["broker-restart", "dropped-connection"])
def test_a_broken_connection_changes_no_lockstep_result(kind, digest):
    model, program = run([{"kind": kind, "start": 50}])
    assert model.summary()["digest"] == digest
    assert len(program.heard["map"]) >= 2
    codes = [event["code"] for event in listed(model, "connection")]
    assert codes == ["broker-lost", "broker-back"] * (kind == "broker-restart")


@pytest.mark.parametrize(
    "fault", [{"kind": "message-loss", "share": 1}, {"kind": "message-delay", "delay": 200}]
)
def test_a_link_that_is_cut_hands_one_signal_to_the_plan_and_back(fault):
    model, _ = run([fault | {"signal": "2", "start": 30, "end": 50}], scenario="corridor")
    events = [(e["signal"], e["code"], e["time_s"]) for e in model.summary()["events"]["listed"]]
    assert events == [("2", "no-answer", 30), ("2", "in-charge", 50)]


def test_a_delay_reaches_a_vehicle_too():
    def stop(state):
        return {"speed_mps": 0}

    speeds = []
    for faults in ([], [{"kind": "message-delay", "delay": 2, "vehicle": "0"}]):
        options = {"external": (), "external_vehicle": "0", "duration_s": 30}
        _, program = run(faults, stop, **options)
        speeds.append({state["seq"]: state["speed_mps"] for state in program.heard["state"]})
    prompt, delayed = speeds
    assert prompt[15] < prompt[0] - 1
    assert delayed[15] == pytest.approx(delayed[0], abs=0.5)
    assert delayed[35] == pytest.approx(prompt[15], abs=0.5)


def test_a_fault_with_no_link_to_strike_says_so(caplog):
    faults = [{"kind": "broker-restart"}, {"kind": "message-repeat", "end": 2}]
    with caplog.at_level(logging.WARNING):
        roadside.run(bus="memory", duration_s=5, overrides={"faults": faults})
    assert ["had no effect" in line for line in caplog.messages] == [True, True]


def test_a_scripted_preemption_holds_its_input_while_any_of_its_faults_lasts():
    train = {"kind": "preemption", "signal": "1", "input": "3"}
    faults = [train | {"start": 10, "end": 40}, train | {"start": 30, "end": 60}]
    with roadside.RoadsideModel(bus="memory", overrides={"faults": faults}) as model:
        model.advance_to(59)
        assert model.intersections["1"].states["4"] == "green"
        assert model.intersections["1"].inputs.on == {"preemption": ["3"]}
        model.advance_to(61)
        assert not model.intersections["1"].inputs.on
    with pytest.raises(roadside.InputError, match="no preemption '9'"):
        roadside.run(overrides={"faults": [train | {"input": "9"}]})


def test_a_total_loss_is_noticed_even_by_a_signal_whose_program_sleeps():
    fault = {"kind": "message-loss", "share": 1, "start": 30, "end": 40}
    model, _ = run([fault], lambda _: {"stage": 0, "wake_s": 1000})
    events = [(own["code"], own["time_s"]) for own in model.summary()["events"]["listed"]]
    assert events == [("no-answer", 30), ("in-charge", 40)]
