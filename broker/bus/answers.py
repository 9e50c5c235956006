"""The emulator's record of a remote controller: what it was asked, and which answers count."""

import math
from dataclasses import dataclass
from typing import Generic, TypeVar

from roadside.broker.messages import Cause, Command
from roadside.broker.protocol.codec import encode
from roadside.broker.protocol.vehicle_messages import VehicleCommand

_REMEMBERED = 1024

Answer = TypeVar("Answer", Command, VehicleCommand)


@dataclass(slots=True)
class _Asked:
    sent_s: float
    copies: int = 1
    answers: int = 0
    # How many more of its answers a scripted fault loses.
    to_lose: float = 0
    # The first answer, as bytes, which the garbage collector need not look through.
    first: bytes = b""


class Answers(Generic[Answer]):
    """Matches commands to observations by `seq`. Times are those of `time.monotonic()`.

    In lockstep only the latest observation can be answered. In real time, so can any that is
    newer than the last one answered and no older than `timeout_s`.
    `noun` is what the controller runs, and `question` what it is sent, as refusals name them.
    """

    def __init__(
        self,
        timeout_s: float,
        *,
        lockstep: bool,
        noun: str = "signal",
        question: str = "observation",
    ) -> None:
        self.noun, self.question = noun, question
        self.timeout_s = timeout_s
        self.latest_seq = -1
        self.answered_seq = -1
        self.accepted = 0
        #: Whether an answer, however late, has come since this was last cleared.
        self.alive = False
        #: The last observation that got more answers than it was sent times.
        self.contested_seq: int | None = None
        self._lockstep = lockstep
        self._open = False
        self._asked: dict[int, _Asked] = {}
        self._untaken: list[tuple[Answer, float]] = []

    @property
    def is_answered(self) -> bool:
        return self.answered_seq == self.latest_seq

    def ask(self, seq: int, sent_s: float, *, binding: bool, to_lose: float = 0) -> None:
        """In lockstep, an answer to an observation that is not `binding` only shows life."""
        self.latest_seq = seq
        self._open = binding
        self._asked[seq] = _Asked(sent_s, to_lose=to_lose)
        self._asked.pop(seq - _REMEMBERED, None)

    def repeat(self) -> None:
        self._asked[self.latest_seq].copies += 1

    def loses(self, seq: int) -> bool:
        """Whether a scripted fault loses this answer to `seq`."""
        if not ((asked := self._asked.get(seq)) and asked.to_lose):
            return False
        asked.to_lose -= 1
        return True

    def expects(self, seq: int) -> bool:
        """Whether the run waits for an answer to `seq` that no scripted fault will lose."""
        return self._open and seq == self.latest_seq and self._asked[seq].to_lose < math.inf

    def take_commands(self) -> list[tuple[Answer, float]]:
        """The answers that count, with the seconds that each took. In lockstep no more can."""
        commands = self._untaken
        self._untaken = []
        self._open = False
        return commands

    def judge(self, command: Answer, arrived_s: float) -> float | Cause | None:
        """The seconds that an accepted answer took, or why it is refused.

        None is a further answer to an observation that was repeated, which is nobody's fault.
        """
        seq, latest = command.seq, self.latest_seq
        if seq > latest:
            cause = f"unknown seq: no {self.question} {seq} was sent; the latest is {latest}"
            return "unknown-seq", cause
        asked = self._asked.get(seq)
        if asked is None:
            return _stale(f"seq {seq} came when the latest {self.question} was {latest}")
        asked.answers += 1
        if asked.answers > asked.copies:
            self.contested_seq = seq
            two = f"two controllers are running this {self.noun}"
            how = f"in another way; {two}, so stop one"
            if encode(command) == asked.first:
                how = f"in the same way; either {two}, or one answers twice"
            return "duplicate", f"duplicate command: seq {seq} was answered already, {how}"
        if asked.answers > 1:
            return None
        took_s = arrived_s - asked.sent_s
        if took_s < 0:
            asked.answers = 0
            cause = f"unknown seq: the command came before {self.question} {seq} was sent"
            return "unknown-seq", cause
        self.alive = True
        asked.first = encode(command)
        if self._lockstep:
            if not (self._open and seq == latest):
                return _stale(f"the run did not wait for seq {seq}, and has gone on")
        elif seq < self.answered_seq:
            return _stale(f"seq {seq} came after the answer to seq {self.answered_seq}")
        elif took_s > self.timeout_s:
            return _stale(f"seq {seq} took {took_s:.1f} s, over the timeout")
        self.answered_seq = seq
        self.accepted += 1
        self._untaken.append((command, took_s))
        return took_s


def _stale(why: str) -> Cause:
    return "stale", f"stale command: {why}"
