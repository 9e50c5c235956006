"""A signal group under actuation: its calls, and the timers of its green. Times are in steps.

A *call* asks for green. A *locked* call stays until it is served; any other drops when the loop
empties. Green *gaps out* once its loops have been empty for the passage time, and *maxes out*
once a conflicting call has waited for the maximum green.
"""

import math
from collections import deque
from collections.abc import Collection, Sequence

from roadside.broker.messages import IntersectionMap, MapDetector, Observation, Termination
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.approaches import unseen_movements

# How often a controller looks for calls while none of its timers runs.
POLL_S = 1.0

_STOP_BAR_M = 3.0
# A shorter loop can lie between two queued cars.
_PRESENCE_M = 6.0
# For the cars that are stored between a loop and the stop line.
_QUEUE_SPACING_M, _START_UP_S, _HEADWAY_S, _SLOW_MPS = 6.0, 3.0, 2.0, 6.0


def at_stop_bar(detector: MapDetector) -> bool:
    return detector.setback_m <= _STOP_BAR_M


def _shows_presence(detector: MapDetector) -> bool:
    """Whether the loop is sure to be on while a car waits at the line."""
    return at_stop_bar(detector) and detector.length_m >= _PRESENCE_M


class _Store:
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
    """`called_at` is when the present call was placed: NEVER without one, and during green."""

    def __init__(
        self, intersection: IntersectionMap, group: str, steps: Steps, recall: str
    ) -> None:
        settings = intersection.plan.actuation[group]
        self.id = group
        self.min_green, self.clearance = steps.min_green[group], steps.clearance[group]
        self._steps = steps
        self._passage = steps.at_least(settings.passage_s)
        self._max_green = steps.at_least(settings.max_green_s or _plan_green_s(intersection, group))
        self._recall = recall
        self.stores: list[_Store] = []
        self._green = False
        self._locked = self._recall != "none"
        self.called_at = LONG_AGO if self._locked else NEVER
        self._occupied = 0
        self._freed_at = LONG_AGO
        self._began = self._initial_ends = self.min_ends = LONG_AGO
        self.termination: Termination | None = None

    def detect(self, on: bool, step: int, locks: bool) -> None:
        if on:
            self._occupied += 1
            if not self._green:
                self._locked |= locks
                if step < self.called_at:
                    self.called_at = step
        else:
            self._occupied -= 1
            self._freed_at = step
            if not (self._occupied or self._locked):
                self.called_at = NEVER

    def begin_green(self, step: int) -> None:
        self._green, self._locked, self.called_at = True, False, NEVER
        self._began = self._initial_ends = step
        self.min_ends = step + self.min_green
        self.termination = None
        if self.stores and (stored := max(len(store.passed) for store in self.stores)):
            self._initial_ends += self._steps.at_least(_START_UP_S + stored * _HEADWAY_S)

    def end_green(self, now: int) -> None:
        self._green, self._locked = False, self._recall != "none"
        for store in self.stores:
            store.end_green(now, self._gap_at(now) <= now)
            self._locked |= bool(store.passed)
        self.called_at = now if self._locked or self._occupied else NEVER

    def time_green(self, now: int, opposed_at: int, force_off: int | None = None) -> int:
        """Set `termination` if the green may end. Else return the first step at which it might.

        `opposed_at` is when the oldest conflicting call was placed. A force-off replaces the
        maximum green. A green that may end is not extended again while it waits for others.
        """
        if opposed_at == NEVER:
            self.termination = None
        elif self.termination:
            return now
        end = gap_at = self._gap_at(now)
        if force_off is not None:
            end = min(end, force_off)
        else:  # a call that is placed now is the soonest to start the maximum
            end = min(end, max(self._began, min(opposed_at, now)) + self._max_green)
        if end > now or self.min_ends > now:
            return max(end, self.min_ends)
        if opposed_at != NEVER:
            limit: Termination = "max-out" if force_off is None else "force-off"
            self.termination = "gap-out" if gap_at <= now else limit
        return now

    def hold_green(self, now: int, opposed_at: int, until: int) -> int:
        """As `time_green`, for a coordinated phase: it ignores its loops."""
        end = max(until, self.min_ends)
        self.termination = "force-off" if end <= now and opposed_at != NEVER else None
        return max(end, now)

    def _gap_at(self, now: int) -> int:
        """When the passage time runs out, if no more cars come."""
        if self._recall == "max":
            return NEVER
        freed_at = now + 1 if self._occupied else self._freed_at
        return max(freed_at + self._passage, self._initial_ends)


