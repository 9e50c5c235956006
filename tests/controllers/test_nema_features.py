"""Each feature against its textbook timing diagram, with the times worked out from its definition.

Detector N lies at the stop bar of phase N. Greens last 5 s or more, yellows 4 s and all-reds 1 s.
The plan gives 2 and 6 35 s, 3 and 7 15 s, 4 and 8 25 s, and 1 and 5 15 s.
"""

from itertools import pairwise

import pytest

from roadside.controllers.strategies.actuated.controller import Actuated
from roadside.controllers.strategies.fixed import FixedTime
from roadside.controllers.strategies.pressure import MaxPressure
from support.signal_bench import MOVEMENTS, RINGS, Bench, cars, junction

ALWAYS = [(0, 1e9)]
SATURATED = dict.fromkeys(MOVEMENTS, ALWAYS)
COORDINATED = {"coordinated": ["2", "6"], "offset_s": 0}
WALK = {"walk_s": 7, "pedestrian_clearance_s": 12}
MAIN = {"2": {"recall": "min"}, "6": {"recall": "min"}}
rings_or_stages = pytest.mark.parametrize("rings", [RINGS, []], ids=["rings", "stages"])


def run(until_s, occupied=None, groups=None, control=Actuated, inputs=None, presses=(), **signal):
    intersection = junction(groups, **{"rings": RINGS} | signal)
    return Bench(control, intersection).run(until_s, occupied, inputs=inputs, presses=presses)


def loops(**settings):
    return [
        {"id": g, "link": f"{MOVEMENTS[g][0]}-in", "lanes": [int(g) % 2]}
        | settings.get(f"d{g}", {})
        for g in MOVEMENTS
    ]


@rings_or_stages
def test_a_call_is_answered_in_the_step_in_which_it_comes(rings):
    assert run(30, {"4": [(12.3, 30)]}, rings=rings).greens("2") == [(0, 12.3)]


@rings_or_stages
def test_a_push_button_calls_its_phase_and_holds_it_for_the_walk_and_clearance(rings):
    bench = run(80, {}, MAIN | {"4": WALK}, presses=[(10, "4")], rings=rings)
    assert (bench.walks("4"), bench.walks("4", "clearance")) == ([(15, 22)], [(22, 34)])
    assert bench.greens("4") == [(15, 34)]


def test_without_a_press_a_green_has_no_walk_and_may_be_short():
    bench = run(60, cars([(10, "4")]), MAIN | {"4": WALK})
    assert (bench.greens("4"), bench.walks("4")) == ([(15, 20)], [])


def test_pedestrian_recall_gives_a_walk_in_every_cycle():
    bench = run(80, {}, MAIN | {"4": WALK | {"pedestrian_recall": True}})
    assert bench.walks("4") == [(10, 17), (44, 51), (78, 80)]


def test_a_press_in_a_resting_green_is_served_at_once_and_one_that_is_opposed_next_time():
    assert run(60, {}, {"2": WALK}, presses=[(20, "2")]).walks("2") == [(20, 27)]
    opposed = run(90, {"2": ALWAYS, "4": [(10, 47)]}, {"2": WALK}, presses=[(20, "2")])
    assert opposed.walks("2") == [(55, 62)]


@pytest.mark.parametrize("control", [Actuated, FixedTime])
def test_a_leading_interval_starts_the_walk_before_the_green(control):
    groups = {"4": WALK | {"leading_interval_s": 4}}
    bench = run(90, SATURATED, groups, control, presses=[(10, "4")], **COORDINATED)
    assert (bench.walks("4"), bench.greens("4"), bench.greens("8")) == (
        [(50, 57)],
        [(54, 70)],
        [(50, 70)],
    )


def test_a_press_too_late_for_its_clearance_waits_for_the_next_cycle():
    # Phase 4 is forced off at 70 s, so a walk and clearance of 19 s must begin by 51 s.
    early, late = (run(200, {}, {"4": WALK}, presses=[(t, "4")], **COORDINATED) for t in (45, 47))
    assert (early.walks("4"), late.walks("4")) == ([(50, 57)], [(125, 132)])


# The southbound right can go with the southbound through, and with the eastbound left.
RIGHT_ARROW = {
    "turns": ["NW"],
    "overlaps": [{"id": "A", "parents": ["4", "5"], "movements": ["NW"]}],
}


