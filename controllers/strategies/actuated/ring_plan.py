"""A signal's rings and barriers, laid out in the cycle. Loading the scenario has checked them."""

from itertools import accumulate

from roadside.broker.messages import IntersectionMap
from roadside.controllers.steps import Steps
from roadside.controllers.strategies.actuated.coordination import (
    Coordinator,
    Slot,
    coordinated_stage,
)
from roadside.networks.rings import barrier_sides, concurrent_groups, group_splits_s, side_lengths_s


class RingPlan:
    """`barriers[b][r]` lists the groups of ring `r` on side `b` of the barriers, in order."""

    def __init__(self, intersection: IntersectionMap) -> None:
        self._map = intersection
        self.barriers = barrier_sides(intersection.plan.rings)
        concurrent = concurrent_groups(self.barriers)
        # The groups that begin a run. Under coordination they are the coordinated ones.
        self.first: list[str] = []
        stage = intersection.stages[coordinated_stage(intersection)]
        named = sorted(intersection.plan.coordinated, key=lambda group: group not in stage)
        for group in named or next(filter(None, intersection.stages)):
            if all((group, other) in concurrent for other in self.first):
                self.first.append(group)
        self.first_barrier = next(
            index
            for index, side in enumerate(self.barriers)
            if any(self.first[0] in ring for ring in side)
        )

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
        steps, plan = Steps(self._map), self._map.plan
        splits_s = group_splits_s(
            {group: settings.split_s for group, settings in plan.actuation.items()},
            list(zip(self._map.stages, plan.splits_s, strict=True)),
        )
        lengths_s = side_lengths_s(self.barriers, splits_s)
        lengths_s[self.first_barrier] += sum(plan.splits_s) - sum(lengths_s)
        slots = {}
        ends_s = accumulate(lengths_s)
        for index, (side, end_s) in enumerate(zip(self.barriers, ends_s, strict=True)):
            # The rings turn yellow together, so the longest clearance sets the time.
            crossing = max((steps.clearance[ring[-1]] for ring in side if ring), default=0)
            for ring in side:
                start_s = end_s - lengths_s[index]
                beside = index == self.first_barrier and not set(self.first).intersection(ring)
                for group in ring:
                    split_s, lost = splits_s[group], steps.clearance[group]
                    if group == ring[-1]:
                        split_s, lost = end_s - start_s, crossing
                    green_s = max(split_s - steps.seconds(lost), self._map.step_s)
                    min_green_s = steps.seconds(steps.min_green[group])
                    slots[group] = Slot(start_s, green_s, min_green_s, end_s if beside else None)
                    start_s += split_s
        return slots