class Detection:
    """Passes detector edges on to the phases that they call."""

    def __init__(self, intersection: IntersectionMap, steps: Steps) -> None:
        unseen = unseen_movements(intersection)
        self.phases = {
            group: Phase(intersection, group, steps, _recall(intersection, group, unseen))
            for group in intersection.groups
        }
        self._steps = steps
        detectors = intersection.detectors
        self._states = {detector.id: False for detector in detectors}
        self._wiring: dict[str, tuple[list[Phase], bool, list[_Store]]] = {}
        watched = _watched([d for d in detectors if _shows_presence(d)])
        for detector in detectors:
            phases = [self.phases[group] for group in detector.groups]
            stores = []
            for phase in phases:
                if any((detector.link, lane, phase.id) not in watched for lane in detector.lanes):
                    stores.append(_Store(detector, steps))
                    phase.stores.append(stores[-1])
            self._wiring[detector.id] = phases, not _shows_presence(detector), stores

    def read(self, observation: Observation, now: int) -> None:
        at_least = self._steps.at_least
        for edge in observation.edges:
            self._switch(edge.detector, edge.on, at_least(edge.time_s))
        if observation.detectors != self._states:  # it joined a run, or missed an observation
            for detector, on in observation.detectors.items():
                self._switch(detector, on, now)

    def _switch(self, detector: str, on: bool, step: int) -> None:
        if self._states[detector] != on:
            self._states[detector] = on
            phases, locks, stores = self._wiring[detector]
            for phase in phases:
                phase.detect(on, step, locks)
            if on:
                for store in stores:
                    store.passed.append(step)


def _watched(detectors: Sequence[MapDetector]) -> set[tuple[str, int, str]]:
    return {(d.link, lane, group) for d in detectors for lane in d.lanes for group in d.groups}


def _recall(intersection: IntersectionMap, group: str, unseen: Collection[str]) -> str:
    """The stated recall, or one that serves a movement for which nothing could call."""
    plan = intersection.plan
    if plan.actuation[group].recall != "none":
        return plan.actuation[group].recall
    if group in plan.coordinated:
        return "min"
    # The first car may stop short of a loop that ends this near the line.
    usable = [d for d in intersection.detectors if d.setback_m + d.length_m > _STOP_BAR_M]
    watched = _watched(usable)
    for movement in intersection.movements:
        if group not in (movement.protected or movement.permitted):
            continue
        if movement.id in unseen:
            return "max"
        if not any(
            plan.actuation[other].recall != "none"
            or other in plan.coordinated
            or any((movement.from_link, lane, other) in watched for lane, _ in movement.connections)
            for other in (*movement.protected, *movement.permitted)
        ):
            return "min" if any(group in d.groups for d in intersection.detectors) else "max"
    return "none"


def _plan_green_s(intersection: IntersectionMap, group: str) -> float:
    """The group's longest green in the plan."""
    plan, stages, times = intersection.plan, intersection.stages, intersection.clearances[group]
    served = [group in stage for stage in stages]
    clearance_s = times.yellow_s + times.red_clearance_s
    if split_s := plan.actuation[group].split_s:
        return split_s - clearance_s
    longest_s = run_s = 0.0
    for is_served, stage_s in 2 * list(zip(served, plan.splits_s, strict=True)):
        run_s = run_s + stage_s if is_served else 0.0
        longest_s = max(longest_s, run_s)
    return longest_s - clearance_s