@pytest.mark.parametrize("control", [Actuated, FixedTime])
def test_an_overlap_stays_green_from_one_parent_to_the_next(control):
    bench = run(100, SATURATED, None, control, detectors=loops(), **RIGHT_ARROW, **COORDINATED)
    assert (bench.greens("4"), bench.greens("5")) == ([(50, 70)], [(75, 85)])
    assert (bench.greens("A"), bench.film.times("A", "yellow")) == ([(50, 85)], [(85, 89)])


def test_an_overlap_clears_with_its_parent_when_the_next_is_skipped():
    bench = run(60, cars([(10, "4")]), MAIN, detectors=loops(), **RIGHT_ARROW)
    assert (bench.greens("A"), bench.film.times("A", "yellow")) == ([(15, 20)], [(20, 24)])


def test_an_overlaps_arrow_is_only_permissive_across_a_walk_and_its_buffer():
    groups = MAIN | {"4": WALK}
    bench = run(
        60, {"4": [(10, 40)]}, groups, presses=[(10, "4")], detectors=loops(), **RIGHT_ARROW
    )
    assert (bench.film.times("A", "flashing-yellow"), bench.greens("A")) == ([(15, 37)], [(37, 45)])


ARROW = {"overlaps": [{"id": "B", "parents": ["2"], "flashing_arrow": "1"}]}


def test_a_leading_arrow_clears_before_it_flashes_with_the_oncoming_green():
    bench = run(125, SATURATED, **ARROW, **COORDINATED)
    assert [spell for spell in bench.film.spells("B") if spell[1] >= 750] == [
        ("green", 750, 850), ("yellow", 850, 890), ("red", 890, 900),
        ("flashing-yellow", 900, 1200), ("yellow", 1200, 1240), ("red", 1240, 1250),
    ]  # fmt: skip


def test_a_lagging_arrow_flashes_through_the_oncoming_yellow_and_traps_nobody():
    bench = run(30, {"1": [(20, 27)]}, MAIN, **ARROW)
    assert (bench.film.times("B", "flashing-yellow"), bench.greens("B")) == ([(0, 25)], [(25, 30)])
    assert bench.greens("6") == [(0, 30)]


@pytest.mark.parametrize(("dual_entry", "greens"), [(False, []), (True, [(15, 20)])])
def test_dual_entry_brings_the_other_rings_phase_up_without_a_call(dual_entry, greens):
    bench = run(40, cars([(10, "4")]), MAIN | {"8": {"dual_entry": dual_entry}})
    assert (bench.greens("4"), bench.greens("8")) == ([(15, 20)], greens)


@pytest.mark.parametrize(("simultaneous", "ends_s"), [(False, 12), (True, 18)])
def test_simultaneous_gap_out_extends_a_phase_again_while_it_waits(simultaneous, ends_s):
    occupied = {"2": [(0, 4), (11, 16)], "6": [(0, 10)], "4": ALWAYS}
    bench = run(30, occupied, {"*": {"simultaneous_gap_out": simultaneous}})
    assert bench.greens("2") == bench.greens("6") == [(0, ends_s)]


@pytest.mark.parametrize(("gap_s", "ends_s"), [(4.5, 14.6), (3.5, 19.6), (2.5, 23.8), (1.5, 50)])
def test_gap_reduction_falls_evenly_from_the_passage_time_to_the_minimum_gap(gap_s, ends_s):
    # 5 s until 10 s, then 0.2 s less each second, to 2 s at 25 s. Each car is on the loop 0.5 s.
    settings = {
        "passage_s": 5,
        "min_gap_s": 2,
        "time_before_reduction_s": 10,
        "time_to_reduce_s": 15,
    }
    pulses = [(n * (gap_s + 0.5), n * (gap_s + 0.5) + 0.5) for n in range(40)]
    bench = run(60, {"2": pulses, "4": ALWAYS}, {"2": settings | {"max_green_s": 50}})

    def has_gapped_out(time_s):
        allowed_s = min(max(5 - 0.2 * (time_s - 10), 2), 5)
        return time_s - max(off for on, off in pulses if on <= time_s) >= allowed_s - 1e-9

    expected_s = next((step / 10 for step in range(50, 500) if has_gapped_out(step / 10)), 50)
    assert bench.greens("2")[0] == (0, expected_s)
    assert expected_s == ends_s


def test_a_detectors_delay_ignores_a_turn_on_red_and_counts_a_car_that_stays():
    bench = run(60, {"4": [(10, 17), (30, 46)]}, MAIN, detectors=loops(d4={"delay_s": 8}))
    assert bench.greens("2")[0] == (0, 38)


