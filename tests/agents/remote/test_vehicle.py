"""A vehicle that a program drives over MQTT."""

import re
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import roadside
from roadside import InputError, load_scenario
from support import roads
from support.data import ROOT
from support.mosquitto import Mosquitto, wait_until
from support.remote import Scripted, listed, process, remote_model
from support.roads import ALWAYS_GREEN, NEVER_GREEN, assert_safe, green_between, road

EXAMPLE = ROOT / "examples" / "controllers" / "drive.py"


def street(lights, others=(), departs_s=5, **tables):
    scenario = road(lights, [departs_s], **tables).model_dump(by_alias=True, exclude_unset=True)
    demand = [{"id": "ego", "route": ["in", "out"], "departures": [departs_s]}]
    demand += [{"link": "in", "departures": list(others)}] * bool(others)
    return roadside.Scenario.model_validate(scenario | {"demand": demand})


def driven_model(scenario, **options):
    return remote_model(scenario, **{"external": (), "external_vehicle": "ego"} | options)


def drive(scenario, script, **options):
    """The states that a script was sent, and the summary."""
    with driven_model(scenario, **options) as model, Scripted(model.bus.address, script) as driver:
        model.advance_to(1000)
    return driver.heard["state"], model.summary()


def test_the_example_drives_through_a_signal_on_mosquitto_with_the_same_digest_twice(tmp_path):
    assert len(EXAMPLE.read_text().splitlines()) < 40
    scenario, digests = street(green_between(50, 90), [0, 2, 9, 12]), set()
    with Mosquitto(tmp_path) as broker:
        for _ in range(2):
            with (
                Scripted(broker.url) as watcher,
                process(sys.executable, EXAMPLE, broker.port) as driver,
                driven_model(scenario, broker=broker.url) as model,
            ):
                model.advance_to(120)
                assert driver.wait(60) == 0
                watcher.await_event("its trip is over")
            summary = model.summary()
            digests.add(summary["digest"])
            assert_safe(summary)
            assert summary["remote"]["vehicles"] == {"ego": "finished"}
            assert not any(summary["events"]["counts"].values())
    states = watcher.heard["state"]
    assert min(state["speed_mps"] for state in states) == 0
    assert min(s["time_s"] for s in states if s["link"] == "out") > 50
    alone = roadside.run(scenario, bus="memory", duration_s=120, warmup_s=0)
    assert len(digests) == 1 and alone.summary["digest"] not in digests
    assert alone.trips["name"].dropna().tolist() == ["ego"]


def test_killing_the_driver_harms_nobody_and_a_new_one_takes_over(tmp_path):
    options = {"external_vehicle": "30", "cacc": 0.5, "overrides": {"control.timeout": 3}}
    with (
        Mosquitto(tmp_path) as broker,
        driven_model("corridor", broker=broker.url, duration_s=400, **options) as model,
    ):
        with process(sys.executable, EXAMPLE, broker.port):
            while 30 not in model.vehicles or model.vehicles[30].position_m < 100:
                model.step()
        model.advance_to(model.time_s + 2)
        [event] = listed(model, "fallback")
        assert event["vehicle"] == "30" and event["cause"].endswith("CACC takes over")
        assert model.vehicles[30].mode != "commanded"
        with Scripted(broker.url, lambda _: {"speed_mps": 15}):
            wait_until(lambda: model.advance_to(model.time_s + 0.1) or listed(model, "takeover"))
            model.advance_to(400)
        assert listed(model, "takeover")
    assert model.summary()["remote"]["vehicles"] == {"30": "finished"}
    assert_safe(model.summary())


def test_a_broker_restart_changes_nothing_in_lockstep(tmp_path):
    scenario, digests = street(green_between(20, 60)), set()
    with Mosquitto(tmp_path) as broker, Scripted(broker.url, lambda _: {"speed_mps": 9}):
        for interrupt in (broker.restart, list):
            with driven_model(scenario, broker=broker.url, duration_s=30) as model:
                model.advance_to(10)
                interrupt()
                model.advance_to(30)
            digests.add(model.summary()["digest"])
            assert model.summary()["remote"]["vehicles"] == {"ego": "remote"}
    assert len(digests) == 1


