"""The controllers' cases again, with vehicles on the road."""

import random

import pytest

import roadside
from roadside.agents.model import RoadsideModel
from roadside.controllers.strategies.registry import BUILT_IN
from support.planted import RAIL, SHEET
from support.signal_bench import MOVEMENTS, RINGS, scenario

each_engine = pytest.mark.parametrize("engine", ["micro", "queue"])
both_sequencers = pytest.mark.parametrize("rings", [RINGS, []], ids=["rings", "stages"])


class Run:
    def __init__(self, source, duration_s, control="actuated", **options):
        options |= {"bus": "memory", "duration_s": duration_s, "control": control}
        self.model = RoadsideModel(source, record=True, **options)
        self.model.advance_to(duration_s)
        self.summary = self.model.summary()
        self.changes, self.edges = self.model.take_log()
        for counter in ("collisions", "red_light_entries", "conflicting_greens"):
            assert self.summary[counter] == 0
        assert not any(signal.events for signal in self.model.intersections.values())

    def times(self, group, kind):
        return [c.time_s for _, c in self.changes if (c.group, c.kind) == (group, kind)]

    def calls(self, detector):
        return [e.time_s for _, e in self.edges if e.on and e.detector == detector]

    def served(self, group):
        return self.model.engine.counts["served"][self.model.network.movement_index[f"m{group}"]]


@each_engine
@pytest.mark.parametrize("control", ["max-pressure", "mp4", "mp6"])
def test_one_side_street_car_is_served_within_the_maximum_wait(engine, control):
    flows = {"2": 2500, "6": 2500, "4": [100]}
    source = scenario(flows_vph=flows, settings={"control": {"max_wait_s": 60}})
    run = Run(source, 300, control, engine=engine)
    assert 0 < run.times("4", "green")[0] - run.calls("4")[0] <= 60
    assert run.served("4") == 1


@each_engine
@both_sequencers
def test_one_car_on_each_movement_in_turn_is_served_promptly(engine, rings):
    departures = {group: [40 * int(group)] for group in MOVEMENTS}
    run = Run(scenario(flows_vph=departures, rings=rings), 420, engine=engine)
    assert run.summary["vehicles"]["finished"] == 8
    for group in MOVEMENTS:
        (call_s,) = run.calls(group)
        began_s = max(t for t in run.times(group, "green") if t <= call_s + 6 + 0.1)
        assert not [t for t in run.times(group, "yellow") if began_s < t <= call_s]


@each_engine
def test_a_busy_road_rests_in_green_until_an_opposing_call_makes_it_max_out(engine):
    source = scenario({"2": {"passage_s": 4}}, flows_vph={"2": 3000, "4": [200]}, rings=RINGS)
    run = Run(source, 270, engine=engine)
    assert run.times("2", "yellow") == run.times("2", "max-out")
    assert run.times("2", "max-out") == [pytest.approx(run.calls("4")[0] + 30, abs=0.11)]


@pytest.mark.parametrize("control", ["fixed", "actuated"])
def test_a_saturated_signal_turns_green_at_its_offset_in_every_cycle(control):
    source = scenario(
        {"*": {"passage_s": 4}},
        flows_vph=dict.fromkeys(MOVEMENTS, 900),
        rings=RINGS,
        coordinated=["2", "6"],
        offset_s=20,
    )
    run = Run(source, 600, control, engine="queue")
    assert [t for t in run.times("2", "green") if t > 150] == [200, 290, 380, 470, 560]


@pytest.mark.parametrize("cars", [3, 9])
def test_green_serves_the_whole_queue_wherever_a_short_loop_lies_among_the_cars(cars):
    """A car and its gap take 6.5 m, so one of these loops lies between two standing cars."""
    empty_under_the_queue = 0
    for setback_m in range(10, 17):
        detectors = [
            {"id": "2", "link": "W-in", "lanes": [0]},
            {"id": "4", "link": "N-in", "lanes": [0], "setback_m": setback_m, "length_m": 0.5},
        ]
        source = scenario(
            {"2": {"min_green_s": 70}, "4": {"min_green_s": 2, "passage_s": 3}},
            [(["2"], 80), (["4"], 60)],
            {"2": [60], "4": [2.0 * car for car in range(cars)]},
            detectors=detectors,
        )
        run = Run(source, 120)
        last = [e for _, e in run.edges if e.detector == "4" and e.time_s < 75][-1]
        empty_under_the_queue += not last.on
        assert (run.served("4"), run.times("4", "green")[0]) == (cars, 75)
        first_green = Run(source, run.times("4", "red-clearance")[0])
        assert first_green.served("4") == cars
    assert empty_under_the_queue


@pytest.mark.parametrize("control", BUILT_IN)
def test_recording_the_log_does_not_change_the_run(control):
    options = {"duration_s": 200, "cacc": 0.5, "control": control}
    plain = RoadsideModel("corridor", bus="memory", **options)
    plain.advance_to(200)
    recorded = Run("corridor", **options).summary
    for key in ("vehicles", "mean_delay_s", "messages"):
        assert recorded[key] == plain.summary()[key]


def test_a_second_emergency_vehicle_is_not_locked_out_by_calls_that_have_hardly_waited():
    routes = {400: ["N1-1", "1-S1"], 435: ["W1-1", "1-E1"]}
    faults = [
        {"kind": "emergency-vehicle", "route": way, "start": at} for at, way in routes.items()
    ]
    options = {"control": "fixed", "bus": "memory", "demand": 0, "duration_s": 600}
    trips = roadside.run(overrides={"faults": faults}, **options).trips
    assert len(trips) == 2
    assert trips["delay_s"].max() < 10


@pytest.mark.parametrize("source", ["crossing", "corridor", SHEET, RAIL], ids=lambda s: s[-9:])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_actuated_control_can_be_restarted_at_any_moment(source, seed):
    draw = random.Random(seed)
    options = {"control": "actuated", "bus": "memory", "duration_s": 1500, "seed": seed}
    with RoadsideModel(source, **options) as model:
        while model.time_s < 1000:
            model.advance_to(model.time_s + draw.uniform(0.1, 60))
            for signal in model.intersections.values():
                signal.controller = type(signal.controller)(signal.map)
                signal.wake(round(model.time_s * model.steps_per_s))
        model.advance_to(1500)
    summary = model.summary()
    assert summary["events"]["listed"] == []
    assert summary["unserved_calls"] == []
