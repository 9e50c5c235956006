"""Fixed time, with an offset."""

import math
from itertools import accumulate

from roadside.broker.messages import Command, IntersectionMap, Observation
from roadside.controllers.steps import Steps
from roadside.controllers.strategies.base import Controller


class FixedTime(Controller):
    """Runs the plan. The first stage's green starts at the offset in every cycle.

    It asks for each stage one intergreen before its green. *Turns* number those requests.
    """

    reads_detectors = False
    reads_queues = False

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        plan, stages = intersection.plan, intersection.stages
        steps = self._steps = Steps(intersection)
        self._count = len(stages)
        self._cycle_s = sum(plan.splits_s)
        starts_s = accumulate(plan.splits_s[:-1], initial=plan.offset_s % self._cycle_s)
        asks_s = [
            start_s - steps.seconds(steps.intergreen(stages[index - 1], stages[index]))
            for index, start_s in enumerate(starts_s)
        ]
        self._asks_s = _in_order(asks_s, self._cycle_s, intersection.step_s)
        self._turn = 0
        self._until: int | None = None

    def decide(self, observation: Observation) -> Command:
        now = self._steps.at(observation.time_s)
        if self._until is None:
            self._join(now)
        while self._until is None or now >= self._until:
            self._turn += 1
            self._until = self._step_of(self._turn + 1)
        return Command(
            seq=observation.seq,
            stage=self._turn % self._count,
            wake_s=self._until / self._steps.per_s,
            next_stage=(self._turn + 1) % self._count,
        )

    def _step_of(self, turn: int) -> int:
        cycle, stage = divmod(turn, self._count)
        return self._steps.at_least(cycle * self._cycle_s + self._asks_s[stage])

    def _join(self, now: int) -> None:
        """Start with the first stage that still has time for its minimum greens."""
        cycle = math.floor((self._steps.seconds(now) - self._asks_s[0]) / self._cycle_s)
        turn = (cycle - 1) * self._count
        while self._step_of(turn + 1) <= now:
            turn += 1
        stages = self.intersection.stages
        for candidate in range(turn, turn + self._count):
            self._turn = candidate
            stage, following = (stages[(self._turn + i) % self._count] for i in (0, 1))
            needed = [self._steps.min_green[g] for g in stage if g not in following]
            if self._step_of(self._turn + 1) >= now + max(needed, default=0):
                break
        self._until = self._step_of(self._turn + 1)


def _in_order(asks_s: list[float], cycle_s: float, step_s: float) -> list[float]:
    """Keep requests a step apart where a split is shorter than the intergreens differ by."""
    ordered = [*accumulate(asks_s, lambda before, ask: max(ask, before + step_s))]
    latest_s = asks_s[0] + cycle_s
    for index in range(len(ordered) - 1, 0, -1):
        latest_s = ordered[index] = min(ordered[index], latest_s - step_s)
    return ordered
