"""Commands between the socket and the model: checked, and bounded for each intersection."""

import time
from collections import Counter, defaultdict, deque

from roadside.broker.bus import ReceivedCommand, Refusal
from roadside.broker.codec import MalformedError, decode
from roadside.broker.messages import Command

MAX_COMMAND_BYTES = 16_384
MAX_WAITING = 64


def read_command(intersection: str, payload: bytes, *, retained: bool) -> ReceivedCommand | Refusal:
    arrived_s = time.monotonic()
    if retained:
        return Refusal(intersection, "retained command: publish commands without the retain flag")
    if len(payload) > MAX_COMMAND_BYTES:
        cause = f"oversized command: {len(payload)} bytes, and the limit is {MAX_COMMAND_BYTES}"
        return Refusal(intersection, cause)
    try:
        command = decode(Command, payload)
    except MalformedError as error:
        return Refusal(intersection, f"malformed command: {error}")
    if "seq" not in command.model_fields_set:
        return Refusal(intersection, "malformed command: seq: give the observation's seq")
    return ReceivedCommand(intersection, command, arrived_s)


class CommandInbox:
    """Keeps the newest commands, so that a flood at one intersection harms no other."""

    def __init__(self) -> None:
        self._known: set[str] = set()
        # Made-up intersections share the queue under None, or there would be no bound.
        self._waiting: defaultdict[str | None, deque[ReceivedCommand | Refusal]] = defaultdict(
            deque
        )
        self._dropped: Counter[str | None] = Counter()

    def expect(self, intersection: str) -> None:
        self._known.add(intersection)

    def put(self, item: ReceivedCommand | Refusal) -> None:
        key = item.intersection if item.intersection in self._known else None
        queue = self._waiting[key]
        if len(queue) == MAX_WAITING:
            queue.popleft()
            self._dropped[key] += 1
        queue.append(item)

    def has_any(self) -> bool:
        return bool(self._waiting)

    def take(self) -> tuple[list[ReceivedCommand | Refusal], int]:
        """All that waits, and the number of messages refused or dropped."""
        if not self._waiting:
            return [], 0
        waiting, self._waiting = self._waiting, defaultdict(deque)
        dropped, self._dropped = self._dropped, Counter()
        items = [item for queue in waiting.values() for item in queue]
        rejected = sum(isinstance(item, Refusal) for item in items) + dropped.total()
        for key, count in dropped.items():
            cause = f"too many commands: the oldest {count} were dropped, and {MAX_WAITING} kept"
            items.append(Refusal(waiting[key][0].intersection, cause))
        return items, rejected
