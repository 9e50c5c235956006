"""The participant that lets each intersection act when it is due."""

from roadside.agents.clock import Agenda, Participant
from roadside.agents.intersection import Intersection


class Signals(Participant):
    def __init__(self, intersections: list[Intersection], agenda: Agenda) -> None:
        self.all, self._agenda = intersections, agenda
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
