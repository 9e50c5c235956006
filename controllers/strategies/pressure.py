"""Max pressure: in the paper's equal slots, or running free."""

import math
from typing import ClassVar

from roadside.broker.messages import Command, IntersectionMap, MapMovement, Observation
from roadside.controllers.strategies.approaches import can_be_held_up, is_green, unseen_movements
from roadside.controllers.strategies.base import queues_in
from roadside.controllers.strategies.stand_in import StageController

Queues = dict[str, float]

# Pressures are in vehicles x vph. Sums that differ by less than this are a tie.
_TIE = 1e-6
# How often to check whether a walk is over.
_HELD_S = 1.0


class _PressureController(StageController):
    """What all kinds of max pressure share: each stage's pressure, and how long queues wait."""

    answers = ("preemption",)
    keeps_cycle = False

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        self._clearance = max(self._steps.clearance.values())
        self._min_green = [
            max((self._steps.min_green[group] for group in stage), default=0)
            for stage in intersection.stages
        ]
        # These minimum greens include the walk, where a group has one.
        times = intersection.clearances.values()
        self._longest_min_green = max(self._steps.at_least(own.min_green_s) for own in times)
        self._max_wait = math.floor(intersection.plan.max_wait_s * self._steps.per_s)
        self._flows_vph: list[dict[str, float]] = [{} for _ in intersection.stages]
        self._stages_of: dict[str, list[int]] = {}
        for movement in intersection.movements:
            for index in stages_serving(intersection, movement):
                self._flows_vph[index][movement.id] = movement.saturation_flow_vph
                self._stages_of.setdefault(movement.id, []).append(index)
        # A pedestrian call adds no pressure, but waits as a queue does. Its key starts with a line
        # break, which no id has.
        self._walks: dict[str, str] = {}
        for group in intersection.pedestrians:
            stages = [index for index, stage in enumerate(intersection.stages) if group in stage]
            if len(stages) < len(intersection.stages):
                self._walks[f"\n{group}"], self._stages_of[f"\n{group}"] = group, stages
        self._on_recall = [g for g, timing in intersection.pedestrians.items() if timing.recall]
        self._unseen = unseen_movements(intersection) if self._clearance else []
        self._stage: int | None = None
        self._wake = 0
        self._seen_at: int | None = None
        # When each wait began, oldest first: the last decision that found no queue, or a green.
        self._waiting_since: dict[str, int] = {}

    def _resume(self, observation: Observation, now: int) -> bool:
        self._stage = self._seen_at = None
        self._waiting_since.clear()
        return True

    def _choose_stage(self, observation: Observation, now: int) -> Command:
        if self._stage is not None and now >= self._wake and self._is_held(observation):
            self._wake = now + self._steps.at_least(_HELD_S)
        if self._stage is None or now >= self._wake:
            queues = queues_in(observation)
            if self._walks:
                called = {*observation.inputs.get("pedestrian-call", ()), *self._on_recall}
                queues = queues | {key: 1.0 for key, g in self._walks.items() if g in called}
            if self._unseen:  # assume that a car always waits where nothing can sense it
                queues = queues | {m: queues.get(m) or 1.0 for m in self._unseen}
            self._stage, self._wake = self._choose(queues, observation.downstream, now)
        wake_s = self._wake / self._steps.per_s
        return Command(seq=observation.seq, stage=self._stage, wake_s=wake_s, wake_on=[])

    def _is_held(self, observation: Observation) -> bool:
        """Whether the cabinet holds a green for its pedestrians, so the stage cannot change."""
        shown = (observation.walks.get(group, "dont-walk") for group in self._walks.values())
        return any(walk != "dont-walk" for walk in shown)

    def _choose(self, queues: Queues, downstream: Queues, now: int) -> tuple[int, int]:
        """The stage to serve, and the step of the next decision."""
        raise NotImplementedError

    def _pressures(self, queues: Queues, downstream: Queues) -> list[float]:
        pressures = []
        for flows_vph in self._flows_vph:
            pressure = 0.0
            for movement, flow_vph in flows_vph.items():
                pressure += flow_vph * (queues.get(movement, 0.0) - downstream.get(movement, 0.0))
            pressures.append(pressure)
        return pressures

    def _note_waits(self, queues: Queues, now: int) -> None:
        waiting = self._waiting_since
        since = now if self._seen_at is None else self._seen_at
        for movement, stages in self._stages_of.items():
            if self._stage in stages or queues.get(movement, 0.0) <= 0:
                waiting.pop(movement, None)
            elif movement not in waiting:
                waiting[movement] = since
        self._seen_at = now

    def _overdue(self, pressures: list[float], now: int, delay: int, turn: int) -> int | None:
        """The stage for the longest wait, if deciding `delay` later would exceed the maximum wait.

        Each stage that is served ahead of a movement takes `turn` steps.
        """
        slack = self._max_wait - self._clearance - delay - now
        ahead: list[int] = []
        for movement, since in self._waiting_since.items():
            if since + slack >= turn * (len(pressures) - 1):
                break
            stages = self._stages_of[movement]
            if not any(stage in ahead for stage in stages):
                ahead.append(max(stages, key=pressures.__getitem__))
                if since + slack < turn * (len(ahead) - 1):
                    return ahead[0]
        return None


def stages_serving(intersection: IntersectionMap, movement: MapMovement) -> list[int]:
    """The stages that protect a movement, or else those that permit it.

    If a protected-permitted turn counted in its permitted stage too, its arrow could never win. In
    a shared lane the turn does count in both, since the arrow alone may move nobody.
    """
    stages, own = intersection.stages, set(movement.protected or movement.permitted)
    best = [index for index, stage in enumerate(stages) if own.intersection(stage)]
    if all(can_be_held_up(intersection, movement, stages[index]) for index in best):
        return [index for index, stage in enumerate(stages) if is_green(movement, stage)]
    return best


