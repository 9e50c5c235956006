"""A pedestrian phase under actuation. Times are in steps."""

from roadside.broker.messages import PedestrianTiming, Walk
from roadside.controllers.steps import LONG_AGO, NEVER, Steps


class PedestrianPhase:
    """`called_at` is when the call that still waits was placed, or NEVER."""

    def __init__(self, group: str, steps: Steps, timing: PedestrianTiming) -> None:
        self._walk, self._clearance = steps.at_least(timing.walk_s), steps.walk_clearance[group]
        self._overrun = steps.buffered(group, steps.at_least(timing.overrun_s))
        self.leading = steps.leading[group]
        #: The green, in steps, that a walk and its clearance need.
        self.needs = self._walk + self._clearance - self._overrun
        self.recall, self.omitted = timing.recall, False
        self.state: Walk = "dont-walk"
        self.called_at = LONG_AGO if timing.recall else NEVER
        self._walk_ends = self.clear_at = self._steady_at = LONG_AGO

    @property
    def waits_since(self) -> int:
        return NEVER if self.omitted else self.called_at

    @property
    def green_until(self) -> int:
        return self.clear_at - self._overrun

    def may_walk_again(self, now: int) -> bool:
        """Don't walk shows for a step first: a clearance may not turn straight into a walk."""
        return self.waits_since <= now and self.state == "dont-walk" and self._steady_at < now

    def call(self, now: int) -> None:
        if self.state != "walk":
            self.called_at = min(self.called_at, now)

    def begin(self, step: int) -> None:
        self.state, self.called_at = "walk", NEVER
        self._walk_ends = step + self._walk
        self.clear_at = self._walk_ends + self._clearance

    def cut_walk(self, now: int) -> None:
        self._walk_ends = min(self._walk_ends, now)
        self.advance(now)

    def advance(self, now: int) -> int:
        """Returns when the next interval begins. A late observation shortens no interval."""
        if self.state == "walk" and self._walk_ends <= now:
            self.state, self.clear_at = "clearance", now + self._clearance
        if self.state == "clearance" and self.clear_at <= now:
            self.state, self._steady_at = "dont-walk", now
        if self._steady_at == now and self.waits_since != NEVER:
            return now + 1
        return {"walk": self._walk_ends, "clearance": self.clear_at}.get(self.state, NEVER)
