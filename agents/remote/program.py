"""What a program on the other side of the broker runs, as `Outside` sees it."""

from abc import ABC, abstractmethod
from collections import deque
from typing import Any, ClassVar

from roadside.agents.intersection import Intersection
from roadside.agents.remote.journal import Entry
from roadside.agents.run.clock import Clock
from roadside.broker.bus.answers import Answers
from roadside.broker.messages import Command, Event


class Remote(ABC):
    """A signal or a vehicle. It is *attended* while the run waits for its program's answers."""

    #: The kinds of message that its program reads, and sends.
    kinds: ClassVar[tuple[str, str]]

    def __init__(self, name: str, answers: Answers[Any]) -> None:
        self.name, self.answers = name, answers
        #: The keys that name it in an `Entry` or a scripted fault.
        self.place: dict[str, Any] = {answers.noun: name}
        self.attended = True
        #: True until the first answer, for which a lockstep run waits without a timeout.
        self.is_awaited = True
        self.answered_s: float | None = None
        # In lockstep, when next to wait for a program that has timed out. The pause grows fourfold.
        self.retry_s = 0.0
        self.timeouts_in_a_row = 0
        #: Answers that a scripted delay holds back, each with the step at which it is due.
        self.delayed: deque[tuple[int, Entry]] = deque()

    @property
    @abstractmethod
    def wake_step(self) -> int: ...

    @property
    def next_step(self) -> int:
        return min(self.wake_step, self.delayed[0][0]) if self.delayed else self.wake_step

    @property
    @abstractmethod
    def mode(self) -> str:
        """Who is in charge."""

    def is_due(self, step: int) -> bool:
        return self.wake_step <= step

    def take(self, answer: Entry, due_step: int) -> None:
        """Obey an answer now, or at `due_step`. It never overtakes one that is delayed."""
        if answer.delay_s or self.delayed:
            self.delayed.append((due_step, answer))
        else:
            self.obey(answer)

    def release(self, step: int) -> None:
        """Obey the delayed answers that are due."""
        while self.delayed and self.delayed[0][0] <= step:
            self.obey(self.delayed.popleft()[1])

    @abstractmethod
    def compose(self) -> int:
        """Make the next question for the program. Returns its `seq`."""

    @abstractmethod
    def send(self) -> None:
        """Publish the last question."""

    @abstractmethod
    def obey(self, answer: Entry) -> None: ...

    @abstractmethod
    def fall_back(self, cause: str) -> None: ...

    @abstractmethod
    def tell(self, event: Event) -> None:
        """Publish an event that the run has counted already."""

    def excuse_gap(self) -> None:  # noqa: B027
        """Commands were lost or delayed on our side."""


class RemoteSignal(Remote):
    kinds = ("observation", "command")

    def __init__(self, signal: Intersection, clock: Clock, answers: Answers[Command]) -> None:
        super().__init__(signal.id, answers)
        self._signal, self._clock = signal, clock
        self._lag_steps = 0

    @property
    def wake_step(self) -> int:
        return self._signal.wake_step

    @property
    def mode(self) -> str:
        return self._signal.mode

    def compose(self) -> int:
        self._observation = self._signal.observe_for_remote()
        return self._observation.seq

    def send(self) -> None:
        self._signal.publish("observation", self._observation)

    def take(self, answer: Entry, due_step: int) -> None:
        """A delay holds back the lights, and not the next observation."""
        super().take(answer, due_step)
        if self.delayed and answer.command:
            self._signal.plan_wake(answer.command, obeyed=True)

    def obey(self, answer: Entry) -> None:
        assert answer.command
        signal, lag_steps = self._signal, self._clock.step - answer.step
        if lag_steps < self._lag_steps:  # the end of a delay shortens an interval
            self.excuse_gap()
        self._lag_steps = lag_steps
        signal.suspected_cause = "two controllers are answering for this signal" * answer.contested
        obeyed = signal.obey_remote(answer.command)
        if not lag_steps:
            signal.plan_wake(answer.command, obeyed=obeyed)

    def fall_back(self, cause: str) -> None:
        self._signal.supervisor.fall_back(self._clock.time_s, "no-answer", cause)

    def tell(self, event: Event) -> None:
        self._signal.tell(event)

    def excuse_gap(self) -> None:
        self._signal.supervisor.excuse_gap(self._clock.time_s)
