"""A controller for learned policies: features in, a stage out, at a fixed rate."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from roadside.broker.messages import Command, IntersectionMap, Observation
from roadside.controllers.strategies.base import Controller, queues_in

# Dividing by these scales the features to about 1.
_LONG_STAGE_S, _LONG_QUEUE = 60.0, 10.0


class Situation(NamedTuple):
    """What a policy's features and an environment's reward are computed from."""

    #: The signal's MAP.
    intersection: IntersectionMap
    #: What the signal sees now.
    observation: Observation
    #: The stage that was last asked for. The lights may still be changing to it.
    stage: int
    #: How long ago that stage was first asked for.
    stage_s: float


def default_features(situation: Situation) -> NDArray[np.float32]:
    """The stage, one-hot; its age in minutes; and each movement's queue in tens of vehicles."""
    stages = [0.0] * len(situation.intersection.stages)
    stages[situation.stage] = 1.0
    queues = queues_in(situation.observation)
    tens = [queues[movement.id] / _LONG_QUEUE for movement in situation.intersection.movements]
    return np.array([*stages, situation.stage_s / _LONG_STAGE_S, *tens], np.float32)


class Policy(Controller):
    """Runs a trained policy. Define `act`, and give it the `observe` and `decision_s` of training.

    The environments are built on this class, so a policy sees the same inputs as in training.
    """

    #: The simulated time from one decision to the next.
    decision_s: ClassVar[float] = 5.0

    def __init__(self, intersection: IntersectionMap) -> None:
        super().__init__(intersection)
        self._stage, self._since_s = 0, 0.0

    def observe(self, situation: Situation) -> Any:
        """The features for `act`. The default is the same as in `signal_env`."""
        return default_features(situation)

    @abstractmethod
    def act(self, features: NDArray[np.float32]) -> int:
        """The index of the stage to ask for."""

    def situation(self, observation: Observation) -> Situation:
        """What `observe` is given for this observation."""
        stage_s = observation.time_s - self._since_s
        return Situation(self.intersection, observation, self._stage, stage_s)

    def decide(self, observation: Observation) -> Command:
        """Ask for the stage that `act` picks, and for the next observation in `decision_s`."""
        features = self.observe(self.situation(observation))
        stage = int(self.act(np.array(features, np.float32, ndmin=1)))
        if stage != self._stage:
            self._stage, self._since_s = stage, observation.time_s
        wake_s = observation.time_s + self.decision_s
        return Command(seq=observation.seq, stage=stage, wake_s=wake_s)
