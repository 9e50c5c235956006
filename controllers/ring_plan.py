"""A signal's rings and barriers: checked, and laid out in the cycle."""

from itertools import accumulate

from roadside.broker.messages import IntersectionMap
from roadside.controllers.coordination import Coordinator, Slot, coordinated_stage
from roadside.controllers.steps import Steps
from roadside.networks.errors import InputError

_SPLIT_ROUNDING_S = 0.05


class RingPlan:
    """`barriers[b][r]` lists the groups of ring `r` on side `b` of the barriers, in order."""

    def __init__(self, intersection: IntersectionMap) -> None:
        self._map = intersection
        self._place = f"signal {intersection.id!r}, rings"
        rings = intersection.plan.rings
        self.barriers = [
            [ring[index] if index < len(ring) else [] for ring in rings]
            for index in range(max(map(len, rings)))
        ]
        self._where: dict[str, tuple[int, int]] = {}
        for barrier, side in enumerate(self.barriers):
            for ring, groups in enumerate(side):
                for group in groups:
                    if group in self._where:
                        raise InputError(f"{self._place}: group {group!r} is listed twice")
                    self._where[group] = barrier, ring
        for group in intersection.groups:
            if group not in self._where:
                raise InputError(f"{self._place}: group {group!r} is in no ring")
        for first, second in intersection.conflicts:
            if self._concurrent(first, second):
                raise InputError(
                    f"{self._place}: groups {first!r} and {second!r} conflict, but could run "
                    "together; put them in one ring, or a barrier between them"
                )
        # The groups that begin a run. Under coordination they are the coordinated ones.
        self.first: list[str] = []
        stage = intersection.stages[coordinated_stage(intersection)]
        named = sorted(intersection.plan.coordinated, key=lambda group: group not in stage)
        for group in named or next(filter(None, intersection.stages)):
            if all(self._concurrent(group, other) for other in self.first):
                self.first.append(group)
        self.first_barrier = self._where[self.first[0]][0]

    def coordinator(self) -> Coordinator[str] | None:
        if not self._map.plan.coordinated:
            return None
        slots = self._slots()
        anchor = max(self.first, key=lambda group: slots[group].start_s)
        shift_s = self._planned_start_s(anchor) - slots[anchor].start_s
        for group, slot in slots.items():
            opens_s = None if slot.opens_s is None else slot.opens_s + shift_s
            slots[group] = slot._replace(start_s=slot.start_s + shift_s, opens_s=opens_s)
        return Coordinator(self._map, slots, set(self.first))

    def _concurrent(self, first: str, second: str) -> bool:
        (barrier, ring), (other_barrier, other_ring) = self._where[first], self._where[second]
        return barrier == other_barrier and ring != other_ring

    def _split_s(self, group: str) -> float:
        plan = self._map.plan
        stages = zip(self._map.stages, plan.splits_s, strict=True)
        return plan.actuation[group].split_s or sum(s for stage, s in stages if group in stage)

    def _planned_start_s(self, group: str) -> float:
        """When the fixed plan turns a group green, so that both controls share one offset."""
        plan, stages = self._map.plan, self._map.stages
        starts = zip(accumulate(plan.splits_s, initial=0.0), stages, strict=False)
        for index, (start_s, stage) in enumerate(starts):
            if group in stage and group not in stages[index - 1]:
                return plan.offset_s + start_s
        return plan.offset_s

    def _slots(self) -> dict[str, Slot]:
        """Phases follow one another from time 0. A ring's last one holds until the barrier."""
        steps, cycle_s = Steps(self._map), sum(self._map.plan.splits_s)
        lengths_s = [max(sum(map(self._split_s, ring)) for ring in side) for side in self.barriers]
        if sum(lengths_s) > cycle_s + _SPLIT_ROUNDING_S:
            raise InputError(
                f"{self._place}: the groups' splits need {sum(lengths_s):g} s, "
                f"but the stages make a cycle of {cycle_s:g} s"
            )
        lengths_s[self.first_barrier] += cycle_s - sum(lengths_s)
        slots = {}
        ends_s = accumulate(lengths_s)
        for index, (side, end_s) in enumerate(zip(self.barriers, ends_s, strict=True)):
            # The rings turn yellow together, so the longest clearance sets the time.
            crossing = max((steps.clearance[ring[-1]] for ring in side if ring), default=0)
            for ring in side:
                start_s = end_s - lengths_s[index]
                beside = index == self.first_barrier and not set(self.first).intersection(ring)
                for group in ring:
                    split_s, lost = self._split_s(group), steps.clearance[group]
                    if group == ring[-1]:
                        split_s, lost = end_s - start_s, crossing
                    green_s = max(split_s - steps.seconds(lost), self._map.step_s)
                    min_green_s = steps.seconds(steps.min_green[group])
                    slots[group] = Slot(start_s, green_s, min_green_s, end_s if beside else None)
                    start_s += split_s
        return slots
