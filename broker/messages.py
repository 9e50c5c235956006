"""The messages on the bus. Times are simulated seconds since the start of the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, model_validator

from roadside.networks.scenario import Side, Turn
from roadside.networks.schema.signals import Recall, Transition
from roadside.networks.vehicles import RequestKind

Colour = Literal["green", "yellow", "red"]
Indication = Literal["green", "yellow", "red", "flash"]
OverlapIndication = Literal[Indication, "flashing-yellow"]
Walk = Literal["walk", "clearance", "dont-walk"]
WalkIndication = Literal[Walk, "dark"]
# The "preemption" input is named by a pre-emption's id, and every other input by a group's.
InputKind = Literal[
    "call",
    "pedestrian-call",
    "hold",
    "omit",
    "pedestrian-omit",
    "force-off",
    "preemption",
    "priority",
]
Coordination = Literal["free", "in-step", "add", "subtract", "dwell"]
PreemptionStep = Literal["entry", "entry-green", "preempt-dwell", "max-dwell", "exit", "resume"]
ReportKind = Literal[
    "plan", Coordination, "local-zero", "yield", PreemptionStep, "early-green", "extended-green"
]
Termination = Literal["gap-out", "max-out", "force-off"]
Operation = Literal["fixed-time", "traffic-dependent", "preemption", "priority"]
RequestState = Literal["granted", "waiting", "refused"]
Point = tuple[float, float]

# More would make an observation too large for a broker.
_MOST_BATCHES = 60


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
    speed_mps: float | None = None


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
    right_on_red: bool = False


class MapOverlap(Message):
    """A light that is green with any of its parents, and from one to the next.

    Its movements name the parents as their groups. With `flashing_arrow` it is the head of that
    group's protected turn, and flashes yellow while the turn is only permitted.
    """

    parents: list[str]
    movements: list[str]
    permitted: list[str]
    flashing_arrow: str | None = None


class MapCrosswalk(Message):
    """`groups` give it a walk, and `movements` cross it."""

    groups: list[str]
    movements: list[str]
    line_m: list[Point]


class PedestrianTiming(Message):
    """A group's pedestrian phase. A conflicting green waits for 3 s after its clearance.

    The cabinet and the fixed plan show the walk for `cut_walk_s`, if the plan has no time for
    `walk_s`, and hold the green until `green_s` after the walk's start. Actuated control shows it
    for `walk_s`, and lets `overrun_s` of the clearance run into the yellow.

    The MAP raises the group's minimum green and recall to cover a walk, for controllers that know
    nothing of pedestrians. The two `vehicle_` fields are the group's own.
    """

    walk_s: float
    clearance_s: float
    leading_interval_s: float
    green_s: float
    recall: bool
    #: Whether every plan has time for it. Only then does a fixed plan give it without a call.
    fits: bool
    vehicle_min_green_s: float
    vehicle_recall: Recall
    cut_walk_s: float | None = None
    overrun_s: float = 0.0


class MapPreemption(Message):
    """`groups` dwell in green, after `entry_groups` and before `exit_groups`.

    A request by radio is held to `max_dwell_s`, and can be locked out. The input is held to
    `max_dwell_s` only with `limits_input`, and can be locked out only with `lock_out`.
    """

    id: str
    groups: list[str]
    delay_s: float
    entry_groups: list[str]
    entry_green_s: float
    min_dwell_s: float
    max_dwell_s: float
    exit_groups: list[str]
    limits_input: bool = False
    lock_out: bool = False


class MapDetector(Message):
    """A loop, and the groups that it calls."""

    id: str
    link: str
    lanes: list[int]
    groups: list[str]
    setback_m: float
    length_m: float
    delay_s: float = 0.0
    extension_s: float = 0.0


class Clearance(Message):
    """The times that the conflict monitor enforces for a group."""

    min_green_s: float
    yellow_s: float
    red_clearance_s: float


class Actuation(Message):
    """A group's settings for actuated control."""

    max_green_s: float | None = None
    passage_s: float = 2.0
    recall: Recall = "none"
    split_s: float | None = None
    dual_entry: bool = False
    simultaneous_gap_out: bool = False
    min_gap_s: float | None = None
    time_before_reduction_s: float = 0.0
    time_to_reduce_s: float = 0.0


class Plan(Message):
    """The scenario's timing. A split runs from a stage's start of green to the next stage's."""

    splits_s: list[float]
    #: When the first stage's green starts.
    offset_s: float
    #: From then to the point that the scenario's offset refers to.
    reference_s: float = 0.0
    max_wait_s: float
    actuation: dict[str, Actuation]
    rings: list[list[list[str]]]
    coordinated: list[str]
    force_off: Literal["fixed", "floating"]
    reservice: bool = False
    transition: Transition = "shortway"
    priority_extension_s: float = 10.0
    priority_early_green_s: float = 10.0


