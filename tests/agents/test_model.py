import gc
import random
import threading
import weakref

import mesa
import pytest

from roadside import Controller, InputError, Intersection, RoadsideModel, Vehicle, run
from support.roads import ALWAYS_GREEN, model_of, road

OPTIONS = {"bus": "memory", "cacc": 0.5, "duration_s": 150, "warmup_s": 20}


def test_vehicles_and_intersections_are_mesa_agents():
    model = RoadsideModel("corridor", **OPTIONS)
    for _ in range(90):
        model.step()
    assert isinstance(model, mesa.Model)
    assert model.steps == model.time_s == 90
    assert len(model.agents_by_type[Intersection]) == 4
    vehicles = model.agents.select(agent_type=Vehicle)
    assert len(vehicles) == model.summary()["vehicles"]["on_network"] > 50
    assert set(vehicles.get("mode")) == {"human", "acc", "cacc"}
    assert 0 < vehicles.agg("speed_mps", max) < 25


def test_a_vehicle_stays_the_same_agent_until_it_leaves():
    model = RoadsideModel("crossing", **OPTIONS)
    model.advance_to(20)
    before = model.vehicles
    model.step()
    assert all(model.vehicles[number] is vehicle for number, vehicle in before.items())
    model.advance_to(140)
    gone = next(vehicle for number, vehicle in before.items() if number not in model.vehicles)
    assert gone not in model.agents
    with pytest.raises(LookupError, match="has left"):
        _ = gone.speed_mps


def test_a_vehicle_is_on_the_map_where_it_is_on_its_link():
    model = model_of(road(ALWAYS_GREEN, [0], before_m=280))
    model.advance_to(10)
    (vehicle,) = model.vehicles.values()
    x_m, y_m = vehicle.xy_m
    assert vehicle.link == "in"
    assert x_m == pytest.approx(vehicle.position_m - 280, abs=5)
    assert -3 < y_m < 0  # eastbound, to the right of the centre line


@pytest.mark.parametrize("control", ["fixed", "actuated", "max-pressure"])
def test_the_result_does_not_depend_on_how_the_model_is_stepped_or_watched(control):
    whole, pieces = (RoadsideModel("corridor", control=control, **OPTIONS) for _ in "ab")
    whole.advance_to(150)
    rng = random.Random(1)
    while pieces.running:
        pieces.advance_to(pieces.time_s + rng.choice([0.1, 0.3, 1, 7.7]))
        assert len(pieces.agents) >= 4
    for key in ("digest", "mean_queue_sum", "messages"):
        assert pieces.summary()[key] == whole.summary()[key]


def test_a_closed_model_leaves_no_thread_and_can_be_collected():
    threads = set(threading.enumerate())
    with RoadsideModel("crossing", cacc=1) as model:
        model.advance_to(10)
        assert model.vehicles
    gone = weakref.ref(model)
    del model
    gc.collect()
    assert gone() is None
    assert set(threading.enumerate()) <= threads


def test_a_users_controller_is_obeyed_through_the_clearances():
    class Restless(Controller):
        def decide(self, observation):
            return int(observation.time_s) % len(self.intersection.stages)

    summary = run("crossing", bus="memory", control=Restless, duration_s=600).summary
    assert summary["vehicles"]["finished"] > 20
    assert summary["conflicting_greens"] == summary["red_light_entries"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cac": 1}, "did you mean 'cacc'"),
        ({"cacc": 1.5}, "between 0 and 1"),
        ({"cacc": 0.7, "acc": "40%"}, "add up to 1.1"),
        ({"gain": 2}, "queue engine"),
        ({"engine": "queue", "cacc": 0.5}, "give gain"),
        ({"duration_s": 10, "warmup_s": 10}, "leaves nothing"),
        ({"demand": float("nan")}, "demand"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        RoadsideModel("crossing", bus="memory", **options)
