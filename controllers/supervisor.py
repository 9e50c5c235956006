"""Who runs a signal: its controller, the fall-back plan, or nobody, in flash."""

import math
from collections.abc import Callable
from typing import get_args

from roadside.broker.messages import (
    Command,
    Event,
    FallbackCode,
    Observation,
    PreemptionStep,
    Report,
)
from roadside.controllers.cabinet.cabinet import Cabinet
from roadside.controllers.strategies.fixed import FixedTime

#: Longer than an all-red that a controller would show in passing, so a reset is no accident.
RESET_HOLD_S = 10.0

_ROUNDING_S = 1e-6


class Supervisor:
    """Passes commands to the cabinet, and brings in the scenario's fixed plan when they fail.

    After a violation the plan runs for a whole cycle before the controller may take over. The plan
    also finishes any pre-emption that it serves.
    """

    def __init__(self, cabinet: Cabinet, timeout_s: float, report: Callable[[Event], None]) -> None:
        self._cabinet, self._timeout_s, self._report = cabinet, timeout_s, report
        self._plan: FixedTime | None = None
        #: When `run_plan` is next due.
        self.plan_wake_s = math.inf
        self._barred_until_s = 0.0
        self._refused_since_s: float | None = None
        self._all_red_since_s: float | None = None
        self._was_asked_to_flash = False
        # The latest step of a pre-emption, as the controller or the plan has reported it.
        self._preemption = Report(kind="resume")

    @property
    def on_plan(self) -> bool:
        return self._plan is not None

    @property
    def is_preempted(self) -> bool:
        return self._preemption.kind != "resume"

    def obey(self, command: Command, time_s: float) -> bool:
        """Whether the command now governs the lights."""
        if self._was_asked_to_flash and not command.flash:
            self.reset(time_s, "the controller has left it")
        if self._cabinet.in_flash:
            if command.flash:
                return self._was_asked_to_flash
            self._watch_for_reset(command, time_s)
        elif time_s < self._barred_until_s:
            return False
        elif command.flash:
            self._cabinet.flash(time_s)
            self._plan, self.plan_wake_s, self._was_asked_to_flash = None, math.inf, True
            self._report(Event.of(time_s, "controller-in-flash", "the controller is in flash"))
            return True
        elif self._plan is not None and self.is_preempted:
            return False
        if self._plan is not None:  # the plan's commands are not the controller's past
            self._cabinet.forget_commands(time_s)
        events = self._cabinet.apply(command, time_s)
        if events or self._cabinet.in_flash:
            for event in events:
                self._handle(event)
            return False
        self._refused_since_s = None
        self._follow_preemption(command)
        if self._plan is not None:
            self._plan, self.plan_wake_s = None, math.inf
            self._report(Event.of(time_s, "in-charge", "the controller is in charge"))
        return True

    def fall_back(self, time_s: float, code: FallbackCode, cause: str) -> None:
        """A signal in flash stays in flash."""
        if self._cabinet.in_flash:
            cause += ": the signal stays in flash"
        elif self._plan is None:
            self._plan, self.plan_wake_s = FixedTime(self._cabinet.intersection), time_s
            if self._preemption.kind == "preempt-dwell":
                self._plan.dwelling = self._preemption.id
            self._preemption = Report(kind="resume")
            self._cabinet.forget_commands(time_s)
            cause += ": the fixed plan takes over"
        else:
            return
        self._all_red_since_s = None
        self._report(Event.of(time_s, code, cause))

    def run_plan(self, observation: Observation) -> None:
        if self._plan is not None:
            command = self._plan.decide(observation)
            # Without `next_stage`: SPaT must not promise what a takeover could undo.
            self._cabinet.apply(command.model_copy(update={"next_stage": None}), observation.time_s)
            self.plan_wake_s = command.wake_s or math.inf
            self._follow_preemption(command)

    def wake_plan(self, time_s: float) -> None:
        """An input has changed, which the plan answers as any fixed-time signal does."""
        if self._plan is not None:
            self.plan_wake_s = time_s

    def excuse_gap(self, time_s: float) -> None:
        """Commands were lost or delayed on our side: do not time the next against the last."""
        self._cabinet.forget_commands(time_s)

    def reset(self, time_s: float, cause: str) -> None:
        self._cabinet.leave_flash(time_s)
        self._preemption = Report(kind="resume")
        self._all_red_since_s, self._was_asked_to_flash = None, False
        self._report(Event.of(time_s, "out-of-flash", f"out of flash: {cause}"))

    def _follow_preemption(self, command: Command) -> None:
        for report in command.reports or ():
            if report.kind in get_args(PreemptionStep):
                self._preemption = report

    def _handle(self, event: Event) -> None:
        time_s, cabinet = event.time_s, self._cabinet
        if event.code == "in-flash":
            how = f"{event.cause}: command every group red for {RESET_HOLD_S:g} s"
            event = event.model_copy(update={"cause": how})
        self._report(event)
        if cabinet.in_flash:
            if event.kind == "violation":
                self._plan, self.plan_wake_s = None, math.inf
        elif event.kind == "violation":
            self._barred_until_s = time_s + sum(cabinet.intersection.plan.splits_s)
            until = f"commands are ignored until {self._barred_until_s:g} s, after a violation"
            self.fall_back(time_s, "after-violation", until)
        elif self._refused_since_s is None:
            self._refused_since_s = time_s
        elif time_s - self._refused_since_s >= self._timeout_s - _ROUNDING_S:
            cause = f"every command for {self._timeout_s:g} s was refused"
            self.fall_back(time_s, "all-refused", cause)

    def _watch_for_reset(self, command: Command, time_s: float) -> None:
        if command.groups is None or any(colour != "red" for colour in command.groups.values()):
            self._all_red_since_s = None
        elif self._all_red_since_s is None:
            self._all_red_since_s = time_s
        elif time_s - self._all_red_since_s >= RESET_HOLD_S - _ROUNDING_S:
            self.reset(time_s, f"the controller held every group red for {RESET_HOLD_S:g} s")
