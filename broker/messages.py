"""The messages on the bus. Times are simulated seconds since the start of the run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from roadside.networks.scenario import Side, Turn

Colour = Literal["green", "yellow", "red"]
Indication = Literal["green", "yellow", "red", "flash"]
Termination = Literal["gap-out", "max-out", "force-off"]
Point = tuple[float, float]


class Message(BaseModel):
    """An immutable JSON payload, or a part of one."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Status(Message):
    """The state of the run. Retained, and the emulator's last will."""

    state: Literal["waiting", "running", "finished", "lost"]


class MapLane(Message):
    """A lane into or out of the junction. Lanes count from the kerb; `line_m` follows traffic."""

    link: str
    lane: int
    inbound: bool
    line_m: list[Point]


class MapMovement(Message):
    """`connections` pairs lanes. The groups in `protected` and `permitted` give it green."""

    id: str
    from_link: str
    to_link: str
    turn: Turn
    connections: list[tuple[int, int]]
    protected: list[str]
    permitted: list[str]
    saturation_flow_vph: float


class MapDetector(Message):
    """A loop, and the groups that it calls."""

    id: str
    link: str
    lanes: list[int]
    groups: list[str]
    setback_m: float
    length_m: float


class Clearance(Message):
    """The times that the conflict monitor enforces for a group."""

    min_green_s: float
    yellow_s: float
    red_clearance_s: float


class Actuation(Message):
    """A group's settings for actuated control."""

    max_green_s: float | None = None
    passage_s: float = 2.0
    recall: Literal["none", "min", "max"] = "none"
    split_s: float | None = None


class Plan(Message):
    """The scenario's timing. A split runs from a stage's start of green to the next stage's."""

    splits_s: list[float]
    offset_s: float
    max_wait_s: float
    actuation: dict[str, Actuation]
    rings: list[list[list[str]]]
    coordinated: list[str]
    force_off: Literal["fixed", "floating"]


class IntersectionMap(Message):
    """MAP: all that a controller or a vehicle needs to know of an intersection. Retained."""

    id: str
    centre_m: Point
    step_s: float
    groups: list[str]
    stages: list[list[str]]
    conflicts: list[tuple[str, str]]
    clearances: dict[str, Clearance]
    lanes: list[MapLane]
    movements: list[MapMovement]
    detectors: list[MapDetector]
    plan: Plan
    drive_on: Side = "right"
    #: The crosswalks of each group that has any. Its minimum green covers their walk and clearance.
    crosswalks: dict[str, list[str]] = {}


class GroupState(Message):
    """What a group shows. It changes no sooner than `min_end_s`, and by `max_end_s` if known."""

    state: Indication
    min_end_s: float
    max_end_s: float | None = None


class Advice(Message):
    """What the intersection asks of platoons."""

    speed_mps: float | None = None
    max_platoon_size: int | None = None


class Spat(Message):
    """SPaT: signal phase and timing."""

    time_s: float
    groups: dict[str, GroupState]
    advice: Advice = Advice()


@dataclass(slots=True)  # There are thousands a second, and a model costs twice as much.
class VehicleReport:
    """One BSM. `movement` is the one it will make here; the heading is clockwise from north."""

    id: int
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float
    acceleration_mps2: float
    length_m: float
    movement: str | None


class BsmBatch(Message):
    """The BSMs that a roadside unit heard from approaching vehicles."""

    time_s: float
    vehicles: list[VehicleReport]


class Edge(Message):
    """A detector turning on or off."""

    detector: str
    on: bool
    time_s: float


class Observation(Message):
    """All that a controller sees. `edges` are those since the observation before.

    `queues` holds the vehicles queued for each movement. `downstream` holds, for each movement,
    the queues on the link that it feeds, weighted by their turn ratios.
    """

    seq: int
    time_s: float
    groups: dict[str, Indication]
    detectors: dict[str, bool]
    edges: list[Edge]
    queues: dict[str, float]
    downstream: dict[str, float]


#: Gives a signal's advice to platoons.
Advisor = Callable[[IntersectionMap, Observation], Advice]


class Command(Message):
    """The answer to observation `seq`: a stage to serve, or the colour of each group.

    `wake_s` is when the controller next wants an observation (left out: in one second).
    `next_stage` promises the stage that it will ask for then, so that SPaT can announce it.
    `terminations` says why groups lose their green with this command, for the event log.
    """

    model_config = ConfigDict(extra="forbid")

    seq: int = Field(default=0, ge=0, strict=True)
    stage: int | None = Field(default=None, ge=0, strict=True)
    groups: dict[str, Colour] | None = None
    wake_s: float | None = None
    next_stage: int | None = Field(default=None, ge=0, strict=True)
    terminations: dict[str, Termination] | None = None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.stage is None) == (self.groups is None):
            raise ValueError("give either stage or groups")
        return self


class Event(Message):
    """Something that a controller's author should know, with its cause."""

    time_s: float
    kind: Literal["refused", "violation", "fallback", "takeover", "connection"]
    cause: str
