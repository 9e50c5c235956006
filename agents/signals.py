"""The participant that lets each intersection act when it is due."""

from roadside.agents.clock import Participant
from roadside.agents.context import Context
from roadside.agents.intersection import Intersection


class Signals(Participant):
    def __init__(self, intersections: list[Intersection], context: Context) -> None:
        self.all, self._agenda = intersections, context.signal_agenda
        self._advance, self._detectors = context.engine.advance, context.detectors
        #: The last step at which any acted, and those whose lights or times changed in it.
        self.acted_step = -1
        self.changed: list[Intersection] = []

    @property
    def next_step(self) -> int:
        return self._agenda.next_step

    def act(self, step: int) -> None:
        self.acted_step, self.changed = step, []
        for index in self._agenda.take_due(step):
            signal = self.all[index]
            if signal.act(step):
                self.changed.append(signal)
            self._agenda.put(index, signal.next_step)

    def move_traffic_to(self, step: int) -> int:
        """Returns the step reached. It is sooner if a detector has woken a controller."""
        if (stopped_at := self._advance(step)) is None:
            return step
        self.wake_on_detectors(stopped_at)
        return stopped_at

    def wake_on_detectors(self, step: int) -> None:
        for index in self._detectors.take_woken():
            self.all[index].wake(step)
