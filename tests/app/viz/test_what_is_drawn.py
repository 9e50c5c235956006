"""The map and the charts, against the model that they show."""

import json
from itertools import pairwise

import numpy as np
import pytest

from roadside.agents.model import RoadsideModel
from roadside.networks.geometry import LANE_WIDTH_M
from roadside.networks.loading import load_scenario
from roadside.viz.frames import pack_traffic
from roadside.viz.projection import Projection
from roadside.viz.roads import Roads
from roadside.viz.side import Side


def side_of(scenario, time_s, **options):
    side = Side("", scenario, bus="memory", **options)
    with side.model:
        side.advance_to(time_s)
    return side


@pytest.mark.parametrize("queues", ["sensors", "bsm"])
def test_watching_does_not_change_the_result(queues):
    options = {"cacc": 0.5, "loss": 0.1, "control": "max-pressure", "duration_s": 90}
    scenario = load_scenario("crossing", {"control.queues": queues})
    side = Side("", scenario, bus="mqtt", **options)
    with side.model, RoadsideModel(scenario, bus="memory", **options) as plain:
        side.advance_to(60)
        for time_s in np.arange(60, 91, 0.37):
            side.advance_to(time_s)
        plain.advance_to(90)
    assert side.model.summary()["digest"] == plain.summary()["digest"]
    assert side.model.bus.counts.delivered > 90


def test_the_trends_agree_with_the_runs_own_means_when_traffic_is_steady():
    scenario = load_scenario("crossing")
    side = side_of(scenario, 1800, demand=0.7, duration_s=1800)
    with RoadsideModel(scenario, bus="memory", demand=0.7, duration_s=1800, warmup_s=800) as plain:
        plain.advance_to(1800)
    for name, figure in (("throughput_vph", "throughput_vph"), ("delay_s", "mean_delay_s")):
        mean = np.mean([getattr(point, name) for point in side.trends.points])
        assert mean == pytest.approx(plain.summary()[figure], rel=0.1)


def far_and_turned(scenario):
    """A quarter turn, to where a survey's coordinates lie."""
    nodes = [n.model_copy(update={"x_m": 5e5 - n.y_m, "y_m": 5e6 + n.x_m}) for n in scenario.nodes]
    return scenario.model_copy(update={"nodes": tuple(nodes)})


@pytest.mark.parametrize("change", [lambda scenario: scenario, far_and_turned])
def test_vehicles_are_drawn_to_scale_on_the_roads_with_the_main_road_across(change):
    side = side_of(change(load_scenario("corridor")), 120, cacc=0.7)
    projection = Projection(side.model.network)
    roads = Roads(side.engine.layout, projection).describe()
    json.dumps(roads, allow_nan=False)
    west, south, east, north = roads["bounds"]
    assert east - west > 2 * (north - south)

    ids, bumpers, follows, *_ = pack_traffic(side.engine, projection, side.engine.on_road()["slot"])
    ids, follows = np.frombuffer(ids, "<i4"), np.frombuffer(follows, "<i4")
    front, rear = np.frombuffer(bumpers, "<c8").reshape(-1, 2).T
    vehicles = side.model.vehicles
    assert ids.tolist() == sorted(vehicles) and len(ids) > 100
    assert abs(front - rear) == pytest.approx(4.5, abs=0.5)

    lines = [np.array(line).view(complex) for line in roads["lanes"] + roads["connectors"]]
    start, end = (np.concatenate([line[cut] for line in lines]) for cut in np.s_[:-1, 1:])
    along = ((front[:, None] - start) / (end - start)).real.clip(0, 1)
    assert abs(front[:, None] - start - along * (end - start)).min(axis=1).max() < LANE_WIDTH_M / 2

    links = {(ids[ahead], own) for own, ahead in zip(ids, follows, strict=True) if ahead >= 0}
    platoons = {vehicle.platoon for vehicle in vehicles.values()}
    assert links == {pair for p in platoons for pair in pairwise(p)} != set()
