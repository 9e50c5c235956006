"""One case, run against the program and judged."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, cast

from roadside.agents.model import RoadsideModel
from roadside.agents.options.declared import INDOORS, RunOptions, is_external
from roadside.broker.bus.mqtt import MqttBus
from roadside.common.garbage import short_collections
from roadside.controllers.strategies.actuated.controller import Actuated
from roadside.controllers.strategies.base import Controller
from roadside.experiments.bench.cases import is_compared
from roadside.experiments.bench.judge import Judge
from roadside.experiments.bench.programs import Program
from roadside.experiments.bench.suite import BenchCase
from roadside.experiments.bench.verdict import Check
from roadside.experiments.recording import recording
from roadside.networks.scenario import Scenario
from roadside.networks.schema.fault_script import ScriptedFault

_POLL_S = 0.02
# A picture shows this much before a failure, or the whole wait if that is longer.
_BEFORE_S = 120


def set_up(base: Scenario, case: BenchCase, options: RunOptions) -> tuple[Scenario, dict[str, Any]]:
    """The scenario and the run options of a case."""
    faults, control = tuple(case.faults), base.control
    if case.restart_s is not None:  # for long enough that the fall-back plan takes over
        end_s = case.restart_s + min(control.timeout_s, 30) + 5
        faults += (
            ScriptedFault(kind="message-loss", share=1, start_s=case.restart_s, end_s=end_s),
        )
    if not options["realtime"] and any(fault.strikes_link for fault in faults):
        control = control.replace(timeout_s=max(control.timeout_s, case.startup_s))
    demand = options["demand"] * case.demand
    if not demand:
        crosswalks = tuple(own.replace(flow_vph=0.0, profile=()) for own in base.crosswalks)
        base = base.replace(demand=(), crosswalks=crosswalks)
    scenario = base.with_faults(*faults).replace(
        demand=(*base.demand, *case.arrivals), control=control
    )
    changes = {"demand": demand or 1.0, "duration_s": case.duration_s, "overrides": case.set}
    warmup_s = options["warmup_s"] if is_compared(case.id) else 0
    return scenario, {**options, **changes, "warmup_s": warmup_s, "control": "plan"}


def try_case(
    base: Scenario,
    run: RunOptions,
    program: Program,
    case: BenchCase,
    record: Path | None,
    advanced: Callable[[float], None],
) -> Check:
    """`advanced` is called with the simulated time."""
    started_s = time.perf_counter()
    scenario, options = set_up(base, case, run)
    check, model = _run_case(scenario, options, case, program, record, advanced)
    if check.passed and is_compared(case.id):
        own_s = check.delay_s = model.summary()["mean_delay_s"]
        base_s = _actuated_delay_s(scenario, options, model.time_s)
        check.actuated_delay_s = base_s
        if case.delay_ratio and own_s and base_s is not None and own_s > case.delay_ratio * base_s:
            check.passed, check.code = False, "delay"
            check.cause = (
                f"the mean delay of {own_s:.1f} s is over {case.delay_ratio:g} times "
                f"the {base_s:.1f} s of actuated control"
            )
    check.wall_s = time.perf_counter() - started_s
    return check


def _run_case(
    scenario: Scenario,
    options: dict[str, Any],
    case: BenchCase,
    program: Program,
    record: Path | None,
    advanced: Callable[[float], None],
) -> tuple[Check, RoadsideModel]:
    """Also returns the model, closed.

    For a program that was running already, the run stops a second short. The program is then never
    told that the run has finished, and stays for the next.
    """
    with RoadsideModel(scenario, **options) as model, ExitStack() as stack:
        if record:
            stack.enter_context(recording(model, record))
        stack.enter_context(short_collections())
        judge = Judge(model, case, starts_afresh=program.starts_afresh)
        broker = cast(MqttBus, model.bus).endpoint
        program.start(broker)
        stack.callback(lambda: program.stop(gently=model.is_at_end))
        end_s = model.network.scenario.duration_s
        with guarded(model, case.startup_s, lambda: program.ending or judge.has_seen_enough):
            while model.running and model.time_s + 1 < end_s and not judge.has_seen_enough:
                if case.restart_s is not None and model.time_s <= case.restart_s < model.time_s + 1:
                    model.advance_to(case.restart_s)
                    program.stop(gently=False)
                    program.start(broker)
                model.advance_to(int(model.time_s) + 1)
                if model.running:
                    judge.look()
                advanced(model.time_s)
        judge.conclude(program.ending)
        if program.starts_afresh and not judge.failure:
            model.advance_to(end_s)
        model.close()
    return _check_of(case, judge, program), model


@contextmanager
def guarded(
    model: RoadsideModel, startup_s: float, is_over: Callable[[], object]
) -> Iterator[None]:
    """Close a model that has had no answer within `startup_s`, or as soon as it `is_over`."""
    done, until_s = threading.Event(), time.monotonic() + startup_s

    def guard() -> None:
        while not done.wait(_POLL_S):
            if is_over() or (time.monotonic() > until_s and model.waiting_for):
                model.close()
                return

    thread = threading.Thread(target=guard, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def _actuated_delay_s(scenario: Scenario, options: dict[str, Any], until_s: float) -> float | None:
    """The mean delay on the same arrivals, with `actuated` at the signals under test."""

    class Baseline(Actuated):
        @classmethod
        def for_signal(cls, signal_id: str) -> str | type[Controller]:
            return cls if is_external(cast(RunOptions, options), signal_id) else "plan"

    changes: dict[str, Any] = {"control": Baseline, "external": (), **INDOORS}
    faults = (fault for fault in scenario.faults if not fault.strikes_link)
    with RoadsideModel(scenario.with_faults(*faults), **options | changes) as model:
        model.advance_to(until_s)
    delay_s: float | None = model.summary()["mean_delay_s"]
    return delay_s


def _check_of(case: BenchCase, judge: Judge, program: Program) -> Check:
    services = judge.services
    check = Check(
        case.id,
        longest_wait_s=max(own.longest_wait_s for own in services.values()),
        slowest_answer_ms=judge.slowest_ms,
        answers=judge.answers,
        preemptions=sum(own.preemptions_seen for own in services.values()),
    )
    if (failure := judge.failure) is None:
        return check
    check.passed, check.output = False, program.output
    check.code, _, check.time_s, check.signal, check.group = failure
    place = "at" if failure.signal is None else f"signal {failure.signal!r} at"
    check.cause = f"{place} {failure.time_s:g} s: {failure.cause}"
    if service := services.get(failure.signal or ""):
        start = max(round(failure.time_s - max(_BEFORE_S, service.longest_wait_s + 1)), 0)
        rows = {label: "".join(marks[start:]) for label, marks in service.picture.items()}
        check.picture_start_s = start
        check.picture = {
            label: marks
            for label, marks in rows.items()
            if "#" in marks or "pre-emption" not in label
        }
    return check