def test_a_reckless_driver_is_overruled_and_told_so():
    states, summary = drive(street(NEVER_GREEN, [0]), lambda _: {"acceleration_mps2": 50})
    assert_safe(summary)
    assert not states[0]["overruled"] and states[-1]["overruled"]
    assert states[-1]["speed_mps"] == 0 < states[-1]["radar"]["gap_m"] < 3
    assert max(state["acceleration_mps2"] for state in states) <= 2


def test_it_knows_the_lights_only_by_radio():
    scenario = street(green_between(30, 60), before_m=290, departs_s=10)
    states, _ = drive(scenario, lambda _: {"speed_mps": 10}, duration_s=32)
    assert [s["seq"] for s in states] == list(range(len(states)))
    assert states[-1]["speed_mps"] == pytest.approx(10, abs=1.5)
    assert (states[50]["spat"]["green"], states[50]["spat"]["green_start_s"]) == (False, 30)
    assert (states[-1]["spat"]["green"], states[-1]["spat"]["green_end_s"]) == (True, 60)
    assert states[50]["stop_line"]["distance_m"] == pytest.approx(-states[50]["x_m"], abs=15)
    deaf, _ = drive(scenario, lambda _: {"speed_mps": 10}, duration_s=32, loss=1)
    assert {state["spat"] for state in deaf} == {None}


def test_it_leads_a_platoon_and_joins_one():
    def follow(state):
        radar, beacon = state["radar"], state["beacon"]
        if not (radar and beacon):
            return {"speed_mps": 12}
        error_m = radar["gap_m"] - 2 - 0.6 * state["speed_mps"]
        opening_mps = radar["speed_mps"] - state["speed_mps"]
        return {"acceleration_mps2": beacon["acceleration_mps2"] + 0.3 * error_m + opening_mps}

    leading, _ = drive(street(ALWAYS_GREEN, [7, 9]), follow, cacc=1, duration_s=45)
    assert leading[-1]["platoon"] == [0, 1, 2] and leading[-1]["id"] == 0
    joining, summary = drive(street(ALWAYS_GREEN, [2, 7]), follow, cacc=1, duration_s=45)
    assert joining[-1]["platoon"] == [0, 1, 2] and joining[-1]["id"] == 1
    assert joining[-1]["radar"]["gap_m"] == pytest.approx(2 + 0.6 * 15, abs=0.5)
    assert_safe(summary)


@pytest.mark.parametrize(
    ("name", "payload", "cause"),
    [
        ("ego", {"seq": 0}, "either speed_mps or acceleration_mps2"),
        ("ego", {"seq": 0, "speed_mps": -1}, "malformed command: speed_mps"),
        ("ego", {"seq": 0, "speed": 1}, "malformed command: speed"),
        ("ego", {"speed_mps": 1}, "give the state's seq"),
        ("ego", b'{"seq": 0, "acceleration_mps2": NaN}', "malformed command"),
        ("ego", {"seq": 9999, "speed_mps": 1}, "no state 9999 was sent"),
        ("ego", {"seq": 0, "speed_mps": 1}, "two controllers are running this vehicle"),
        ("1", {"seq": 0, "speed_mps": 1}, "not an external vehicle"),
    ],
)
def test_a_bad_command_is_refused_with_its_cause(name, payload, cause):
    with (
        driven_model(street(ALWAYS_GREEN)) as model,
        Scripted(model.bus.address, lambda _: {"speed_mps": 10}) as driver,
    ):
        model.advance_to(8)
        driver.send(payload, name, owner="vehicle")
        model.advance_to(10)
        assert driver.await_event(cause)["signal"] == name
        assert model.vehicles[0].speed_mps == pytest.approx(10)
    assert [event["vehicle"] for event in listed(model, "refused")] == [name]


