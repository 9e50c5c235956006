"""Detector N lies at the stop bar of phase N. Greens last 5 s or more, and clearances 5 s."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from roadside.controllers.strategies.actuated.controller import Actuated
from roadside.controllers.strategies.fixed import FixedTime
from support.signal_bench import MOVEMENTS, RINGS, Bench, cars, junction, wait_s

ALWAYS = [(0, 1e9)]
SATURATED = dict.fromkeys(MOVEMENTS, ALWAYS)
LEAD_LAG = {
    "rings": [[["1", "2"], ["3", "4"]], [["6", "5"], ["7", "8"]]],
    "stages": [
        (["2", "6"], 20), (["2", "5"], 15), (["3", "7"], 15), (["4", "8"], 25), (["1", "6"], 15),
    ],
}  # fmt: skip
COORDINATED = {"coordinated": ["2", "6"], "offset_s": 20}
rings_or_stages = pytest.mark.parametrize("rings", [RINGS, []], ids=["rings", "stages"])


def run(until_s, occupied=None, groups=None, rings=RINGS, **signal):
    return Bench(Actuated, junction(groups, rings=rings, **signal)).run(until_s, occupied)


@rings_or_stages
def test_a_long_green_rests_without_an_opposing_call(rings):
    bench = run(200, {"2": ALWAYS}, rings=rings)
    assert (bench.greens("2"), bench.terminations("2")) == ([(0, 200)], [])


@rings_or_stages
def test_a_long_green_maxes_out_timed_from_the_opposing_call(rings):
    bench = run(100, {"2": ALWAYS, "4": [(40.3, 72)]}, {"2": {"max_green_s": 25}}, rings)
    assert bench.greens("2")[0] == (0, 65.3)
    assert (bench.terminations("2"), bench.terminations("6")) == (["max-out"], ["gap-out"])


@rings_or_stages
def test_the_maximum_starts_again_if_the_opposing_call_drops(rings):
    bench = run(100, {"2": ALWAYS, "4": [(10, 20), (50, 90)]}, rings=rings)
    assert bench.greens("2")[0] == (0, 80)  # the plan's 30 s of green is the maximum


@rings_or_stages
def test_green_gaps_out_one_passage_time_after_the_last_car(rings):
    occupied = {"2": [(0, 6), (8.9, 9.4), (12.3, 12.7), (15.8, 16)], "4": ALWAYS}
    bench = run(30, occupied, {"2": {"passage_s": 3}}, rings)
    assert (bench.greens("2"), bench.terminations("2")) == ([(0, 15.7)], ["gap-out"])


@rings_or_stages
def test_the_minimum_green_runs_with_no_traffic(rings):
    assert run(30, {"4": ALWAYS}, {"2": {"min_green_s": 12}}, rings).greens("2") == [(0, 12)]


@rings_or_stages
def test_recalls_serve_a_phase_without_a_car(rings):
    bench = run(60, {}, {"2": {"recall": "min"}, "4": {"recall": "max", "max_green_s": 17}}, rings)
    assert bench.greens("2") == [(0, 5), (32, 37)]
    assert bench.greens("4")[0] == (10, 27)
    assert bench.greens("3") == []


@rings_or_stages
def test_one_car_on_each_movement_in_turn_is_served_within_a_bound(rings):
    arrivals = [(20 + 30.3 * turn, group) for turn, group in enumerate("1234567887654321")]
    bench = run(520, cars(arrivals), rings=rings)
    # A yellow and a red clearance.
    assert max(wait_s(bench, *car) for car in arrivals) == pytest.approx(4 + 1, abs=0.11)


def test_with_yellows_of_3_and_5_s_one_ring_waits_in_red_and_both_cross_together():
    bench = run(30, {"4": ALWAYS, "8": ALWAYS}, {"2": {"yellow_s": 3}, "6": {"yellow_s": 5}})
    assert (bench.film.times("2", "yellow"), bench.film.times("6", "yellow")) == (
        [(5, 8)],
        [(5, 10)],
    )
    assert bench.greens("4") == bench.greens("8") == [(11, 30)]


def test_a_ring_that_has_gapped_out_keeps_its_green_until_the_other_reaches_the_barrier():
    bench = run(30, {"6": [(0, 15)], "4": ALWAYS})
    assert bench.greens("2") == bench.greens("6") == [(0, 17)]


@rings_or_stages
def test_yellow_and_red_clearance_run_in_full_when_the_call_drops_during_yellow(rings):
    bench = run(40, {"4": [(10, 12)], "2": [(12, 40)]}, rings=rings)
    assert bench.film.times("2", "yellow") == [(10, 14)]
    assert bench.greens("4") == [(15, 20)]
    assert bench.greens("2")[1][0] == 25


def test_each_ring_moves_on_by_itself_between_barriers():
    bench = run(60, {"3": [(0, 11)], "7": [(0, 17)], "4": ALWAYS, "8": ALWAYS})
    assert (bench.greens("3"), bench.greens("4")) == ([(10, 15)], [(20, 60)])
    assert (bench.greens("7"), bench.greens("8")) == ([(10, 19)], [(24, 60)])


def test_a_ring_backs_up_for_a_left_turn_while_the_other_stays_green():
    bench = run(60, {"1": [(20, 27)]}, {"2": {"recall": "min"}})
    assert (bench.greens("1"), bench.greens("6")) == ([(25, 30)], [(0, 60)])
    assert bench.greens("2") == [(0, 20), (35, 60)]


@pytest.mark.parametrize("red_clearance_s", [0, 1])
def test_a_ring_does_not_back_up_into_a_yellow_trap(red_clearance_s):
    groups = {
        "*": {"red_clearance_s": red_clearance_s},
        "2": {"permitted": ["m5"]},
        "6": {"recall": "min"},
    }
    bench = run(60, {"1": [(20, 27)]}, groups)
    assert bench.greens("2") == [(0, 20)]
    assert bench.greens("6") == [(0, 20), (26, 60)]


@pytest.mark.parametrize(
    "plan", [{"rings": RINGS}, {"rings": []}, LEAD_LAG, LEAD_LAG | {"rings": []}]
)
def test_a_saturated_coordinated_signal_runs_the_fixed_plan_with_its_offset(plan):
    bench = run(450, SATURATED, **plan, **COORDINATED)
    fixed = Bench(FixedTime, bench.map).run(450)
    assert bench.film.frames[1100:] == fixed.film.frames[1100:]
    assert [start for start, _ in bench.greens("2")][1:] == [20, 110, 200, 290, 380]
    assert {kind for group in MOVEMENTS for kind in bench.terminations(group)} == {"force-off"}


def test_rings_set_lead_and_lag_whatever_the_order_of_the_stages():
    lagging = [[["2", "1"], ["3", "4"]], [["6", "5"], ["7", "8"]]]
    bench = run(200, SATURATED, rings=lagging, **COORDINATED)
    assert [next(g for g in bench.greens(group) if g[0] > 105) for group in "2134"] == [
        (110, 140), (145, 155), (160, 170), (175, 195),
    ]  # fmt: skip


@rings_or_stages
def test_the_coordinated_phase_yields_at_the_same_point_of_every_cycle(rings):
    bench = run(400, cars([(t, "4") for t in (10, 100, 290)]), rings=rings, **COORDINATED)
    assert [end for _, end in bench.greens("2")] == [50, 140, 320, 400]


@pytest.mark.parametrize("rings", [LEAD_LAG["rings"], []], ids=["rings", "stages"])
def test_a_coordinated_phase_keeps_its_whole_green_when_the_lagging_left_is_skipped(rings):
    bench = run(80, {"4": ALWAYS}, **LEAD_LAG | {"rings": rings}, **COORDINATED)
    assert bench.greens("2")[-1][1] == 50


@rings_or_stages
def test_a_call_after_an_early_return_waits_for_the_next_yield_point(rings):
    bench = run(200, cars([(30, "3"), (70, "4")]), rings=rings, **COORDINATED)
    assert bench.greens("2")[:2] == [(0, 50), (65, 140)]
    assert (bench.greens("3"), bench.greens("4")) == ([(55, 60)], [(145, 150)])


@pytest.mark.parametrize("rings", [LEAD_LAG["rings"], []], ids=["rings", "stages"])
def test_an_early_return_from_a_lagging_left_does_not_starve_the_side_street(rings):
    arrivals = [(20, "5"), (110, "5"), (200, "5"), (62, "4")]
    bench = run(250, cars(arrivals), **LEAD_LAG | {"rings": rings}, **COORDINATED)
    assert [end for _, end in bench.greens("6")] == [35, 125, 215, 250]
    assert [start for start, _ in bench.greens("4")] == [145]


@rings_or_stages
def test_a_call_too_late_for_its_minimum_green_waits_for_the_next_cycle(rings):
    # Phase 4 is forced off at 90 s, so the coordinated phase must end by 80 s.
    in_time = run(200, cars([(79.5, "4")]), rings=rings, **COORDINATED)
    late = run(200, cars([(80.5, "4")]), rings=rings, **COORDINATED)
    assert (in_time.greens("4"), late.greens("4")) == ([(84.5, 89.5)], [(145, 150)])


@rings_or_stages
@pytest.mark.parametrize(
    ("force_off", "fourth", "returns_s"), [("fixed", (65, 90), 95), ("floating", (65, 85), 90)]
)
def test_time_left_by_an_early_gap_out_goes_to_the_next_phase_or_if_floating_to_the_coordinated(
    rings, force_off, fourth, returns_s
):
    occupied = {"3": [(30, 56)], "4": ALWAYS}
    bench = run(120, occupied, rings=rings, force_off=force_off, **COORDINATED)
    assert (bench.greens("3"), bench.terminations("3")) == ([(55, 60)], ["gap-out"])
    assert (bench.greens("4"), bench.terminations("4")) == ([fourth], ["force-off"])
    assert bench.greens("2")[1][0] == returns_s


@rings_or_stages
def test_a_split_with_no_time_to_spare_is_not_lost_to_rounding(rings):
    groups = {"*": {"yellow_s": 3.55, "red_clearance_s": 1.45}, "3": {"min_green_s": 10}}
    bench = run(360, SATURATED, groups, rings, step_s=0.2, **COORDINATED)
    assert len(bench.greens("3")) == 4


def advance_loops(setback_m):
    return [
        {"id": g, "link": f"{MOVEMENTS[g][0]}-in", "lanes": [int(g) % 2]}
        | ({"setback_m": setback_m, "length_m": 1.8} if g == "4" else {})
        for g in MOVEMENTS
    ]


@rings_or_stages
def test_an_advance_loop_locks_its_call_and_adds_green_for_the_cars_beyond_it(rings):
    pulses = [(t, t + 0.4) for t in (2, 4, 6, 8)]
    bench = run(100, {"2": ALWAYS, "4": pulses}, rings=rings, detectors=advance_loops(40))
    assert bench.greens("4") == [(37, 37 + 3 + 4 * 2)]


@rings_or_stages
def test_a_car_caught_between_an_advance_loop_and_the_line_is_served_again(rings):
    occupied = {"2": ALWAYS, "4": [(2, 2.4), (39, 39.4)]}
    bench = run(200, occupied, rings=rings, detectors=advance_loops(80))
    assert len(bench.greens("4")) == 2


@rings_or_stages
def test_a_movement_with_no_detector_is_put_on_recall(rings):
    bench = run(100, {"2": ALWAYS}, rings=rings, detectors=advance_loops(40)[:7])
    assert bench.greens("8") == [(35, 55), (95, 100)]


def test_without_rings_a_call_brings_the_longest_stage_that_serves_it():
    bench = run(60, cars([(10, "4"), (30, "6")]), **LEAD_LAG | {"rings": []})
    assert (bench.greens("6")[1], bench.greens("1")) == ((35, 60), [])


@st.composite
def signals(draw):
    group = st.fixed_dictionaries(
        {
            "yellow_s": st.sampled_from([3, 3.55, 5]),
            "red_clearance_s": st.sampled_from([0, 1, 2]),
            "min_green_s": st.sampled_from([1, 5, 8]),
            "passage_s": st.sampled_from([0, 2, 4]),
            "recall": st.sampled_from(["none", "none", "none", "min", "max"]),
        }
    )
    groups = {g: draw(group) for g in MOVEMENTS}
    if draw(st.booleans()):
        groups["2"]["permitted"], groups["6"]["permitted"] = ["m5"], ["m1"]
    plan = draw(st.sampled_from([{"rings": RINGS}, LEAD_LAG]))
    return junction(
        groups,
        **plan | draw(st.sampled_from([{}, {}, {"rings": []}])),
        coordinated=draw(st.sampled_from([[], ["2", "6"], ["2", "6"], ["2"], ["6"], ["4", "8"]])),
        force_off=draw(st.sampled_from(["fixed", "floating"])),
        offset_s=draw(st.integers(0, 89)),
        step_s=0.2,
    )


@st.composite
def traffic(draw):
    """Single cars, and a few loops that never empty."""
    car = st.tuples(st.integers(0, 250), st.sampled_from(list(MOVEMENTS)))
    return draw(st.lists(car, max_size=30)), draw(st.sets(st.sampled_from(list(MOVEMENTS))))


def with_traffic(arrivals, busy):
    single = cars(arrivals)
    return lambda time_s, lights: single(time_s, lights) | busy


@settings(derandomize=True, deadline=None, max_examples=40)
@given(signals(), traffic())
def test_every_call_is_served_in_time_and_the_monitor_never_objects(intersection, demand):
    arrivals, busy = demand
    bench = Bench(Actuated, intersection).run(450, with_traffic(arrivals, busy))
    for car in [*arrivals, *((at_s, group) for group in busy for at_s in (0, 100, 200))]:
        assert wait_s(bench, *car) <= 2 * 90
    # However the others run, the coordinated phases have all but the start of their planned green.
    fixed = Bench(FixedTime, intersection).run(450)
    for group in intersection.plan.coordinated:
        for start_s, end_s in fixed.greens(group)[1:-1]:
            assert any(a <= start_s + 6 and end_s - 5 <= b for a, b in bench.greens(group))
        # And they end at most once between two planned starts.
        for (start_s, _), (next_s, _) in pairwise(fixed.greens(group)[1:]):
            assert sum(start_s < end_s <= next_s for _, end_s in bench.greens(group)[:-1]) <= 1


@settings(derandomize=True, deadline=None, max_examples=15)
@given(signals(), traffic())
def test_observations_at_every_step_give_the_same_lights(intersection, demand):
    asked, flooded = (
        Bench(Actuated, intersection).run(200, with_traffic(*demand), observed=observed)
        for observed in (None, lambda _: True)
    )
    assert flooded.film.frames == asked.film.frames


@settings(derandomize=True, deadline=None, max_examples=30)
@given(signals(), traffic(), st.sets(st.integers(1, 200), min_size=10, max_size=60))
def test_observations_that_come_late_never_make_it_break_a_rule(intersection, demand, times_s):
    bench = Bench(Actuated, intersection)
    bench.run(201, with_traffic(*demand), observed=(times_s | {0}).__contains__)
    assert not bench.cabinet.in_flash
