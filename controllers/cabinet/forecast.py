"""What will follow from the stages that a controller has promised to ask for. Times are in steps.

A forecast goes only as far as is certain. It stops at a request that a minimum green would delay,
or that a push button could still delay.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from roadside.controllers.cabinet.groups import Groups
from roadside.controllers.steps import Steps

#: The step of a request, and the groups that it wants.
Promise = tuple[int, Collection[str]]


class Forecast(NamedTuple):
    """The next start and end of each group's green, the next start of its walk, and the
    promises that the cabinet will meet on time."""

    starts: dict[str, int]
    ends: dict[str, int]
    walks: dict[str, int]
    met: list[Promise]


def forecast(
    promises: Sequence[Promise], groups: Groups, steps: Steps, is_called: Callable[[str], bool]
) -> Forecast:
    """`is_called` says whether a group's next green has a walk."""
    known, active, clear_at = Forecast({}, {}, {}, []), groups.active.copy(), groups.clear_at.copy()

    def allow_for_walk(group: str, walk_at: int) -> None:
        needed = steps.walk[group] + steps.walk_clearance[group] - steps.overrun[group]
        active[group] = max(active[group], walk_at + needed)
        if is_called(group):
            known.walks.setdefault(group, walk_at)

    # Unless it leads, the walk of a scheduled green is timed only when that green begins.
    for group, leading in steps.leading.items():
        if group in active and groups.states[group] != "green" and not leading:
            allow_for_walk(group, groups.green_at[group])
    for step, wanted in promises:
        ending = [group for group in active if group not in wanted]
        if any(active[group] > step for group in ending):
            break
        known.met.append((step, wanted))
        start = step
        for group in ending:
            del active[group]
            known.ends.setdefault(group, step)
            clear_at[group] = step + steps.clearance[group]
            start = max(start, clear_at[group])
        for group in wanted:
            if group not in active:
                walk_at = green_at = max(start, *map(clear_at.__getitem__, groups.waits_for[group]))
                green_at += steps.leading.get(group, 0)
                active[group] = green_at + steps.min_green[group]
                if group in steps.walk:
                    allow_for_walk(group, walk_at)
                if group in known.walks or green_at == walk_at:
                    known.starts.setdefault(group, green_at)
    return known
