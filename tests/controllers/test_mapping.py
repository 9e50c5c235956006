from itertools import combinations

from roadside.broker.messages import IntersectionMap
from support.signal_bench import RINGS, junction


def test_the_conflicts_of_eight_phases_are_those_of_the_nema_diagram():
    allowed = {"15", "16", "25", "26", "37", "38", "47", "48"}
    expected = {a + b for a, b in combinations("12345678", 2)} - allowed
    assert {a + b for a, b in junction().conflicts} == expected


def test_a_permitted_left_does_not_put_opposing_throughs_in_conflict():
    intersection = junction({"2": {"permitted": ["m5"]}})
    assert ("2", "6") not in intersection.conflicts
    left = next(movement for movement in intersection.movements if movement.id == "m5")
    assert (left.turn, left.protected, left.permitted) == ("left", ["5"], ["2"])


def test_every_connection_and_detector_lies_on_a_lane_of_the_map():
    intersection = junction()
    lanes = {(lane.link, lane.lane, lane.inbound) for lane in intersection.lanes}
    used = {(d.link, lane, True) for d in intersection.detectors for lane in d.lanes}
    used |= {(m.to_link, to, False) for m in intersection.movements for _, to in m.connections}
    assert used == lanes


def test_the_map_survives_json_unchanged():
    intersection = junction({"4": {"max_green_s": 21.3}}, rings=RINGS, coordinated=["2"])
    assert IntersectionMap.model_validate_json(intersection.model_dump_json()) == intersection