class LaterPlan(Message):
    """The timing from `start_s` on. The MAP's own plan is number 1, and these follow."""

    start_s: float
    stages: list[list[str]]
    plan: Plan


class IntersectionMap(Message):
    """MAP: all that a controller or a vehicle needs to know of an intersection. Retained."""

    #: The signal's id.
    id: str
    #: The x and y of the junction's centre.
    centre_m: Point
    #: The run's time step. The cabinet rounds its times up to whole steps.
    step_s: float
    #: The ids of the signal groups. A group is a NEMA phase.
    groups: list[str]
    #: The groups that are green in each stage, in the plan's order.
    stages: list[list[str]]
    #: The pairs of groups that may not show green or yellow together.
    conflicts: list[tuple[str, str]]
    #: By group: `min_green_s`, `yellow_s` and `red_clearance_s`.
    clearances: dict[str, Clearance]
    #: The lanes into and out of the junction, with their geometry.
    lanes: list[MapLane]
    #: Each has an `id`, a `from_link`, a `to_link`, a `turn`, and the groups that give it green:
    #: `protected` and `permitted`.
    movements: list[MapMovement]
    #: Each has an `id`, a place on a `link`, and the `groups` that it calls.
    detectors: list[MapDetector]
    #: The scenario's timing: splits, offset, rings, and the settings for actuated control.
    plan: Plan
    #: The side of the road that traffic keeps to.
    drive_on: Side = "right"
    #: The latitude and longitude, in degrees, and the elevation in metres, of x = y = 0.
    origin: tuple[float, float, float] | None = None
    #: By id: the lights that are green with any of their `parents`.
    overlaps: dict[str, MapOverlap] = {}
    #: By id: the `groups` that give each a walk, and the `movements` that cross it.
    crosswalks: dict[str, MapCrosswalk] = {}
    #: The timing of the walk, for each group that has one.
    pedestrians: dict[str, PedestrianTiming] = {}
    #: The plans that follow `plan`, each from its `start_s`.
    later_plans: list[LaterPlan] = []
    #: The groups and times of each pre-emption. The first listed outranks the rest.
    preemptions: list[MapPreemption] = []

    def heads_of(self, movement: MapMovement) -> tuple[list[str], list[str]]:
        """The groups and overlaps that protect a movement, and those that permit it."""
        protecting, permitting = movement.protected, movement.permitted
        for name, overlap in self.overlaps.items():
            if movement.id in overlap.movements:
                protecting = [*(g for g in protecting if g not in overlap.parents), name]
            if movement.id in overlap.permitted:
                permitting = [*(g for g in permitting if g not in overlap.parents), name]
        return protecting, permitting

    def walks_crossed(self) -> dict[str, list[str]]:
        """For each movement, the groups whose crosswalks it crosses."""
        crossed: dict[str, list[str]] = {movement.id: [] for movement in self.movements}
        for crosswalk in self.crosswalks.values():
            for movement in crosswalk.movements:
                crossed[movement] += crosswalk.groups
        return crossed

    def max_green_s(self, group: str) -> float:
        """The stated maximum, or else the group's longest green in the plan."""
        own, times = self.plan.actuation[group], self.clearances[group]
        longest_s = run_s = 0.0
        for stage, split_s in 2 * list(zip(self.stages, self.plan.splits_s, strict=True)):
            run_s = run_s + split_s if group in stage else 0.0
            longest_s = max(longest_s, run_s)
        clearance_s = times.yellow_s + times.red_clearance_s
        return own.max_green_s or (own.split_s or longest_s) - clearance_s

    def under(self, number: int) -> Self:
        """The MAP as it is timed by one of its plans, which count from 1."""
        if number == 1:
            return self
        later = self.later_plans[number - 2]
        return self.model_copy(update={"stages": later.stages, "plan": later.plan})


class GroupState(Message):
    """What a group shows. It changes no sooner than `min_end_s`, and by `max_end_s` if known."""

    state: Indication
    min_end_s: float
    max_end_s: float | None = None


class OverlapState(Message):
    """What an overlap shows, with times as for a group."""

    state: OverlapIndication
    min_end_s: float
    max_end_s: float | None = None


class WalkState(Message):
    """What a group's pedestrian signals show, with times as for a group."""

    state: WalkIndication
    min_end_s: float
    max_end_s: float | None = None


