"""Coordination: where in the cycle each phase may begin, and where it must end.

The plan's splits give each phase a *slot*. A coordinated phase holds its green until its *yield
point*, the end of its slot's green. From the first yield point on, another phase may begin for as
long as its minimum green still fits before its *force-off*, the end of its own slot's green.
There is no *re-service*: a coordinated phase that has yielded and returned early holds its green
until the next cycle's yield point.
"""

import math
from collections.abc import Collection, Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

from roadside.broker.messages import IntersectionMap
from roadside.controllers.steps import Steps

Key = TypeVar("Key", bound=Hashable)

_ROUNDING_S = 1.0


class Slot(NamedTuple):
    """A green of the plan, in seconds on the run's clock, in any one cycle.

    `opens_s` is for a phase that can run beside the coordinated ones, and so has no yield to await.
    """

    start_s: float
    green_s: float
    min_green_s: float
    opens_s: float | None = None


class Coordinator(Generic[Key]):
    """Answers in steps. It goes by the clock, so a controller is in step from its first cycle."""

    def __init__(
        self, intersection: IntersectionMap, slots: Mapping[Key, Slot], coordinated: Collection[Key]
    ) -> None:
        steps = self._steps = Steps(intersection)
        cycle_s = self._cycle_s = sum(intersection.plan.splits_s)
        self._floating = intersection.plan.force_off == "floating"
        self.coordinated = coordinated
        self._used_yields: dict[Key, int] = {}
        first_yield_s = min(slots[key].start_s + slots[key].green_s for key in coordinated)
        # Rounding and skipped phases can make a phase this late, which must not cost it its turn.
        clearances = steps.clearance.values()
        late_s = _ROUNDING_S + steps.seconds(max(clearances) - min(clearances))
        # When each window opens, and from then: the latest start, and the end of green.
        self._windows: dict[Key, tuple[float, float, float]] = {}
        self._greens = {key: steps.at_least(slot.green_s) for key, slot in slots.items()}
        for key, (start_s, green_s, min_green_s, opens_s) in slots.items():
            if key in coordinated:
                opens_s = min(start_s, first_yield_s)
            elif opens_s is None:
                opens_s = first_yield_s
            after_s = (start_s - opens_s + 1e-6) % cycle_s - 1e-6
            latest_s = after_s + max(green_s - min_green_s, late_s)
            self._windows[key] = opens_s, latest_s, after_s + green_s

    def permits(self, key: Key, now: int, start: int) -> bool:
        """Whether a phase that is chosen now may turn green at `start`."""
        if key in self.coordinated:
            return True
        opens_s, latest_s, _ = self._windows[key]
        return start <= self._steps.at_least(self._last(opens_s, now) + latest_s)

    def yield_point(self, key: Key, now: int) -> int:
        """The step from which a coordinated phase that is green now may end."""
        point = self._green_ends(key, now)
        return self._green_ends(key, now, 1) if self._used_yields.get(key) == point else point

    def use_yield(self, key: Key, now: int) -> None:
        """A coordinated phase ends its green, as it may once in a cycle."""
        self._used_yields[key] = self._green_ends(key, now)

    def force_off(self, key: Key, start: int) -> int:
        fixed = self._green_ends(key, start)
        return min(fixed, start + self._greens[key]) if self._floating else fixed

    def _green_ends(self, key: Key, now: int, cycles_on: int = 0) -> int:
        """The end of the planned green whose window opened last, or of a later one."""
        opens_s, _, end_s = self._windows[key]
        return self._steps.at_least(self._last(opens_s, now) + cycles_on * self._cycle_s + end_s)

    def _last(self, point_s: float, now: int) -> float:
        """When a point of the cycle last came round."""
        cycles = math.floor((now / self._steps.per_s - point_s) / self._cycle_s + 1e-9)
        return point_s + cycles * self._cycle_s


def coordinated_stage(intersection: IntersectionMap) -> int:
    """The longest of the stages that hold most coordinated groups."""
    plan, stages = intersection.plan, intersection.stages
    return max(
        range(len(stages)),
        key=lambda i: (len(set(plan.coordinated).intersection(stages[i])), plan.splits_s[i]),
    )