def test_in_real_time_nobody_waits_and_silence_hands_the_vehicle_back():
    def script(state):
        return {"speed_mps": 5} if state["time_s"] < 1 else None

    scenario = street(ALWAYS_GREEN, departs_s=0)
    states, summary = drive(scenario, script, realtime=True, duration_s=4)
    [event] = summary["events"]["listed"]
    assert (event["kind"], summary["remote"]["vehicles"]) == ("fallback", {"ego": "fallback"})
    assert states[-1]["acceleration_mps2"] > 0 > min(s["acceleration_mps2"] for s in states)


def test_a_lockstep_run_waits_where_the_vehicle_enters():
    with driven_model(street(ALWAYS_GREEN)) as model, ThreadPoolExecutor() as pool:
        assert model.waiting_for == []
        running = pool.submit(model.advance_to, 10)
        wait_until(lambda: model.waiting_for == ["ego"])
        assert 5 <= model.time_s < 5.5
        with Scripted(model.bus.address, lambda _: {"speed_mps": 10}):
            running.result(60)


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        ("crossing", {"external_vehicle": "ego"}, "give a vehicle's number"),
        (None, {"external_vehicle": "Ego"}, "did you mean 'ego'"),
        (None, {"external_vehicle": 7}, "the run ends before vehicle '7' sets out"),
        (None, {"external_vehicle": ["ego", 0]}, "given twice"),
        (None, {"external_vehicle": "ego", "bus": "memory"}, "cannot reach the memory bus"),
        (None, {"external_vehicle": "ego", "engine": "queue"}, "no vehicles to drive"),
    ],
)
def test_a_vehicle_that_cannot_be_driven_is_refused(scenario, options, cause):
    with pytest.raises(InputError, match=cause):
        roadside.run(scenario or street(ALWAYS_GREEN), **options)


def test_a_named_vehicle_comes_once_and_moves_nobody_elses_arrival():
    scenario = street(ALWAYS_GREEN)
    for factor in (0, 3):
        trips = roadside.run(scenario, bus="memory", duration_s=10, demand=factor).trips
        assert trips[["name", "generated_s"]].to_numpy().tolist() == [["ego", 5]]
    assert load_scenario(scenario, {"demand.ego.departures": [9]}).demand[0].departures_s == (9,)
    for key, value, cause in [("departures", [1, 2], "a single vehicle"), ("id", "7", "a number")]:
        with pytest.raises(InputError, match=cause):
            load_scenario(scenario, {f"demand.ego.{key}": value})


@pytest.mark.parametrize(
    ("kind", "cause"), [("bsm", "outside BSM.*--external-vehicle"), ("spat", "outside SPaT")]
)
def test_a_message_from_outside_that_is_not_believed_says_why(kind, cause):
    with remote_model(external=(), duration_s=3000) as model, Scripted(model.bus.address) as peer:
        peer.send({"time_s": 0, "vehicles": []}, kind=kind)
        [event] = wait_until(lambda: model.step() or listed(model, "refused"))
        assert re.match(cause, event["cause"])
        peer.await_event(event["cause"])
    assert model.summary()["messages"]["rejected"] == 1


def test_a_program_reads_beacons_and_asks_for_the_lane_of_the_nearest():
    demand = [{"departures": [0]}, {"id": "ego", "departures": [3]}]
    scenario = roads.street(demand, lanes=2)

    def join(state):
        if state["seq"] == 0:
            return {"lane": 7}
        return {"lane": state["beacons"][0]["lane"]} if state["beacons"] else {"speed_mps": 14}

    states, summary = drive(scenario, join, cacc=1)
    first, later = states[0], states[300]
    assert first["lane"] != first["beacons"][0]["lane"] == later["lane"]
    assert (first["radar"], later["radar"]["id"], later["platoon"]) == (None, 0, [0, 1])
    [refusal] = [event for event in summary["events"]["listed"] if event["kind"] == "refused"]
    assert refusal["cause"] == "its link has lanes 0 to 1, and no lane 7"
