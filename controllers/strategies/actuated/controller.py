"""The actuated controller."""

from roadside.broker.messages import Command, IntersectionMap, Observation
from roadside.controllers.steps import LONG_AGO, Steps
from roadside.controllers.strategies.actuated.phases import Detection
from roadside.controllers.strategies.actuated.ring_barrier import RingBarrier
from roadside.controllers.strategies.actuated.stage_ring import StageRing
from roadside.controllers.strategies.base import Controller


class Actuated(Controller):
    """A NEMA ring-and-barrier controller. Without `rings`, the stages make a single ring.

    It decides only at the times that it asked for, so further observations change nothing.
    """

    reads_queues = False

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        self._steps = Steps(intersection)
        self._detection = Detection(intersection, self._steps)
        sequencer = RingBarrier if any(intersection.plan.rings) else StageRing
        self._sequencer = sequencer(intersection, self._detection.phases)
        self._wake = LONG_AGO

    def decide(self, observation: Observation) -> Command:
        now = self._steps.at(observation.time_s)
        self._detection.read(observation, now)
        if now >= self._wake:
            self._wake = self._sequencer.run(now)
        return self._sequencer.command(observation.seq, self._steps.seconds(self._wake))