class Advice(Message):
    """What the intersection asks of platoons."""

    #: The cruising speed of ACC and CACC vehicles that hear it, if it is below the limit.
    speed_mps: float | None = None
    #: The most vehicles in a platoon. Left out, the run's own limit holds.
    max_platoon_size: int | None = None


class Spat(Message):
    """SPaT: signal phase and timing."""

    time_s: float
    groups: dict[str, GroupState]
    advice: Advice = Advice()
    overlaps: dict[str, OverlapState] = Field(default_factory=dict)
    walks: dict[str, WalkState] = Field(default_factory=dict)
    #: How the signal is run. Of your own controller, neither `fixed-time` nor `traffic-dependent`
    #: is known.
    operation: list[Operation] = Field(default_factory=list)


@dataclass(slots=True)  # There are thousands a second, and a model costs twice as much.
class VehicleReport:
    """One BSM. `movement` is the one it will make here; the heading is clockwise from north.

    The position is the middle of the front bumper.
    """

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


def thin_out(batches: list[BsmBatch]) -> None:
    """Cut a backlog to 60 batches that span up to a minute, whatever the rate of BSMs.

    The last batch of each second is dropped only when no other is left to drop.
    """
    while len(batches) > _MOST_BATCHES:
        seconds = [math.ceil(batch.time_s) for batch in batches]
        del batches[next((i for i in range(len(seconds) - 1) if seconds[i] == seconds[i + 1]), 0)]


class Request(Message):
    """SRM: a vehicle asks for priority or pre-emption on a movement, or with `cancel` ends that.

    `arrival_s` is the time of the run at which it can be at the stop line. Left out: now.
    """

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    vehicle: str = Field(min_length=1, max_length=500)
    kind: RequestKind
    movement: str = Field(max_length=1001)
    arrival_s: float | None = None
    cancel: bool = False


class RequestAnswer(Message):
    """What has become of a vehicle's request, and why."""

    vehicle: str
    status: RequestState
    cause: str = Field(default="", max_length=500)


class RequestStatus(RequestAnswer):
    """SSM: the signal's answer to a request."""

    time_s: float
    kind: RequestKind
    movement: str


class Edge(Message):
    """A detector turning on or off."""

    detector: str
    on: bool
    time_s: float


class Observation(Message):
    """All that a controller sees."""

    #: Its number, which a remote controller repeats in its command.
    seq: int
    #: The simulated time.
    time_s: float
    #: What each group shows.
    groups: dict[str, Indication]
    #: Whether each detector is on.
    detectors: dict[str, bool]
    #: The detectors' changes since the observation before: `detector`, `on` and `time_s`.
    edges: list[Edge]
    #: The vehicles queued, by movement. With `control.queues = "bsm"`, an estimate from BSMs, which
    #: also give the connected share and the turn ratios. With `"none"`, it is empty, and so is
    #: `downstream`.
    queues: dict[str, float]
    #: By movement, the queues on the link that it feeds, weighted by their turn ratios.
    downstream: dict[str, float]
    #: What each overlap shows.
    overlaps: dict[str, OverlapIndication] = Field(default_factory=dict)
    #: What each group's pedestrian signals show.
    walks: dict[str, WalkIndication] = Field(default_factory=dict)
    #: The cabinet's inputs that are on, such as `{"pedestrian-call": ["4"]}`. A push button's call
    #: stays on until its walk begins.
    inputs: dict[InputKind, list[str]] = Field(default_factory=dict)
    #: With `reads_bsms`: the batches heard since the observation before, up to 60. Of a longer
    #: backlog, the older part is thinned to one a second.
    bsms: list[BsmBatch] = Field(default_factory=list)
    #: The requests for priority or pre-emption of vehicles that arrive within 30 s: `vehicle`,
    #: `kind`, `movement`, and `arrival_s` as a time of the run.
    requests: list[Request] = Field(default_factory=list)
    #: The pre-emptions in `inputs` that are on only because a vehicle requests them.
    preemptions_by_request: list[str] = Field(default_factory=list)


#: Gives a signal's advice to platoons.
Advisor = Callable[[IntersectionMap, Observation], Advice]


class Report(Message):
    """What a controller has begun to do, for the event log and NTCIP's status.

    `id` is the number of a plan, a pre-emption, or for a yield or a priority green, a group.
    """

    kind: ReportKind
    id: str = ""


