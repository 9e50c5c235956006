"""A channel that fills, errors in reported positions, and the beacons that a vehicle hears."""

import numpy as np
import pytest

from roadside import run
from roadside.agents.v2x.broadcasts import BsmBroadcast
from roadside.agents.v2x.channel import collision_share
from support.roads import NEVER_GREEN, model_of, road, steps, street


@pytest.mark.parametrize("load", [0.2, 1.0, 2.5])
def test_the_formula_agrees_with_senders_that_wait_for_a_free_channel(load):
    """Each message lasts one unit. All that come during one are sent together when it ends."""
    times = np.cumsum(np.random.default_rng(1).exponential(1 / load, 40_000))
    sent = received = 0
    free_at = 0.0
    while sent < len(times):
        waiting = np.searchsorted(times, free_at) - sent
        free_at = (free_at if waiting else times[sent]) + 1
        sent, received = sent + max(waiting, 1), received + (waiting <= 1)
    assert collision_share(np.array(load)) == pytest.approx(1 - received / sent, abs=0.01)


def standing(cars, **radio):
    model = model_of(road(NEVER_GREEN, range(cars), radio=radio), cacc=1)
    model.advance_to(100)
    return model


@pytest.mark.parametrize("cars", [5, 20])
def test_every_kind_of_message_meets_the_loss_of_the_senders_in_range(cars):
    model = standing(cars, airtime="5 ms")
    engine, heard = model.engine, []
    for rows in steps(model, 160):
        contacts = engine.contacts()[:]
        heard.append(
            [
                len(engine.beacons(rows[2])) / (cars - 1),
                np.mean(rows["beacon_s"][1:] > model.time_s - 0.15),
                1 - contacts["loses_bsm"].mean(),
                1 - contacts["loses_answer"].mean(),
                1 - np.mean([engine.loses_request(i, 0, 50.0) for i in range(cars)]),
                np.mean(rows["spat_s"] > model.time_s - 1.05),
            ]
        )
    expected = 1 - collision_share(np.array(cars * 10 * 0.005))
    assert np.mean(heard, axis=0) == pytest.approx(expected, abs=0.035)


def test_senders_out_of_range_take_no_airtime():
    def crowding(range_m):
        return standing(20, airtime="5 ms", range=range_m).engine.world.memories["crowding"][0]

    assert crowding(30) == pytest.approx(collision_share(np.array(5 * 0.05)))  # 7 m apart


def test_a_full_channel_breaks_platoons_and_a_fork_keeps_it():
    options = {"cacc": 1, "duration_s": 200}
    model = model_of("corridor", overrides={"radio.airtime": "10 ms"}, **options)
    model.advance_to(100)
    fork = model.fork()
    model.advance_to(200)
    fork.advance_to(200)
    assert fork.summary()["digest"] == model.summary()["digest"]
    clear = run("corridor", bus="memory", **options).summary
    assert model.summary()["platooned_share"] < clear["platooned_share"] / 2


def test_reported_positions_err_as_stated_and_drift_slowly():
    model = standing(20, position_error=3)
    errors_m = []
    for _ in range(1500):
        model.advance_to(model.time_s + 1)
        contacts = model.engine.contacts()[:]
        errors_m.append([contacts["along_m"], contacts["across_m"]])
    assert np.std(errors_m, axis=(0, 2)) == pytest.approx(3, rel=0.08)
    assert np.abs(np.mean(errors_m)) < 0.25
    assert np.diff(errors_m, axis=0).std() < 0.3
    cars = model.vehicles
    for beacon in cars[0].beacons:
        assert beacon.position_m == pytest.approx(
            cars[beacon.id].position_m + errors_m[-1][0][beacon.id], abs=0.01
        )
    [broadcast] = [own for own in model._parts.participants if isinstance(own, BsmBroadcast)]
    reports = broadcast._compose(model.intersections["1"]).vehicles
    assert len(reports) == 20
    for report in reports:
        true_m = np.add(cars[report.id].xy_m, np.array(errors_m[-1])[:, report.id])
        assert (report.x_m, report.y_m) == pytest.approx(true_m, abs=0.01)


def test_a_vehicle_hears_the_connected_ones_in_range_as_they_were_one_latency_ago():
    scenario = street([{"flow": 2000}], lengths_m=(1500,), radio={"range": 100, "latency": 0.3})
    model = model_of(scenario, cacc=0.5)
    model.advance_to(79.7)
    before = {i: (car.position_m, car.speed_mps) for i, car in model.vehicles.items()}
    model.advance_to(80)
    cars = model.vehicles
    for car in cars.values():
        apart_m = {i: np.hypot(*np.subtract(car.xy_m, own.xy_m)) for i, own in cars.items()}
        near = [
            i for i in sorted(cars, key=apart_m.get)[1:] if apart_m[i] <= 100 and cars[i].connected
        ]
        beacons = [own for own in car.beacons if car.ahead is None or own.id != car.ahead.id]
        assert [own.id for own in beacons] == [
            i for i in near if car.connected and cars[i] is not car.ahead
        ]
        for own in (own for own in beacons if own.id in before):
            assert (own.position_m, own.speed_mps) == pytest.approx(before[own.id], abs=0.03)
            assert (own.link, own.lane) == ("a", cars[own.id].lane)
    assert sum(len(car.beacons) for car in cars.values()) > 20