def test_a_detectors_extension_adds_to_the_passage_time():
    bench = run(30, {"2": [(0, 9)], "4": ALWAYS}, detectors=loops(d2={"extension_s": 1.5}))
    assert bench.greens("2") == [(0, 9 + 1.5 + 2)]


@rings_or_stages
@pytest.mark.parametrize(("reservice", "starts_s"), [(False, 125), (True, 57)])
def test_with_reservice_the_coordinated_phases_yield_again_in_one_cycle(rings, reservice, starts_s):
    occupied = cars([(10, "3"), (52, "4")])
    bench = run(140, occupied, rings=rings, reservice=reservice, **COORDINATED)
    assert (bench.greens("3")[0][0], bench.greens("4")[0][0]) == (35, starts_s)


def starts_and_cycles(bench):
    starts_s = [start for start, _ in bench.greens("2")]
    return starts_s, [round(b - a, 1) for a, b in pairwise(starts_s)]


@rings_or_stages
@pytest.mark.parametrize("control", [Actuated, FixedTime])
@pytest.mark.parametrize(
    ("transition", "offset_s", "state", "cycles_s"),
    [
        ("dwell", 30, "dwell", (90, 120)),
        ("add", 30, "add", (90, 108)),
        ("add", 75, "add", (90, 108)),
        ("shortway", 30, "add", (90, 108)),
        ("shortway", 75, "subtract", (74.7, 90)),
    ],
)
def test_a_new_offset_is_reached_by_its_transition(
    rings, control, transition, offset_s, state, cycles_s
):
    plans = [{"start_s": 140, "offset_s": offset_s}]
    bench = run(
        900,
        SATURATED,
        None,
        control,
        rings=rings,
        plans=plans,
        transition=transition,
        **COORDINATED,
    )
    starts_s, cycles = starts_and_cycles(bench)
    assert [start % 90 for start in starts_s[-2:]] == [offset_s, offset_s]
    assert cycles_s[0] - 0.2 <= min(cycles) < max(cycles) <= cycles_s[1] + 0.2
    logged = [kind for _, kind in bench.logged("free", "in-step", "add", "subtract", "dwell")]
    assert logged == ["in-step", "free", state, "in-step"]


@pytest.mark.parametrize("control", [Actuated, FixedTime])
def test_a_later_plan_brings_its_own_splits_and_cycle(control):
    plans = [{"start_s": 200, "splits_s": {"1": 55, "3": 35}}]
    bench = run(1200, SATURATED, None, control, plans=plans, **COORDINATED)
    assert bench.greens("2")[-1] == (1080, 1130)
    assert bench.greens("4")[-1] == (1150, 1180)


def test_a_plan_may_run_free():
    bench = run(
        400,
        cars([(10, "4"), (280, "4")]),
        MAIN,
        plans=[{"start_s": 200, "coordinated": []}],
        **COORDINATED,
    )
    assert [start for start, _ in bench.greens("4")] == [35, 285]


def preempt(on_s, off_s, name="1"):
    return {("preemption", name): [(on_s, off_s)]}


SIDE = {"id": "1", "groups": ["4", "8"]}
STEPS = ("entry", "entry-green", "preempt-dwell", "max-dwell", "exit")


@rings_or_stages
def test_preemption_enters_through_full_clearances_dwells_and_exits(rings):
    own = SIDE | {"delay_s": 2, "exit_groups": ["3", "7"]}
    bench = run(80, SATURATED, inputs=preempt(10, 50), rings=rings, preemptions=[own])
    assert (bench.greens("2")[0], bench.greens("4")[0], bench.greens("3")[0]) == (
        (0, 12),
        (17, 50),
        (55, 65),
    )
    assert bench.logged(*STEPS) == [(12, "entry"), (17, "preempt-dwell"), (50, "exit")]


def test_entry_cuts_the_walk_but_not_its_clearance_nor_a_minimum_green():
    walking = run(
        60, {}, {"2": WALK}, inputs=preempt(11, 50), presses=[(10, "2")], preemptions=[SIDE]
    )
    assert (walking.walks("2"), walking.walks("2", "clearance")) == ([(10, 11)], [(11, 23)])
    assert walking.greens("4")[0][0] == 28
    assert run(30, inputs=preempt(1, 50), preemptions=[SIDE]).greens("2") == [(0, 5)]


def test_a_track_is_cleared_before_the_dwell():
    own = {"id": "1", "entry_groups": ["4", "7"], "entry_green_s": 15, "groups": ["2", "6"]}
    bench = run(70, SATURATED, inputs=preempt(10, 65), preemptions=[own])
    assert (bench.greens("4")[0], bench.greens("2")[1]) == ((15, 30), (35, 65))