class Command(Message):
    """The answer to an observation: a stage to serve, or the colour of each group."""

    model_config = ConfigDict(extra="forbid")

    #: The observation's `seq`. A `Controller` can leave it out.
    seq: int = Field(default=0, ge=0, strict=True)
    #: The index of a stage to serve. The cabinet times the clearances.
    stage: int | None = Field(default=None, ge=0, strict=True)
    #: In place of `stage`: `green`, `yellow` or `red` by group. Those left out are red. The
    #: controller times the clearances.
    groups: dict[str, Colour] | None = None
    #: The time of the run at which to send the next observation, not a delay. Left out: one second
    #: on. Fewer observations make a faster run.
    wake_s: float | None = None
    #: The stage that will be asked for at `wake_s`, so that SPaT can announce the end of green.
    next_stage: int | None = Field(default=None, ge=0, strict=True)
    #: `gap-out`, `max-out` or `force-off` for the groups that lose their green with this command,
    #: for the event log.
    terminations: dict[str, Termination] | None = None
    #: With `groups`: `walk`, `clearance` or `dont-walk` by group. Left out, the cabinet serves the
    #: calls. With `stage`: each `walk` is a call for the green that begins.
    walks: dict[str, Walk] | None = None
    #: With `groups`: the groups that will follow the present clearance, so that an overlap can
    #: stay green.
    next_groups: list[str] | None = None
    #: Detectors that bring the next observation as soon as they turn on. With a list, even an empty
    #: one, so does a change of `inputs`.
    wake_on: list[str] | None = None
    #: Plans, coordination, pre-emption and priority, each as a `kind` and an `id`, for the event
    #: log. The command's JSON Schema lists the kinds.
    reports: list[Report] | None = None
    #: Puts the signal in flash, until a command without it.
    flash: bool | None = None
    #: The `(time_s, stage)` of the stages that will be asked for after `next_stage`, so that SPaT
    #: can announce every end.
    later_stages: list[tuple[float, NonNegativeInt]] | None = None
    #: With `groups`: when the groups at red will turn green, for SPaT.
    green_starts_s: dict[str, float] | None = None
    #: Over MQTT: asks for `bsms` in the next observation.
    reads_bsms: bool | None = None
    #: Goes out in SPaT until a command gives another.
    advice: Advice | None = None
    #: Each a `vehicle`, a `status` (`granted`, `waiting` or `refused`) and a `cause` if any, in
    #: place of the cabinet's own answers to requests.
    answers: list[RequestAnswer] | None = None

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        if (self.stage is None) == (self.groups is None):
            raise ValueError("give either stage or groups")
        return self


RefusalCode = Literal[
    "malformed",
    "oversized",
    "retained",
    "stale",
    "duplicate",
    "unknown-seq",
    "unknown-name",
    "impossible-advice",
    "not-external",
    "unknown-signal",
    "too-many",
    "outside",
    "unheard",
    "in-flash",
]
ViolationCode = Literal[
    "conflicting-green",
    "conflicting-walk",
    "skipped-yellow",
    "skipped-red-clearance",
    "yellow-out-of-turn",
    "short-minimum-green",
    "short-yellow",
    "short-red-clearance",
    "short-pedestrian-clearance",
]
FallbackCode = Literal["no-answer", "all-refused", "after-violation", "controller-in-flash"]
TakeoverCode = Literal["in-charge", "out-of-flash"]
ConnectionCode = Literal["broker-lost", "broker-back"]
EventCode = Literal[
    RefusalCode, ViolationCode, FallbackCode, TakeoverCode, ConnectionCode, "trip-over"
]
EventKind = Literal["refused", "violation", "fallback", "takeover", "connection", "finished"]
EVENT_CODES: dict[EventKind, tuple[EventCode, ...]] = {
    "refused": get_args(RefusalCode),
    "violation": get_args(ViolationCode),
    "fallback": get_args(FallbackCode),
    "takeover": get_args(TakeoverCode),
    "connection": get_args(ConnectionCode),
    "finished": ("trip-over",),
}
#: Why something happened: a code for programs, and one line for people.
Cause = tuple[EventCode, str]


class Event(Message):
    """Something that a controller's author should know."""

    time_s: float
    kind: EventKind
    #: What happened, for a program to test. More codes may be added.
    code: EventCode
    #: The same in words, with the details. The wording may change.
    cause: str
    #: The signal group that a violation concerns.
    group: str | None = None

    @classmethod
    def of(cls, time_s: float, code: EventCode, cause: str, group: str | None = None) -> Self:
        kind = next(kind for kind, codes in EVENT_CODES.items() if code in codes)
        return cls(time_s=time_s, kind=kind, code=code, cause=cause, group=group)
