"""Tells a sender why its message was refused, without letting a flood through."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from roadside.agents.intersection import Intersection
from roadside.agents.remote.journal import Entry
from roadside.agents.run.context import Context
from roadside.broker.bus.base import Publication, Refusal
from roadside.broker.messages import Event
from roadside.broker.protocol.kinds import KINDS

_PUBLISHED_PER_S = 50
_LONGEST_ID = 200


class Refusals:
    def __init__(
        self, context: Context, signals: dict[str, Intersection], apply: Callable[[Entry], None]
    ) -> None:
        self._context, self._signals, self._apply = context, signals, apply
        self._second = 0
        self._published: Counter[tuple[str | None, bool]] = Counter()

    def tell(self, refusal: Refusal) -> None:
        name, kind, code, cause = refusal
        context = self._context
        is_for_vehicle = KINDS[kind].is_of_a_vehicle
        event = Event.of(context.clock.time_s, code, cause)
        place: dict[str, Any] = {
            "vehicle" if is_for_vehicle else "signal": name[:_LONGEST_ID] or None
        }
        self._apply(Entry(step=context.clock.step, event=event, **place))
        if (second := int(time.monotonic())) != self._second:
            self._second, self._published = second, Counter()
        known = context.options["external_vehicle"] if is_for_vehicle else self._signals
        is_known = name in known
        key = name if is_known else None, is_for_vehicle  # made-up ids share one allowance
        self._published[key] += 1
        if self._published[key] > _PUBLISHED_PER_S:
            return
        if is_known and not is_for_vehicle:
            self._signals[name].tell(event)
        elif is_known or 0 < len(name) <= _LONGEST_ID:
            event_kind = "vehicle-event" if is_for_vehicle else "event"
            context.bus.publish(Publication(name, event_kind, event))