def test_a_short_call_has_the_minimum_dwell_and_a_stuck_one_the_maximum():
    own = [SIDE | {"min_dwell_s": 12, "max_dwell_s": 40}]
    assert run(60, {}, MAIN, inputs=preempt(10, 11), preemptions=own).greens("4") == [(15, 27)]
    stuck = run(300, {}, MAIN, inputs=preempt(10, 1e9), preemptions=own)
    assert (stuck.greens("4"), stuck.logged("max-dwell")) == ([(15, 55)], [(55, "max-dwell")])


def test_the_first_listed_preemption_outranks_the_next():
    own = [SIDE, {"id": "2", "groups": ["3", "7"]}]
    bench = run(100, {}, MAIN, inputs=preempt(10, 80, "2") | preempt(30, 50), preemptions=own)
    assert (bench.greens("3"), bench.greens("4")) == ([(15, 30), (55, 80)], [(35, 50)])


def test_entry_clears_both_directions_where_a_permitted_left_would_be_trapped():
    groups = {"6": {"permitted": ["m1"]}}
    bench = run(
        40, {}, groups, inputs=preempt(10, 40), preemptions=[{"id": "1", "groups": ["2", "5"]}]
    )
    assert (bench.greens("2"), bench.greens("6")) == ([(0, 10), (16, 40)], [(0, 10)])


@pytest.mark.parametrize("control", [Actuated, FixedTime, MaxPressure])
def test_each_approach_has_a_preemption_under_every_built_in_controller(control):
    bench = run(600, SATURATED, None, control, preempt(10, 50), **COORDINATED)
    assert bench.map.preemptions[0].groups == ["4", "7"]
    assert bench.greens("4")[0][0] == bench.greens("7")[0][0] == 15
    assert bench.greens("7")[0][1] == 50
    if control is not MaxPressure:
        assert bench.greens("2")[-2] == (450, 480)


def test_a_fixed_plan_announces_its_greens_again_after_a_preemption():
    bench = run(725, None, None, FixedTime, preempt(10, 50), **COORDINATED)
    assert bench.cabinet.timing()["2"].max_end_s == 750


@pytest.mark.parametrize("control", [Actuated, FixedTime])
@pytest.mark.parametrize(("out_s", "ends_s"), [(28, 30), (36, 36), (200, 40)])
def test_priority_extends_a_green_until_the_bus_has_passed_or_by_its_limit(control, out_s, ends_s):
    bench = run(100, SATURATED, None, control, {("priority", "2"): [(20, out_s)]}, **COORDINATED)
    assert bench.greens("2")[0] == bench.greens("6")[0] == (0, ends_s)
    assert bench.logged("extended-green") == [(30, "extended-green")] * (ends_s > 30)
    assert all(bench.greens(group) for group in MOVEMENTS)


@pytest.mark.parametrize("control", [Actuated, FixedTime])
def test_priority_brings_a_green_early_and_skips_no_phase(control):
    bench = run(125, SATURATED, None, control, {("priority", "2"): [(52, 85)]}, **COORDINATED)
    assert (bench.greens("4"), bench.greens("1"), bench.greens("2")[1]) == (
        [(50, 60)],
        [(65, 75)],
        (80, 120),
    )
    assert bench.logged("early-green")[0] == (60, "early-green")


@pytest.mark.parametrize("control", [Actuated, FixedTime])
def test_a_hold_keeps_a_green_and_a_force_off_ends_one(control):
    held = run(100, SATURATED, None, control, {("hold", "2"): [(10, 80)]}, **COORDINATED)
    assert held.greens("2")[0] == (0, 80)
    forced = {("force-off", group): [(12, 13)] for group in "26"}
    assert run(50, SATURATED, None, control, forced, **COORDINATED).greens("2") == [(0, 12)]


def test_an_omitted_phase_and_an_omitted_walk_keep_their_calls_for_later():
    inputs = {
        ("omit", "3"): [(0, 60)],
        ("pedestrian-omit", "4"): [(0, 60)],
        ("call", "4"): [(10, 16)],
    }
    bench = run(120, cars([(5, "3")]), MAIN | {"4": WALK}, inputs=inputs, presses=[(5, "4")])
    assert (bench.greens("4")[0], bench.greens("3"), bench.walks("4")) == (
        (15, 20),
        [(65, 70)],
        [(75, 82)],
    )
