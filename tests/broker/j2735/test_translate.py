import math
from datetime import UTC, datetime
from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadside.broker.j2735.frames import BSM, MAP, SPAT, decode_frame, encode_frame
from roadside.broker.j2735.geometry import TangentPlane
from roadside.broker.j2735.signal_groups import group_numbers
from roadside.broker.j2735.timemark import HORIZON_MS, UNKNOWN, seconds_until, time_mark
from roadside.broker.j2735.translate import Translator, is_in_flash, read_colours
from roadside.broker.messages import BsmBatch, Command, GroupState, Spat, VehicleReport
from roadside.broker.protocol.codec import MalformedError
from roadside.controllers.cabinet.cabinet import Cabinet
from roadside.controllers.mapping import build_map
from roadside.networks.files.loading import load_scenario
from roadside.networks.network import Network
from support.bus import crossing_map

ORIGIN = TangentPlane(45, -120)
CROSSING = crossing_map()


def utc_ms(*when):
    return round(1000 * datetime(*when, tzinfo=UTC).timestamp())


def over_the_wire(message_id, value):
    return decode_frame(encode_frame(message_id, value)).value


def sent(groups, time_s=0.0, start_ms=0, intersection=CROSSING):
    spat = Translator(intersection, ORIGIN).spat(Spat(time_s=time_s, groups=groups), start_ms)
    return over_the_wire(SPAT, spat)


def events(spat):
    [state] = spat["intersections"]
    return {s["signalGroup"]: s["state-time-speed"][0] for s in state["states"]}


def timing(min_end, max_end=UNKNOWN):
    return {"startTime": UNKNOWN, "minEndTime": min_end, "maxEndTime": max_end, "nextTime": UNKNOWN}


def showing(**states):
    return {g[1:]: GroupState(state=state, min_end_s=5) for g, state in states.items()}


def test_a_change_in_the_next_hour_is_read_across_the_hour():
    yellow = GroupState(state="yellow", min_end_s=107, max_end_s=107)
    spat = sent({"2": yellow}, 100, utc_ms(2024, 12, 31, 23, 59, 58) - 100_000)
    assert events(spat)[2]["timing"] == timing(50, 50)
    assert seconds_until(50, utc_ms(2025, 1, 1, 0, 0, 1)) == 4
    assert seconds_until(50, utc_ms(2024, 12, 31, 23, 59, 58)) == 7
    state = spat["intersections"][0]
    assert (state["moy"], state["timeStamp"]) == (366 * 1440 - 1, 58_000)


@settings(derandomize=True, deadline=None)
@given(now_ms=st.integers(0, 2 * 10**12), ahead_ms=st.integers(-59_000, HORIZON_MS))
def test_a_time_mark_reads_back_to_a_twentieth_of_a_second(now_ms, ahead_ms):
    left_s = seconds_until(time_mark(now_ms + ahead_ms), now_ms)
    assert left_s == pytest.approx(ahead_ms / 1000, abs=0.0501)


def test_every_spat_during_one_yellow_gives_the_same_end_time():
    cabinet, group = Cabinet(CROSSING), CROSSING.stages[0][0]
    cabinet.apply(Command(stage=0), 0)
    cabinet.apply(Command(stage=1), 30.3)
    timings = []
    for step in range(303, 400):
        cabinet.update(step / 10)
        event = events(sent(cabinet.timing(), step / 10, start_ms=3_568_050))[int(group)]
        if event["eventState"].endswith("clearance"):
            timings.append(event["timing"])
    yellow_steps = round(10 * CROSSING.clearances[group].yellow_s)
    end = (35_681 + 303 + yellow_steps) % 36_000
    assert timings == [timing(end, end)] * yellow_steps


def test_times_in_the_past_or_beyond_the_hour_are_not_sent_as_others():
    resting = GroupState(state="green", min_end_s=5)
    far_off = GroupState(state="red", min_end_s=5000, max_end_s=5000)
    shown = events(sent({"2": resting, "4": far_off}, time_s=200))
    assert shown[2]["timing"] == timing(2000)
    assert shown[4]["timing"]["maxEndTime"] == UNKNOWN
    assert seconds_until(shown[4]["timing"]["minEndTime"], 200_000) > 3500


def test_flash_is_stop_then_proceed_and_gives_a_driven_signal_no_colour():
    spat = sent(showing(g2="flash"))
    assert events(spat)[2] == {"eventState": "stop-Then-Proceed", "timing": timing(UNKNOWN)}
    assert read_colours(spat, CROSSING) == {}


@pytest.mark.parametrize(("bit", "flashes"), [(2, True), (13, False)])
def test_a_frame_that_says_it_has_failed_gives_no_green(bit, flashes):
    spat = sent(showing(g2="green"))
    spat["intersections"][0]["status"] = (1 << 15 - bit, 16)
    assert (read_colours(spat, CROSSING), is_in_flash(spat, CROSSING)) == ({}, flashes)


def with_a_permitted_left():
    movements = [
        m.model_copy(update={"permitted": ["2"]}) if m.protected == ["5"] else m
        for m in CROSSING.movements
    ]
    return crossing_map(movements=movements)


