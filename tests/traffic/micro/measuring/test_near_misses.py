"""Time to collision, post-encroachment time and the measures of platoons."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import traci

from roadside import InputError, run
from support.roads import green_between, junction, model_of, road, steps, street
from support.sumo import configure, convert, sumo_program


@pytest.fixture(scope="module")
def stop_and_go(tmp_path_factory):
    """A run's summary and its trajectories at 10 Hz, in which some drivers brake their hardest."""

    def brake(model):
        for vehicle in list(model.vehicles.values())[::3]:
            vehicle.brake()

    folder = tmp_path_factory.mktemp("run")
    scenario = street(
        [{"departures": [*range(0, 75, 3)]}], lengths_m=(3000,), lanes=1, speed_mps=18, warmup=0
    )
    result = run(scenario, bus="memory", duration_s=150, out=folder, trajectories=10, watch=brake)
    return result.summary, pd.read_parquet(folder / "trajectories.parquet")


def with_ttc(rows):
    both = rows.merge(
        rows, left_on=["time_s", "ahead"], right_on=["time_s", "id"], suffixes=("", "_0")
    )
    closing_mps = (both["speed_mps"] - both["speed_mps_0"]).clip(lower=0)
    return both.assign(ttc_s=both["gap_m"] / closing_mps)


def test_trajectories_carry_the_vehicle_ahead_the_gap_and_the_length(stop_and_go):
    rows = stop_and_go[1]
    assert np.diff(rows.query("id == 0")["time_s"]) == pytest.approx(0.1)
    assert rows.query("id == 0")[["ahead", "gap_m"]].isna().all(axis=None)
    both = with_ttc(rows)
    assert (both["ahead"] == both["id"] - 1).all()
    between_m = both["position_m_0"] - both["length_m_0"] - both["position_m"]
    assert (both["gap_m"] - between_m).abs().max() < 1e-3


def test_the_gap_across_a_junction_is_of_the_same_instant(tmp_path):
    scenario = road(green_between(30, 60), range(6), duration=60)
    run(scenario, bus="memory", out=tmp_path, trajectories=5)
    both = with_ttc(pd.read_parquet(tmp_path / "trajectories.parquet"))
    across = both[both["link"].fillna("") != both["link_0"].fillna("")]
    assert len(across) > 20
    between_m = across["x_m_0"] - across["length_m_0"] - across["x_m"]
    assert (across["gap_m"] - between_m).abs().max() < 0.01
    with pytest.raises(InputError, match=r"the rate in Hz is one of 1, 5$"):
        run(scenario, out=tmp_path, trajectories=10, step_s=0.2)


def ttc_in_sumo_s(rows, folder):
    """By follower and step, from SUMO's SSM device, with its vehicles driven at these speeds."""
    nodes = '<node id="0" x="0" y="0"/><node id="1" x="3000" y="0"/>'
    net = convert(folder, nodes, '<edge id="a" from="0" to="1" speed="50"/>')
    routes = f'<vType id="car" length="{rows["length_m"][0]}" minGap="0"/><route id="r" edges="a"/>'
    for car in rows.groupby("id").first().itertuples():
        routes += (
            f'<vehicle id="{car.Index}" type="car" route="r" depart="{car.time_s:.1f}" '
            f'departPos="{car.position_m}" departSpeed="{car.speed_mps}" insertionChecks="none"/>'
        )
    options = {"step-length": 0.1, "step-method.ballistic": "true", "no-step-log": "true"}
    options |= {"device.ssm.probability": 1, "device.ssm.file": "ssm.xml", "precision": 4}
    options |= {"device.ssm.trajectories": "true", "device.ssm.range": 3000}
    options |= {"device.ssm.measures": "TTC", "device.ssm.thresholds": 3, "no-warnings": "true"}
    traci.start([sumo_program("sumo"), "-c", str(configure(folder, net, routes, **options))])
    try:
        for time_s, cars in rows.groupby("time_s"):
            while traci.simulation.getTime() < time_s - 0.05:
                traci.simulationStep()
            present = set(traci.vehicle.getIDList())
            for name, speed_mps in zip(cars["id"].astype(str), cars["speed_mps"], strict=True):
                if name in present:
                    traci.vehicle.setSpeedMode(name, 0)
                    traci.vehicle.setSpeed(name, speed_mps)
    finally:
        traci.close()
    return {
        int(own.get("ego")): pd.to_numeric(pd.Series(span.split()), errors="coerce")
        for own in ElementTree.parse(folder / "ssm.xml").iter("conflict")
        if int(own.get("ego")) == int(own.get("foe")) + 1
        for span in [own.find("TTCSpan").get("values")]
    }


