"""Pre-emption from an input holds for every train. Requests by radio keep their guards."""

import pytest

from roadside import Command, Controller, RoadsideModel
from roadside.controllers.strategies.actuated.controller import Actuated
from roadside.controllers.strategies.fixed import FixedTime
from roadside.controllers.strategies.pressure import MaxPressure
from support.remote import Scripted, remote_model
from support.signal_bench import MOVEMENTS, RINGS, Bench, Film, junction
from support.two_streets import RAIL, two_streets

SATURATED = {group: [(0, 1e9)] for group in MOVEMENTS}
SIDE, LEFTS = {"id": "1", "groups": ["4", "8"]}, {"id": "2", "groups": ["3", "7"]}
OPTIONS = {"engine": "queue", "bus": "memory"}
every_control = pytest.mark.parametrize("control", [Actuated, FixedTime, MaxPressure])


def filmed(model, trains_s, until_s):
    signal = model.intersections["1"]
    film = Film(signal.map.model_copy(update={"step_s": 1}))
    for time_s in range(until_s):
        signal.set_input("preemption", "1", any(a <= time_s < b for a, b in trains_s))
        model.advance_to(time_s + 1)
        film.add(signal.states)
    return film


def across_the_tracks(film, from_s, until_s):
    """The lengths of the greens of phase 4 that begin in a span of time."""
    return [end - start for start, end in film.times("4") if from_s <= start < until_s]


@pytest.mark.parametrize("control", ["actuated", "fixed", "max-pressure", "platoon"])
def test_each_train_gets_its_track_cleared_and_then_red_until_it_has_gone(tmp_path, control):
    with RoadsideModel(two_streets(tmp_path, RAIL), control=control, **OPTIONS) as model:
        film = filmed(model, [(3, 303), (305, 600)], 620)
    assert across_the_tracks(film, 0, 303) == [15]
    assert across_the_tracks(film, 303, 325) == [15]
    assert across_the_tracks(film, 325, 600) == []
    assert across_the_tracks(film, 600, 610)


class FailsAt100(Actuated):
    def decide(self, observation):
        command = super().decide(observation)
        if observation.time_s < 100:
            return command.model_copy(update={"wake_s": min(command.wake_s, 100)})
        return Command(groups={"2": "green", "4": "green"}) if observation.time_s == 100 else 1


class Fails(Controller):
    """It knows nothing of trains, and rests in the stage beside the tracks."""

    def decide(self, observation):
        return 0 if observation.time_s < 50 else Command(groups={"2": "green", "4": "green"})


@pytest.mark.parametrize("control", [FailsAt100, Fails])
def test_the_fall_back_plan_clears_the_track_once_and_sees_the_train_out(tmp_path, control):
    overrides = {"control.on_violation": "plan"}
    path = two_streets(tmp_path, RAIL)
    with RoadsideModel(path, control=control, overrides=overrides, **OPTIONS) as model:
        film = filmed(model, [(3, 303)], 330)
        assert model.intersections["1"].mode == ("local" if control is FailsAt100 else "fallback")
    assert across_the_tracks(film, 0, 303) == [15]
    assert across_the_tracks(film, 303, 310)


def test_the_track_has_its_whole_green_though_the_cabinet_holds_it_back_for_a_walk():
    # Max pressure rests in 2 and 6, where the cabinet starts a walk 30 s after the press.
    track = {"id": "1", "groups": ["2", "6"], "entry_groups": ["4", "8"], "entry_green_s": 15}
    walk = {"2": {"walk_s": 7, "pedestrian_clearance_s": 12}}
    bench = Bench(MaxPressure, junction(walk, rings=RINGS, preemptions=[track]))
    bench.run(80, inputs={("preemption", "1"): [(40, 80)]}, presses=[(1, "2")])
    assert bench.walks("2", "clearance") == [(38, 50)]
    assert bench.greens("4") == [(53, 68)]


def test_a_remote_controller_is_told_that_the_input_is_no_request(tmp_path):
    model = remote_model(two_streets(tmp_path, RAIL), engine="queue")
    with model, Scripted(model.bus.address, lambda _: {"stage": 0}) as remote:
        signal = model.intersections["1"]
        signal.inputs.switch("preemption", "1", True, 0, for_request=True)
        model.advance_to(2)
        signal.set_input("preemption", "1")
        model.advance_to(4)
    heard = [own["preemptions_by_request"] for own in remote.heard["observation"]]
    assert (heard[0], heard[-1]) == (["1"], [])


def run(control, until_s, preemptions, inputs=None, requests=None):
    def named(spans_s):
        return {("preemption", name): own for name, own in (spans_s or {}).items()}

    def queues(*_):
        return {f"m{group}": 3.0 for group in MOVEMENTS}

    bench = Bench(control, junction(rings=RINGS, preemptions=preemptions, step_s=0.5))
    return bench.run(until_s, SATURATED, queues, inputs=named(inputs), requests=named(requests))


def dwells_s(bench):
    times_s = [time_s for time_s, _ in bench.logged("preempt-dwell", "exit")]
    return list(zip(times_s[::2], times_s[1::2], strict=True))


def test_a_request_has_a_maximum_dwell_and_the_next_is_locked_out():
    bench = run(Actuated, 300, [SIDE], requests={"1": [(10, 140), (141, 250)]})
    first, second = dwells_s(bench)
    assert first == (15, 135)
    assert all(bench.greens(group)[-1][0] > 135 for group in "1256")
    assert second[0] > 160


@pytest.mark.parametrize(("lock_out", "enters_at_once"), [(False, True), (True, False)])
def test_an_input_is_locked_out_only_if_the_file_asks(lock_out, enters_at_once):
    bench = run(Actuated, 320, [SIDE | {"lock_out": lock_out}], {"1": [(10, 200), (201, 300)]})
    assert dwells_s(bench)[0] == (15, 200)
    assert (bench.logged("entry")[1][0] == 201) == enters_at_once


@every_control
@pytest.mark.parametrize("stated", [{}, {"max_dwell_s": 120}])
def test_an_input_takes_hold_after_a_request_has_used_up_its_dwell(control, stated):
    bench = run(control, 280, [SIDE | stated], {"1": [(160, 260)]}, {"1": [(10, 260)]})
    assert [time_s for time_s, _ in bench.logged("entry")][1:] == [160]
    assert dwells_s(bench)[1][1] == 260


@every_control
def test_an_input_holds_a_dwell_that_a_request_began_and_no_longer(control):
    bench = run(control, 320, [SIDE], {"1": [(60, 300)]}, {"1": [(10, 1e9)]})
    assert [end_s for _, end_s in dwells_s(bench)] == [300]


def test_a_request_that_is_locked_out_neither_blocks_nor_interrupts_a_lower_input():
    requests = {"1": [(10, 140), (141, 1e9)]}
    bench = run(Actuated, 300, [SIDE, LEFTS], {"2": [(142, 290)]}, requests)
    assert bench.logged("entry")[1] == (142, "entry")
    assert dwells_s(bench)[1][1] == 290


def test_an_input_returns_at_once_after_a_higher_preemption():
    bench = run(Actuated, 320, [SIDE, LEFTS], {"1": [(200, 230)], "2": [(10, 300)]})
    assert bench.greens("3") == [(15, 200), (235, 300)]
    assert bench.greens("2")[0] == (0, 10)
    assert all(start > 300 for start, _ in bench.greens("2")[1:])