def test_a_permitted_turn_is_never_told_that_it_is_protected():
    intersection = with_a_permitted_left()
    shown = events(sent(showing(g2="green", g5="red"), intersection=intersection))
    [geometry] = over_the_wire(MAP, Translator(intersection, ORIGIN).map_data())["intersections"]
    [left] = [
        [connection["signalGroup"] for connection in lane["connectsTo"]]
        for lane in geometry["laneSet"]
        if any(connection.get("signalGroup") == 5 for connection in lane.get("connectsTo", ()))
    ]
    assert shown[2]["eventState"] == "protected-Movement-Allowed"
    states = [shown[number]["eventState"] for number in left]
    assert states == ["permissive-Movement-Allowed"]


def test_a_devices_flashing_yellow_arrow_is_not_a_green_arrow():
    spat = sent(showing(g2="green", g5="green", g4="yellow"))
    assert read_colours(spat, CROSSING) == {"2": "green", "4": "yellow", "5": "green"}
    for number in (2, 5):
        events(spat)[number]["eventState"] = "permissive-Movement-Allowed"
    assert read_colours(spat, CROSSING) == {"2": "green", "4": "yellow", "5": "red"}


def test_among_several_intersections_a_signal_reads_its_own():
    states = [
        sent(showing(g2=colour), intersection=crossing_map(id=name))["intersections"][0]
        for name, colour in (("7", "green"), ("1", "red"))
    ]
    assert read_colours({"intersections": states}, CROSSING) == {"2": "red"}
    with pytest.raises(MalformedError, match="none has the id 3"):
        read_colours({"intersections": states}, crossing_map(id="3"))


def test_a_connection_under_no_light_and_a_group_on_no_connection_agree_with_the_map():
    free = {"protected": [], "permitted": []}
    movements = [
        m.model_copy(update=free) if m.protected == ["5"] else m for m in CROSSING.movements
    ]
    shown = events(
        sent(showing(g2="red", g5="green"), intersection=crossing_map(movements=movements))
    )
    assert {number: own["eventState"] for number, own in shown.items()} == {
        2: "stop-And-Remain",
        255: "permissive-Movement-Allowed",
    }


def test_a_vehicles_count_runs_on_after_a_lost_bsm():
    car = VehicleReport(1, 0, 0, 0, 0, 0, 4.5, None)
    translator, heard = Translator(CROSSING), {0: [car], 0.1: [car], 0.2: [], 0.3: [car]}
    batches = [BsmBatch(time_s=time_s, vehicles=cars) for time_s, cars in heard.items()]
    counts = [bsm["coreData"]["msgCnt"] for own in batches for bsm in translator.bsms(own, 0)]
    assert counts == [0, 1, 2]


def test_groups_keep_their_numbers_only_if_all_have_one():
    assert group_numbers(["6", "2"]) == {"6": 6, "2": 2}
    assert group_numbers(["2", "02", "north"]) == {"2": 1, "02": 2, "north": 3}


@pytest.mark.parametrize("scenario", ["crossing", "arterial"])
def test_the_map_keeps_each_lanes_ends_and_every_connection(scenario):
    network = Network(load_scenario(scenario))
    for signal in network.scenario.signals:
        ours = build_map(network, signal, 0.1)
        [geometry] = over_the_wire(MAP, Translator(ours, ORIGIN).map_data())["intersections"]
        lanes = {lane["laneID"]: lane for lane in geometry["laneSet"]}
        connections = set()
        for lane, theirs in zip(ours.lanes, lanes.values(), strict=True):
            steps = [complex(*node["delta"][1].values()) / 100 for node in theirs["nodeList"][1]]
            _, near, *_, far = accumulate(steps, initial=complex(*ours.centre_m))
            ends = [complex(*lane.line_m[end]) for end in ((-1, 0) if lane.inbound else (0, -1))]
            assert [near, far] == pytest.approx(ends, abs=0.02)
            for connection in theirs.get("connectsTo", ()):
                onto = ours.lanes[connection["connectingLane"]["lane"] - 1]
                connections.add((lane.link, lane.lane, onto.link, onto.lane))
        assert connections == {
            (m.from_link, a, m.to_link, b) for m in ours.movements for a, b in m.connections
        }


def test_positions_follow_wgs84_and_cross_the_date_line():
    # At 45 degrees, a degree of latitude is 111,132 m and one of longitude 78,847 m.
    place = ORIGIN.locate(788.47, -1111.32)
    assert math.dist(place.values(), (449_900_000, -1_199_900_000)) < 2
    assert TangentPlane(45, 180).locate(788.47, 0)["long"] == pytest.approx(-1_799_900_000, abs=2)


def test_a_bsm_has_the_standards_units_and_counts_for_each_vehicle():
    motion = {"speed_mps": 13.4, "heading_deg": 360, "acceleration_mps2": -2.5, "length_m": 4.5}
    car = VehicleReport(id=258, x_m=0, y_m=0, movement=None, **motion)
    translator = Translator(CROSSING, ORIGIN)
    cores = [
        over_the_wire(BSM, bsm)["coreData"]
        for step in range(130)
        for bsm in translator.bsms(BsmBatch(time_s=step / 10, vehicles=[car]), 59_900)
    ]
    assert [core["msgCnt"] for core in cores] == [*range(128), 0, 1]
    assert [core["secMark"] for core in cores[:3]] == [59_900, 0, 100]
    core = cores[0]
    # Its middle is 2.25 m south of its front, and a unit of latitude is 1.111 cm.
    assert (core["id"], core["lat"], core["long"]) == (b"\0\0\1\2", 449_999_798, -1_200_000_000)
    assert (core["speed"], core["heading"]) == (670, 0)
    assert (core["accelSet"]["long"], core["size"]["length"]) == (-250, 450)