def test_time_to_collision_agrees_with_sumos_device(stop_and_go, tmp_path):
    summary, rows = stop_and_go
    theirs_s = ttc_in_sumo_s(rows, tmp_path)
    ours_s = with_ttc(rows).groupby("id")["ttc_s"].min()
    least_s = {follower: own.min() for follower, own in theirs_s.items()}
    assert ours_s[ours_s < 3].to_dict() == pytest.approx(least_s, rel=0.02)
    steps_below = [np.flatnonzero(own < 1.5) for own in theirs_s.values()]
    conflicts = sum((np.diff(own, prepend=-99) > 50).sum() for own in steps_below)
    assert summary["safety"]["ttc_conflicts"] == conflicts > 3


def crossing_cars(late_s):
    """The second car crosses the path of the first, which has priority."""
    departures = {("W", "E"): [0], ("S", "N"): [late_s]}
    return model_of(junction(departures, signs={"S": "yield"}, warmup=0), acc=1)


def in_the_way_s(model, until_s):
    """When each car covers the other's lane, from its place on the map alone."""
    times_s = {0: [], 1: []}
    for _ in steps(model, until_s):
        for vehicle_id, car in model.vehicles.items():
            # Lanes are 3.6 m wide, and cars 5 m long and under 2 m wide.
            beyond_m = car.xy_m[1] + 1.8 if vehicle_id else car.xy_m[0] - 1.8
            if -1 < beyond_m < 6:
                times_s[vehicle_id].append(model.time_s)
    return times_s


def test_post_encroachment_time_counts_below_five_seconds():
    found = {}
    for late_s in np.arange(2, 9, 0.5):
        model = crossing_cars(late_s)
        times_s = in_the_way_s(model, 40)
        found[times_s[1][0] - times_s[0][-1]] = model.summary()["safety"]
    assert {own["pet_conflicts"] for pet_s, own in found.items() if pet_s < 4.9} == {1}
    assert {own["pet_conflicts"] for pet_s, own in found.items() if pet_s > 5.3} == {0}
    assert not any(own["ttc_conflicts"] for own in found.values())
    assert found[min(found)]["by_junction"]["1"]["by_kind"]["acc"]["pet_conflicts"] == 1


def test_a_car_that_stalls_across_a_path_causes_one_crossing_conflict():
    model = crossing_cars(2.5)
    model.advance_to(1)
    first = model.vehicles[0]
    while first.xy_m[0] < 4 - first.speed_mps**2 / (2 * first._row.braking_mps2):
        model.advance_to(model.time_s + 0.1)
    first.brake()
    first.set_speed(0)
    model.advance_to(40)
    safety = model.summary()["safety"]
    assert (safety["ttc_conflicts"], safety["rear_end"], model.summary()["collisions"]) == (1, 0, 0)


def test_platoon_sizes_and_the_share_of_distance():
    lights = green_between(60, 400)
    scenario = road(lights, [*range(8), 100], platoons={"max_size": 5}, warmup=0, duration=200)
    summary = run(scenario, bus="memory", cacc=1).summary
    assert summary["platoon_sizes"] == {"1": 1, "3": 1, "5": 1}
    assert summary["platooned_share"] == pytest.approx(8 / 9, abs=0.02)
    humans = run(scenario, bus="memory").summary
    assert (humans["platoon_sizes"], humans["platooned_share"]) == ({"1": 9}, 0)
    queues = run(scenario, engine="queue").summary
    assert queues["safety"] is queues["platooned_share"] is queues["platoon_sizes"] is None


def test_the_parts_add_up_and_leave_out_the_warm_up():
    whole, later = (
        run("corridor", bus="memory", cacc=0.4, duration_s=400, warmup_s=warmup_s)
        for warmup_s in (0, 200)
    )
    first = run("corridor", bus="memory", cacc=0.4, duration_s=200, warmup_s=0)
    for name in ("ttc_conflicts", "pet_conflicts"):
        safety = whole.summary["safety"]
        assert safety[name] == sum(own[name] for own in safety["by_kind"].values()) > 0
        assert safety[name] >= sum(own[name] for own in safety["by_junction"].values()) > 0
        assert safety[name] == first.summary[name] + later.summary[name]
    crossed = sum(int(size) * count for size, count in later.summary["platoon_sizes"].items())
    assert crossed == pytest.approx(later.movements["served"].sum(), abs=2)
    trips = whole.trips.query("kind == 'human'")
    delay_s = (trips["delay_s"] + trips["delay_ahead_s"]).mean()
    assert whole.summary["human_delay_s"] == pytest.approx(delay_s)