def _first_highest(pressures: list[float]) -> int:
    enough = max(pressures) - _TIE
    return next(stage for stage, pressure in enumerate(pressures) if pressure >= enough)


class SlottedMaxPressure(_PressureController):
    """Cuts the plan's cycle into equal slots, and gives each to the stage of highest pressure.

    On a map without clearances this is the paper's rule exactly. With clearances, a tie keeps the
    stage, and a movement takes the slot if waiting for the next would break the maximum wait.
    """

    slots: ClassVar[int]

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        self._slot_s = sum(intersection.plan.splits_s) / self.slots
        self._slot = 0
        slot = self._slot_s * self._steps.per_s
        self._turn = math.ceil(math.ceil((self._clearance + self._longest_min_green) / slot) * slot)

    def _choose(self, queues: Queues, downstream: Queues, now: int) -> tuple[int, int]:
        pressures = self._pressures(queues, downstream)
        stage, current = _first_highest(pressures), self._stage
        wake = self._slot_from(now + 1)
        if not self._clearance:
            return stage, wake
        self._note_waits(queues, now)
        if (overdue := self._overdue(pressures, now, self._turn, self._turn)) is not None:
            stage = overdue
        elif current is not None and pressures[current] >= pressures[stage] - _TIE:
            stage = current
        if stage != current:
            # A slot too short for the clearance and the minimum green takes the next one too.
            wake = self._slot_from(now + self._intergreen(current, stage) + self._min_green[stage])
        return stage, wake

    def _slot_from(self, step: int) -> int:
        """The first slot boundary at or after a step."""
        while (boundary := self._steps.at_least(self._slot * self._slot_s)) < step:
            self._slot += 1
        return boundary


class MP4(SlottedMaxPressure):
    """Max pressure with four decisions a cycle."""

    slots = 4


class MP6(SlottedMaxPressure):
    """Max pressure with six decisions a cycle."""

    slots = 6


class MaxPressure(_PressureController):
    """Max pressure without a cycle: after its minimum green a stage is reviewed every few seconds.

    A switch costs a clearance, so within its split in the plan a stage yields only to a pressure
    `hysteresis` times its own. A movement whose queue has not fallen in `stall_s` of green, with a
    queue downstream, is blocked: it adds no pressure until either queue falls.
    """

    review_s: ClassVar[float] = 3.0
    hysteresis: ClassVar[float] = 3.0
    stall_s: ClassVar[float] = 15.0

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        steps = self._steps
        self._review = steps.at_least(self.review_s)
        self._stall = steps.at_least(self.stall_s)
        self._splits = [steps.at_least(split_s) for split_s in intersection.plan.splits_s]
        self._turn = max(self._clearance + self._longest_min_green, self._review)
        self._split_ends = 0
        self._for_wait = False
        # For each movement in green: its last queue, and when it last moved.
        self._progress: dict[str, tuple[float, int]] = {}
        # For each blocked movement: its last queue, and its last queue downstream.
        self._blocked: dict[str, tuple[float, float]] = {}

    def _choose(self, queues: Queues, downstream: Queues, now: int) -> tuple[int, int]:
        current = self._stage
        self._note_waits(queues, now)
        self._note_blocks(queues, downstream, now)
        if self._blocked:
            queues = queues | dict.fromkeys(self._blocked, 0.0)
            downstream = downstream | dict.fromkeys(self._blocked, 0.0)
        pressures = self._pressures(queues, downstream)
        stage = self._preferred(pressures, queues, now)
        delay = self._review if stage == current else self._turn
        overdue = self._overdue(pressures, now, delay, self._turn)
        if overdue is not None:
            stage = overdue
        if stage == current:
            return stage, now + self._review
        lost = self._intergreen(current, stage)
        self._split_ends = now + self._splits[stage]
        self._for_wait = overdue is not None
        self._progress = dict.fromkeys(self._flows_vph[stage], (0.0, now + lost))
        return stage, now + max(lost + self._min_green[stage], 1)

    def _preferred(self, pressures: list[float], queues: Queues, now: int) -> int:
        best, current = _first_highest(pressures), self._stage
        if current is None or best == current:
            return best
        if not self._has_queue(best, queues):
            # With queues downstream an empty stage can lead, and serving it would move nobody.
            queued = [s for s in range(len(pressures)) if self._has_queue(s, queues)]
            best = max(queued, key=pressures.__getitem__, default=current)
        own = pressures[current]
        if not self._has_queue(current, queues):
            return best
        if now < self._split_ends:
            if self._for_wait:
                return current
            own += (self.hysteresis - 1) * abs(own)
        return best if pressures[best] > own + _TIE else current

    def _has_queue(self, stage: int, queues: Queues) -> bool:
        return any(map(queues.get, self._flows_vph[stage]))

    def _note_blocks(self, queues: Queues, downstream: Queues, now: int) -> None:
        progress, blocked = self._progress, self._blocked
        for movement, before in list(blocked.items()):
            after = blocked[movement] = (queues.get(movement, 0.0), downstream.get(movement, 0.0))
            if after[0] < before[0] or after[1] < before[1]:
                del blocked[movement]
                if movement in progress:
                    progress[movement] = (after[0], now)
        for movement, (last, moved_at) in progress.items():
            queue = queues.get(movement, 0.0)
            if queue < last or not queue or not downstream.get(movement):
                moved_at = now
            elif now - moved_at >= self._stall:
                blocked[movement] = (queue, downstream[movement])
            progress[movement] = (queue, moved_at)
