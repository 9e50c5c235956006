"""Pre-emption: entry, dwell and exit. Times are in steps.

Entry cuts walks short, but no minimum green or clearance. If one pre-emption has kept a call
waiting for `control.max_wait`, the next is *locked out* until that call has been served.
"""

from collections.abc import Collection

from roadside.broker.messages import IntersectionMap, MapPreemption, PreemptionStep, Report
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.actuated.layout import Layout
from roadside.controllers.strategies.actuated.sequencer import Sequencer


class Preemptor:
    def __init__(
        self,
        intersection: IntersectionMap,
        layout: Layout,
        sequencer: Sequencer,
        reports: list[Report],
    ) -> None:
        self._steps, self._all = Steps(intersection), intersection.preemptions
        self._layout, self._sequencer, self._reports = layout, sequencer, reports
        self._max_wait = self._steps.at_least(intersection.plan.max_wait_s)
        self.active: MapPreemption | None = None
        self._step: PreemptionStep = "resume"
        # When the present step began, if the lights have reached it.
        self._since: int | None = None
        self._has_entered = False
        # When each input that is on will have outlasted its delay. NEVER after its maximum dwell.
        self._due_at: dict[str, int] = {}
        self._ended_at = LONG_AGO

    def run(self, now: int, called: Collection[str]) -> int:
        """Do what is due. Returns when to look again. While it is `active`, it has the rings."""
        if not (called or self.active or self._due_at):
            return NEVER
        self._due_at = {
            own.id: self._due_at.get(own.id, now + self._steps.at_least(own.delay_s))
            for own in self._all
            if own.id in called
        }
        wake = NEVER
        while True:
            first = next((own for own in self._all if self._due_at.get(own.id, NEVER) <= now), None)
            if first and self._may_enter(first, now):
                self.active, self._has_entered = first, not first.entry_groups
                self._go_to(first, "entry")
            if self.active is None or (wake := self._serve(self.active, now)) > now:
                break
            wake = NEVER
        return min([wake, *(step for step in self._due_at.values() if step > now)])

    def is_due(self, now: int) -> bool:
        """Whether one would enter now, as when the call that locked it out has been served."""
        return any(step <= now for step in self._due_at.values()) and not self._is_locked_out(now)

    def _may_enter(self, own: MapPreemption, now: int) -> bool:
        if self.active and self._step != "exit":
            return self._all.index(own) < self._all.index(self.active)
        return not self._is_locked_out(now)

    def _is_locked_out(self, now: int) -> bool:
        phases = self._layout.rivals
        if self._ended_at == LONG_AGO or any(phase.held for phase in phases):
            return False
        calls = [phase.waits_since for phase in phases]
        calls += [p.walk.waits_since for p in phases if p.walk and not p.omitted]
        return max(min(calls), 0) <= min(self._ended_at, now - self._max_wait)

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
        if not self._has_entered:
            if (end := self._since + self._steps.at_least(own.entry_green_s)) <= now:
                self._has_entered, self._since = True, None
            return max(end, now)
        is_called = own.id in self._due_at
        end = self._since + self._steps.at_least(own.max_dwell_s if is_called else own.min_dwell_s)
        if end <= now:
            if is_called:
                self._due_at[own.id] = NEVER
                self._go_to(own, "max-dwell")
            self._ended_at = now
            self._go_to(own, "exit")
        return max(end, now)

    def _go_to(self, own: MapPreemption, step: PreemptionStep) -> None:
        self._step, self._since = step, None
        self._reports.append(Report(kind=step, id=own.id))
