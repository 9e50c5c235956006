"""Pre-emption: entry, dwell and exit. Times are in steps.

Entry cuts walks short, but no minimum green or clearance. A pre-emption is *wired* while its input
is switched on directly, as by a railway, and not only for a request by radio. Two guards apply to
requests, and to a wired input only if the scenario asks: a maximum dwell, and the *lock-out*. If
one pre-emption has kept a call waiting for `control.max_wait`, the next pre-emption is locked out
until that call has been served.
"""

from collections.abc import Collection, Mapping

from roadside.broker.messages import (
    Indication,
    IntersectionMap,
    MapPreemption,
    PreemptionStep,
    Report,
)
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.actuated.sequencer import Sequencer


class Preemptor:
    def __init__(self, intersection: IntersectionMap, sequencer: Sequencer) -> None:
        self._sequencer, self._layout = sequencer, sequencer.layout
        self._steps = Steps(intersection)
        self._all = intersection.preemptions
        self._max_wait = self._steps.at_least(intersection.plan.max_wait_s)
        self.active: MapPreemption | None = None
        self._step: PreemptionStep = "resume"
        # When the present pre-emption step began, or None until the lights show it.
        self._since: int | None = None
        self._has_entered = False
        #: What the groups showed in the latest observation.
        self.shown: Mapping[str, Indication] = {}
        # Whether the active pre-emption passed the lock-out. If so, any that outranks it may enter.
        self._has_passed = False
        # When the delay of each called pre-emption ends. NEVER once its maximum dwell is used up.
        self._due_at: dict[str, int] = {}
        self._wired: set[str] = set()
        self._ended_at = LONG_AGO
        # A recall counts as placed long ago, but no call has waited since before this step.
        self._started_at = NEVER

    def take_over(self, now: int, called: Collection[str], dwelling: str | None) -> None:
        """Go on from another controller: with no delay, and with no entry green for `dwelling`."""
        self._due_at = dict.fromkeys(called, now)
        for own in self._all:
            if own.id == dwelling and own.id in called:
                self.active, self._has_entered, self._step = own, True, "entry"

    def run(self, now: int, called: Collection[str], by_request: Collection[str]) -> int:
        """Do what is due. Returns when to look again. An `active` pre-emption has the rings."""
        self._started_at = min(self._started_at, now)
        if not (called or self.active or self._due_at):
            return NEVER
        wired = set(called).difference(by_request)
        for name in wired - self._wired:  # a request may have used up its maximum dwell
            if self._due_at.get(name) == NEVER:
                del self._due_at[name]
        self._wired = wired
        self._due_at = {
            own.id: self._due_at.get(own.id, now + self._steps.at_least(own.delay_s))
            for own in self._all
            if own.id in called
        }
        wake = NEVER
        while True:
            if first := self.entering(now):
                self.active, self._has_entered = first, not first.entry_groups
                self._has_passed = self._can_be_locked_out(first)
                self._go_to(first, "entry")
            if self.active is None or (wake := self._serve(self.active, now)) > now:
                break
            wake = NEVER
        return min([wake, *(step for step in self._due_at.values() if step > now)])

    def entering(self, now: int) -> MapPreemption | None:
        """The highest-ranking pre-emption that is due and may enter, skipping any locked out."""
        due = (own for own in self._all if self._due_at.get(own.id, NEVER) <= now)
        return next((own for own in due if self._may_enter(own, now)), None)

    def _may_enter(self, own: MapPreemption, now: int) -> bool:
        if self.active and self._step != "exit":
            if self._all.index(own) >= self._all.index(self.active):
                return False
            if self._has_passed:
                return True
        return not (self._can_be_locked_out(own) and self._is_locked_out(now))

    def _can_be_locked_out(self, own: MapPreemption) -> bool:
        return own.lock_out or own.id not in self._wired

    def _is_locked_out(self, now: int) -> bool:
        phases = self._layout.rivals
        if self._ended_at == LONG_AGO or any(phase.held for phase in phases):
            return False
        calls = [phase.waits_since for phase in phases]
        calls += [p.walk.waits_since for p in phases if p.walk and not p.omitted]
        return max(min(calls), self._started_at) <= min(self._ended_at, now - self._max_wait)

    def _serve(self, own: MapPreemption, now: int) -> int:
        """Returns when to look again, or `now` after moving on a step."""
        if self._step == "exit":
            groups = own.exit_groups
            wake = self._sequencer.steer(self._layout.serving(groups), now) if groups else None
            if wake is None:
                self.active = None
                self._go_to(own, "resume")
            return wake or now
        groups = own.groups if self._has_entered else own.entry_groups
        if (wake := self._sequencer.steer(self._layout.serving(groups), now)) is not None:
            return wake
        if self._since is None:
            self._go_to(own, "preempt-dwell" if self._has_entered else "entry-green")
            self._since = now
        elif not self._has_entered and self._is_held_back(groups):
            self._since = now + 1
        if not self._has_entered:
            if (end := self._since + self._steps.at_least(own.entry_green_s)) <= now:
                self._has_entered, self._since = True, None
            elif self._is_held_back(groups):
                return now + 1
            return max(end, now)
        if own.id in self._wired and not own.limits_input:
            return NEVER
        is_called = own.id in self._due_at
        end = self._since + self._steps.at_least(own.max_dwell_s if is_called else own.min_dwell_s)
        if end <= now:
            if is_called:
                self._due_at[own.id] = NEVER
                self._go_to(own, "max-dwell")
            self._ended_at = now
            self._go_to(own, "exit")
        return max(end, now)

    def _is_held_back(self, groups: Collection[str]) -> bool:
        """Whether the cabinet delays a green for its own walk. The green must not lose time."""
        return any(self.shown[group] == "red" for group in groups)

    def _go_to(self, own: MapPreemption, step: PreemptionStep) -> None:
        self._step, self._since = step, None
        self._sequencer.reports.append(Report(kind=step, id=own.id))
