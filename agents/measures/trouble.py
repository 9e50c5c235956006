"""What has gone wrong in a run, apart from the driving: gridlock, and faults of its signals."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadside.agents.intersection import Intersection
from roadside.agents.run.context import Context
from roadside.broker.messages import IntersectionMap
from roadside.traffic.engine import Engine

# A first vehicle that stands further from the line than this, at free speed, has placed no call.
_AT_THE_LINE_S = 2.0


class Trouble(NamedTuple):
    conflicting_greens: int
    #: Violations, fall-backs, and signals in flash.
    control_faults: int
    gridlock: dict[str, Any] | None
    unserved_calls: Collection[dict[str, Any]]


def find_trouble(
    context: Context, signals: Collection[Intersection], green_at_s: NDArray[np.float64]
) -> Trouble:
    """`green_at_s` is when each movement last had green."""
    events = context.events.counts
    return Trouble(
        sum(signal.cabinet.conflicting_greens for signal in signals),
        events["violation"] + events["fallback"] + sum(s.cabinet.in_flash for s in signals),
        _gridlock(context),
        _unserved_calls(context, signals, first_at_the_line(context.engine), green_at_s),
    )


def first_at_the_line(engine: Engine) -> NDArray[Any]:
    """The `Pending` rows of the vehicles that stand first at a stop line, and so place a call."""
    pending = engine.pending()[:]
    return pending[(pending["first_s"] > 0) & (pending["to_line_s"] < _AT_THE_LINE_S)]


def longest_cycle_s(signal: IntersectionMap) -> float:
    plans = (signal.plan, *(later.plan for later in signal.later_plans))
    return max(sum(plan.splits_s) for plan in plans)


def _gridlock(context: Context) -> dict[str, Any] | None:
    if not (locked_s := context.engine.locked_links()):
        return None
    links = [context.network.scenario.links[index] for index in sorted(locked_s)]
    return {
        "time_s": round(min(locked_s.values()), 1),
        "links": [link.id for link in links],
        "streets": list(dict.fromkeys(link.name or link.id for link in links)),
    }


def _unserved_calls(
    context: Context,
    signals: Collection[Intersection],
    first: Any,
    green_at_s: NDArray[np.float64],
) -> list[dict[str, Any]]:
    """The calls that have waited longer than any of the signal's plans would allow."""
    now_s = context.clock.time_s
    since_s = np.full(len(green_at_s), np.inf)
    np.minimum.at(since_s, first["movement"], now_s - first["first_s"])
    since_s = np.maximum(since_s, green_at_s)
    found = []
    for signal in signals:
        limit_s = signal.map.plan.max_wait_s + longest_cycle_s(signal.map)
        calls: dict[tuple[str, str], float] = {}
        for group, kind, called_s in _calls(context, signal, since_s):
            if now_s - max(called_s, signal.inputs.overruled_until_s) > limit_s:
                calls[group, kind] = min(calls.get((group, kind), np.inf), called_s)
        found += [
            {"signal": signal.id, "group": group, "kind": kind, "time_s": round(called_s, 1)}
            for (group, kind), called_s in calls.items()
        ]
    return found


def _calls(
    context: Context, signal: Intersection, since_s: NDArray[np.float64]
) -> Iterator[tuple[str, str, float]]:
    """The group, the kind and the time of each call that waits."""
    for movement in signal.map.movements:
        for group in (movement.protected or movement.permitted)[:1]:
            yield group, "vehicle", float(since_s[context.network.movement_index[movement.id]])
    walks = signal.cabinet.walks
    for crosswalk in signal.map.crosswalks.values():
        # The walk of any of a crosswalk's groups serves its pedestrians.
        if all(group in walks.calls for group in crosswalk.groups):
            for group in crosswalk.groups:
                called = max(walks.calls[group] for group in crosswalk.groups)
                yield group, "pedestrian", called / context.clock.steps_per_s
