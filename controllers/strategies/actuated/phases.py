"""A signal group under actuation: its calls, and the timers of its green. Times are in steps.

A *call* asks for green. A *locked* call stays until it is served; any other call drops when the
loop empties. Green *gaps out* once its loops have been empty for the allowed gap, and *maxes out*
once a conflicting call has waited for the maximum green.
"""

import math
from collections import deque

from roadside.broker.messages import Colour, IntersectionMap, MapDetector, Termination
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.actuated.pedestrians import PedestrianPhase
from roadside.networks.schema.signals import Recall

# The least red that a phase shows between its yellow and its own next green.
_RED_REVERT_S = 2.0
# These size the initial green for the cars stored between a loop and the stop line.
_QUEUE_SPACING_M, _START_UP_S, _HEADWAY_S, _SLOW_MPS = 6.0, 3.0, 2.0, 6.0


class UnseenQueue:
    """The cars that have passed a loop, in a lane where nothing sees them wait at the line."""

    def __init__(self, detector: MapDetector, steps: Steps) -> None:
        reach_m = detector.setback_m + detector.length_m
        self.capacity = math.ceil(reach_m / _QUEUE_SPACING_M)
        self.passed: deque[int] = deque(maxlen=self.capacity)
        self._travel = steps.at_least(reach_m / _SLOW_MPS)

    def end_green(self, now: int, emptied: bool) -> None:
        passed = self.passed
        if not emptied:
            passed.extend([now] * self.capacity)
        while passed and passed[0] + self._travel < now:
            passed.popleft()


