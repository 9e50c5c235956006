"""Platoons that form on purpose, and lanes that a program asks for."""

import random

import numpy as np
import pytest

from roadside import InputError, RoadsideModel, Scenario, run
from support.draining import drains
from support.roads import (
    assert_safe,
    green_between,
    junction,
    model_of,
    signal,
    street,
    tracks,
)
from support.studies import quick_and_study
from support.towns import random_options, small_network

SEEK = {"platoons.seek": True}


def flooded(*lengths_m):
    """Three lanes to a signal, with more traffic than it can serve."""
    scenario = street([{"flow": 7000}], lengths_m=(*lengths_m, 300), lanes=3, speed_mps=20)
    tables = scenario.model_dump(by_alias=True, exclude_unset=True)
    last = "{from}>{to}".format_map(tables["movements"][-1])
    lights = signal(len(lengths_m), [last], **green_between(0, 40, cycle_s=90))
    return Scenario.model_validate(tables | {"signals": [lights], "duration": 990, "warmup": 270})


def throughput_vph(scenario, **options):
    runs = [
        run(scenario, bus="memory", seed=seed, **{"cacc": 0.5} | options).summary for seed in (1, 2)
    ]
    for summary in runs:
        assert_safe(summary)
    return np.mean([summary["throughput_vph"] for summary in runs])


@pytest.mark.parametrize("lengths_m", [(500,), (20, 500)], ids=["from-entry", "on-the-road"])
def test_seeking_carries_more_than_chance_at_a_flooded_approach(lengths_m):
    scenario = flooded(*lengths_m)
    assert throughput_vph(scenario, overrides=SEEK) > 1.05 * throughput_vph(scenario)


@pytest.mark.parametrize("cacc", quick_and_study([0.8, 0.95], 0.8))
def test_a_fleet_of_mostly_cacc_does_not_crowd_into_one_lane(cacc):
    scenario, fleet = flooded(500), {"cacc": cacc, "preset": "field"}
    assert throughput_vph(scenario, overrides=SEEK, **fleet) > throughput_vph(scenario, **fleet)


def test_a_vehicle_that_hears_nothing_finds_no_partner():
    scenario = street([{"flow": 1500}], lengths_m=(2000,), lanes=3, duration=600)

    def share_behind_cacc(**options):
        cars = tracks(model_of(scenario, cacc=0.4, **options), 600).query("position_m > 1000")
        cars = cars.sort_values("position_m")
        ahead = cars.groupby(["time_s", "lane"])["kind"].shift(-1)
        return (ahead[(cars["kind"] == 2) & ahead.notna()] == 2).mean()

    assert share_behind_cacc(overrides=SEEK) > 0.7
    assert share_behind_cacc(overrides=SEEK, loss=1) < 0.55


def test_a_seeker_closes_up_to_a_partner_far_ahead():
    scenario = street([{"departures": [0, 8]}], lengths_m=(3000,), lanes=1)
    for overrides, platoon in (({}, ()), (SEEK, (0, 1))):
        model = model_of(scenario, cacc=1, overrides=overrides)
        model.advance_to(120)
        assert model.vehicles[1].platoon == platoon


@pytest.mark.parametrize(("turn", "lane"), [("Nout", 1), ("Sout", 0)])
def test_a_seeker_prefers_the_partner_with_its_own_turn(turn, lane):
    """Both lanes serve the seeker. The partner in `lane` goes straight on too."""
    both = {"WE": {"lanes": [0, 1]}, "WN": {"lanes": [1]}, "WS": {"lanes": [0]}}
    scenario = junction({("E", "W"): [0]}, lanes=2, reach_m=600, movement=both)
    model = model_of(scenario, overrides=SEEK)
    model.add_vehicle(["Win", turn], kind="cacc")
    model.add_vehicle(["Win", "Eout"], kind="cacc").change_lane(1 - lane)
    model.advance_to(5)
    seeker = model.add_vehicle(["Win", "Eout"], kind="cacc")
    model.advance_to(15)
    assert seeker.lane == 1 - lane


@pytest.mark.parametrize("seed", quick_and_study([1, 2], 1))
def test_seeking_costs_no_vehicle_its_turn(seed):
    chance, seeking = (
        run("corridor", bus="memory", cacc=0.6, demand=1.3, duration_s=500, seed=seed, overrides=o)
        for o in ({}, SEEK)
    )
    assert_safe(seeking.summary)
    assert (seeking.summary["wrong_lane_turns"], seeking.summary["rerouted"]) == (0, 0)
    both = chance.trips.dropna(subset="finished_s").merge(
        seeking.trips.dropna(subset="finished_s"), on="id"
    )
    assert len(both) > 400 and (both["last_link_x"] == both["last_link_y"]).all()
    assert seeking.summary["platooned_share"] > chance.summary["platooned_share"] + 0.04


def test_a_vehicle_takes_the_lane_that_it_is_asked_to_in_dense_traffic_and_keeps_it():
    model = model_of(street([{"flow": 4200}], lengths_m=(2500,), lanes=3))
    model.advance_to(60)
    car = model.vehicles[max(model.vehicles)]
    for lane in (2, 0):
        car.change_lane(lane)
        model.advance_to(model.time_s + 40)
        for _ in range(20):
            model.step()
            assert car.lane == lane
    assert (car.ahead.lane, car.ahead.position_m > car.position_m) == (0, True)
    assert_safe(model.summary())
    for lane, words in ((3, "lanes 0 to 2, and no lane 3"), (-1, "no lane -1"), ("1", "not the")):
        with pytest.raises(InputError, match=words):
            car.change_lane(lane)


def test_it_leaves_that_lane_in_time_for_its_turn():
    model = model_of(junction({("W", "S"): [0]}, lanes=3, reach_m=800))
    model.advance_to(1)
    car, lanes = model.vehicles[0], []
    while car.link == "Win":
        car.change_lane(2)
        lanes.append(car.lane)
        model.step()
    assert (max(lanes), lanes[-1], model.summary()["wrong_lane_turns"]) == (2, 0, 0)


@pytest.mark.parametrize("seed", quick_and_study([33, 102, 177, 186, 243], 102))
def test_a_town_drains_whatever_lanes_are_sought_or_asked_for(seed):
    rng, options = random.Random(seed), random_options(seed) | {"cacc": 0.5, "acc": 0}
    options["overrides"] = options.get("overrides", {}) | SEEK
    with RoadsideModel(small_network(seed, seed % 2 == 0), **options) as model:
        for time_s in range(10, 200, 10):
            model.advance_to(time_s)
            for car in (car for car in list(model.vehicles.values())[::3] if car.link):
                car.change_lane(rng.randrange(model.network.links[car.link].lanes_at_stop_line))
        assert drains(model)
    assert_safe(model.summary())


def test_a_demand_has_its_own_cacc_share():
    demand = [{"flow": 900, "cacc": "80%"}, {"flow": 900, "types": {"truck": 1}}]
    trips = run(street(demand, lanes=3, duration=1800), bus="memory", cacc=0.2).trips
    shares = (trips["kind"] == "cacc").groupby(trips["type"]).mean()
    assert shares.to_dict() == pytest.approx({"car": 0.8, "truck": 0.2}, abs=0.05)
    own, option = (
        run("crossing", bus="memory", duration_s=200, **options).summary["digest"]
        for options in ({"overrides": {"demand.*.cacc": 0.5}}, {"cacc": 0.5})
    )
    assert own == option
    with pytest.raises(InputError, match="demand 1, cacc: the queue engine has no car-following"):
        run("crossing", engine="queue", overrides={"demand.*.cacc": 0.5})
