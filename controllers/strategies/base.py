"""The interface that every controller implements."""

from abc import ABC, abstractmethod
from typing import ClassVar

from roadside.broker.messages import Command, IntersectionMap, Observation
from roadside.common.errors import InputError


class Controller(ABC):
    """Decides who gets green at one intersection, from its MAP and its observations alone."""

    #: Turn it off to save time. Observations then leave out `detectors` and `edges`.
    reads_detectors: ClassVar[bool] = True
    #: Turn it off to save time. Observations then leave out `queues` and `downstream`.
    reads_queues: ClassVar[bool] = True
    #: Turn it on for observations to hold `bsms`.
    reads_bsms: ClassVar[bool] = False

    def __init__(self, intersection: IntersectionMap) -> None:
        #: The MAP of the signal that this instance runs.
        self.intersection = intersection

    @classmethod
    def for_signal(cls, signal_id: str) -> "str | type[Controller]":
        """What runs a signal. To leave some to another, return its name, "plan" or its class."""
        return cls

    @abstractmethod
    def decide(self, observation: Observation) -> Command | int:
        """A command, or just the index of the stage to serve. The cabinet times the clearances."""


def queues_in(observation: Observation) -> dict[str, float]:
    """For a strategy that cannot work without queues."""
    if not observation.queues:
        raise InputError("control.queues is none, and this controller needs the queues")
    return observation.queues
