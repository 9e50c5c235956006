"""Actuation for a signal without rings: its stages in order, skipping those with no call."""

from collections.abc import Mapping
from itertools import accumulate

from roadside.broker.messages import Command, IntersectionMap, Termination
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.actuated.coordination import (
    Coordinator,
    Slot,
    coordinated_stage,
)
from roadside.controllers.strategies.actuated.phases import POLL_S, Phase


class StageRing:
    """Timers belong to groups. A stage ends once every group that would lose its green may."""

    def __init__(self, intersection: IntersectionMap, phases: Mapping[str, Phase]) -> None:
        steps = self._steps = Steps(intersection)
        self._poll = steps.at_least(POLL_S)
        self._splits_s = intersection.plan.splits_s
        self._phases = list(phases.values())
        self._groups = intersection.stages
        self._stages = [[phases[group] for group in stage] for stage in intersection.stages]
        self._stage = coordinated_stage(intersection) if intersection.plan.coordinated else 0
        self._coordinator = _coordinator(intersection) if intersection.plan.coordinated else None
        self._force_off: int | None = None
        self._started = False
        self._terminations: dict[str, Termination] = {}

    def run(self, now: int) -> int:
        """Do what is due. Returns the step at which to look again."""
        if not self._started:
            self._started = True
            for phase in self._stages[self._stage]:
                phase.begin_green(now)
        coordinator, earliest = self._coordinator, now
        holds = coordinator is not None and self._stage in coordinator.coordinated
        if coordinator and holds:
            earliest = coordinator.yield_point(self._stage, now)
        if earliest > now:
            return earliest
        following = self._following(now)
        if following is None:
            for phase in self._stages[self._stage]:
                phase.termination = None
            return now + self._poll
        ending = self._leaving(self._stage, following)
        opposed_at = LONG_AGO if coordinator else min([p.called_at for p in self._phases])
        ends = []
        for phase in ending:
            if coordinator and phase.id in coordinator.coordinated:
                end = phase.hold_green(now, opposed_at, coordinator.yield_point(phase.id, now))
                # Until then, a stage that shares its green may still be called.
                ends.append(min(end, now + self._poll))
            elif holds:
                ends.append(phase.hold_green(now, opposed_at, earliest))
            else:
                ends.append(phase.time_green(now, opposed_at, self._force_off))
        if later := [end for end in ends if end > now]:
            return min(later)
        return self._change_to(following, ending, now)

    def command(self, seq: int, wake_s: float) -> Command:
        terminations, self._terminations = self._terminations, {}
        return Command(seq=seq, stage=self._stage, wake_s=wake_s, terminations=terminations or None)

    def _leaving(self, stage: int, other: int) -> list[Phase]:
        kept = self._stages[other]
        return [phase for phase in self._stages[stage] if phase not in kept]

    def _following(self, now: int) -> int | None:
        """The next stage with a call, unless the one after it serves the same calls better."""
        count, coordinator = len(self._stages), self._coordinator
        chosen: int | None = None
        served: set[Phase] = set()
        for ahead in range(self._stage + 1, self._stage + count):
            stage = ahead % count
            calls = {phase for phase in self._stages[stage] if phase.called_at != NEVER}
            is_coordinated = coordinator is not None and stage in coordinator.coordinated
            if not is_coordinated and not (calls and self._permitted(stage, now)):
                continue
            if chosen is not None and not (
                calls > served
                or (calls == served and self._splits_s[stage] > self._splits_s[chosen])
            ):
                break
            chosen, served = stage, calls
            if is_coordinated:
                break
        return chosen

    def _permitted(self, stage: int, now: int) -> bool:
        if self._coordinator is None:
            return True
        lost = self._steps.intergreen(self._groups[self._stage], self._groups[stage])
        return self._coordinator.permits(stage, now, now + lost)

    def _change_to(self, stage: int, ending: list[Phase], now: int) -> int:
        start = now + self._steps.intergreen(self._groups[self._stage], self._groups[stage])
        for phase in ending:
            if phase.termination:
                self._terminations[phase.id] = phase.termination
            phase.end_green(now)
        for phase in self._leaving(stage, self._stage):
            phase.begin_green(start)
        for phase in self._stages[stage]:
            phase.termination = None
        if self._coordinator:
            if self._stage in self._coordinator.coordinated:
                self._coordinator.use_yield(self._stage, now)
            self._force_off = self._coordinator.force_off(stage, start)
        self._stage = stage
        soonest = min((phase.min_ends for phase in self._stages[stage]), default=start)
        return max(soonest, start, now + 1)


def _coordinator(intersection: IntersectionMap) -> Coordinator[int | str]:
    """Each stage has a slot. So has a coordinated group, whose green may span several stages."""
    plan, stages, steps = intersection.plan, intersection.stages, Steps(intersection)
    slots: dict[int | str, Slot] = {}
    for index, start_s in enumerate(accumulate(plan.splits_s[:-1], initial=plan.offset_s)):
        stage = stages[index]
        lost = steps.intergreen(stage, stages[(index + 1) % len(stages)])
        min_green = max((steps.min_green[group] for group in stage), default=0)
        green_s = max(plan.splits_s[index] - steps.seconds(lost), intersection.step_s)
        slots[index] = Slot(start_s, green_s, steps.seconds(min_green))
    main, count = coordinated_stage(intersection), len(stages)
    groups = [g for g in plan.coordinated if g in stages[main] and any(g not in s for s in stages)]
    for group in groups:
        first = last = main
        start_s = last_start_s = slots[main].start_s
        while group in stages[(first - 1) % count]:
            first -= 1
            start_s -= plan.splits_s[first % count]
        while group in stages[(last + 1) % count]:
            last_start_s += plan.splits_s[last % count]
            last += 1
        slots[group] = Slot(start_s, last_start_s + slots[last % count].green_s - start_s, 0)
    return Coordinator(intersection, slots, {main, *groups})