class Phase:
    """A phase is `in_service` from its leading interval, or else its green, until its yellow.

    `called_at` is when the vehicles' call registers: NEVER with no call, or while in service.
    """

    def __init__(self, intersection: IntersectionMap, group: str, steps: Steps) -> None:
        self.id, self._steps = group, steps
        self.min_green, self.clearance = steps.min_green[group], steps.clearance[group]
        settings = intersection.plan.actuation[group]
        self.dual_entry, self._simultaneous = settings.dual_entry, settings.simultaneous_gap_out
        self._passage = steps.at_least(settings.passage_s)
        least_s = settings.passage_s if settings.min_gap_s is None else settings.min_gap_s
        self._min_gap = steps.at_least(least_s)
        self._before_reduction = steps.at_least(settings.time_before_reduction_s)
        self._to_reduce = steps.at_least(settings.time_to_reduce_s)
        self.max_green, self._recall = 0, "none"
        timing = intersection.pedestrians.get(group)
        self.walk = PedestrianPhase(group, steps, timing) if timing else None
        self.stores: list[UnseenQueue] = []
        #: The cabinet's inputs.
        self.held = self.omitted = self.forced_off = self.has_priority = False

        self.colour: Colour = "red"
        self.in_service = self._locked = False
        self.called_at = NEVER
        # Each loop that is on, with the step from which it calls.
        self._occupied: dict[str, int] = {}
        self.began = self._freed_at = self._initial_ends = self._min_ends = LONG_AGO
        self._red_at = self._clear_at = LONG_AGO
        self.termination: Termination | None = None
        #: The end of this green's extension for priority, once that has begun.
        self.extended_until: int | None = None

    def follow_plan(self, intersection: IntersectionMap, recall: Recall, since: int) -> None:
        self.max_green = self._steps.at_least(intersection.max_green_s(self.id))
        self._recall = recall
        if recall != "none":
            self.lock_call(since)

    def lock_call(self, step: int) -> None:
        if not self.in_service:
            self._locked, self.called_at = True, min(self.called_at, step)

    @property
    def waits_since(self) -> int:
        """When the phase's oldest call was placed, by a vehicle or a pedestrian."""
        if self.omitted or self.in_service:
            return NEVER
        return min(self.called_at, self.walk.waits_since) if self.walk else self.called_at

    @property
    def may_end_at(self) -> int:
        """The end of its minimum green, and of its walk and clearance."""
        return max(self._min_ends, self.walk.green_until) if self.walk else self._min_ends

    @property
    def clear_at(self) -> int:
        """When conflicting phases may turn green."""
        if self.walk is None:
            return self._clear_at
        return max(self._clear_at, self.walk.clear_at + self._steps.walk_buffer)

    @property
    def may_return_at(self) -> int:
        return max(self.clear_at, self._red_at + self._steps.at_least(_RED_REVERT_S))

    def detect(self, loop: str, step: int, delay: int = 0) -> None:
        self._occupied[loop] = calls_at = step if self.in_service else step + delay
        if not self.in_service and calls_at < self.called_at:
            self.called_at = calls_at

    def release(self, loop: str, step: int, extension: int = 0, *, locks: bool = False) -> None:
        has_called = self._occupied.pop(loop) <= step
        self._freed_at = max(self._freed_at, step + extension * self.in_service)
        if not self.in_service:
            self._locked |= locks and has_called
            soonest = min(self._occupied.values(), default=NEVER)
            if soonest > step and not self._locked:
                self.called_at = soonest

    def begin(self, step: int, *, with_walk: bool = False) -> None:
        self.in_service, self._locked, self.called_at = True, False, NEVER
        self.termination = self.extended_until = None
        self._start_timers(step)
        if with_walk and self.walk:
            self.walk.begin(step)
            self._start_timers(step + self.walk.leading)
        if self.began == step:
            self.colour = "green"

    def end(self, now: int) -> None:
        self.colour, self._red_at = "yellow", now + self._steps.yellow[self.id]
        self._clear_at = now + self.clearance
        self._locked = self._recall != "none"
        for store in self.stores:
            store.end_green(now, self._gap_at(now, LONG_AGO) <= now)
            self._locked |= bool(store.passed)
        self.in_service = False
        soonest = min(self._occupied.values(), default=NEVER)
        self.called_at = now if self._locked else max(soonest, now)
        if self.walk and self.walk.recall:
            self.walk.called_at = min(self.walk.called_at, now)

    def assume_red_clearance(self, now: int) -> None:
        """On joining a run, a phase at red may only just have turned red."""
        self._red_at, self._clear_at = now, now + self.clearance - self._steps.yellow[self.id]

    def advance(self, now: int) -> int:
        """Returns when its lights next change. A late observation shortens nothing."""
        due = self.walk.advance(now) if self.walk else NEVER
        if self.colour == "yellow":
            if self._red_at > now:
                return min(due, self._red_at)
            self.colour, self._clear_at = "red", self._clear_at + now - self._red_at
            self._red_at = now
        elif self.in_service and self.colour == "red":
            if self.began > now:
                return min(due, self.began)
            self.colour = "green"
            self._start_timers(now)
        return due

    def max_out_at(self, now: int, opposed_at: int) -> int:
        """When the green maxes out. With no conflicting call yet, assume that one comes now."""
        return max(self.began, min(opposed_at, now)) + self.max_green

    def time_green(
        self, now: int, opposed_at: int, limit: int, cause: Termination, *, gaps_out: bool
    ) -> int:
        """Set `termination` if the green may end. Returns the first step at which it might.

        `opposed_at` is when the oldest conflicting call was placed. A green that has gapped out is
        not extended again while it waits for others, unless its gap-out is simultaneous.
        """
        if self.held or opposed_at == NEVER or self._simultaneous or not gaps_out:
            self.termination = None
        if self.held:
            return NEVER
        if self.termination:
            return max(now, self.may_end_at)
        if self.forced_off:
            limit, cause = now, "force-off"
        gap_at = self._gap_at(now, opposed_at) if gaps_out else NEVER
        end = max(min(gap_at, limit), self.may_end_at, now)
        if end == now and opposed_at != NEVER:
            self.termination = "gap-out" if gap_at <= now else cause
        return end

    def _start_timers(self, step: int) -> None:
        self.began = self._initial_ends = step
        self._min_ends = step + self.min_green
        if self.stores and (stored := max(len(store.passed) for store in self.stores)):
            self._initial_ends += self._steps.at_least(_START_UP_S + stored * _HEADWAY_S)

    def _gap_at(self, now: int, opposed_at: int) -> int:
        """When the allowed gap runs out, if no more cars come.

        From `time_before_reduction` after a conflicting call, the gap falls evenly to its minimum.
        """
        if self._recall == "max":
            return NEVER
        freed_at = max(now + 1, self._freed_at) if self._occupied else self._freed_at
        gap_at = freed_at + self._passage
        if reduction := self._passage - self._min_gap:
            falls_from = max(self.began, min(opposed_at, now)) + self._before_reduction
            if gap_at > falls_from:
                share = self._to_reduce / (self._to_reduce + reduction)
                meets_at = falls_from + math.ceil((gap_at - falls_from) * share - 1e-9)
                gap_at = max(meets_at, freed_at + self._min_gap)
        return max(gap_at, self._initial_ends)
