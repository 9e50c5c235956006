"""The scenario: roads, demand and signals, as a file states them.

Lanes count from the kerb, from 0, bays included.
"""

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from roadside.networks.fault_script import ScriptedFault
from roadside.networks.section import Id, Section
from roadside.networks.settings import Automation, Control, Drivers, Platoons, QueueModel, Radio
from roadside.networks.signals import Signal
from roadside.networks.units import (
    MAX_DURATION_S,
    MPH_MPS,
    Flow,
    Metres,
    Seconds,
    Share,
    Speed,
    SpeedOrRest,
)
from roadside.networks.vehicles import CAR, BusStop, VehicleType

Turn = Literal["through", "left", "right", "u-turn"]
Side = Literal["right", "left"]
Coordinate = Annotated[Metres, Field(ge=-1e8, le=1e8)]
Duration = Annotated[Seconds, Field(gt=0, le=MAX_DURATION_S)]
Instant = Annotated[Seconds, Field(ge=0, le=MAX_DURATION_S)]


class Origin(Section):
    """Where on Earth x = y = 0 lies, in degrees."""

    latitude: float = Field(ge=-85, le=85)
    longitude: float = Field(ge=-180, le=180)
    elevation_m: Metres = Field(default=0.0, ge=-400, le=6000)


class Node(Section):
    """A junction, or the open end of a road. x runs east and y north."""

    id: Id
    x_m: Coordinate
    y_m: Coordinate
    name: str = ""


class Bay(NamedTuple):
    lanes: int
    length_m: float


_NO_BAY = Bay(0, 0.0)


class Link(Section):
    """One direction of a road, from the edge of one junction to the stop line of the next."""

    drive_on: ClassVar[Side] = "right"

    id: Id
    from_node: Id
    to_node: Id
    lanes: int = Field(default=1, ge=1, le=10)
    speed_mps: Speed = 30 * MPH_MPS
    length_m: Metres | None = Field(default=None, gt=0, le=100_000)
    left_bay_m: Metres | None = Field(default=None, gt=0)
    left_bay_lanes: int = Field(default=1, ge=1, le=4)
    right_bay_m: Metres | None = Field(default=None, gt=0)
    right_bay_lanes: int = Field(default=1, ge=1, le=4)
    sign: Literal["none", "yield", "stop"] = "none"
    # The share of traffic that ends its trip mid-block.
    exit_ratio: Share = 0.0
    # The edge away from the kerb, from the link's start to its stop line.
    shape_m: tuple[tuple[Coordinate, Coordinate], ...] = ()
    storage_veh: int | None = Field(default=None, ge=1)
    name: str = ""

    @property
    def bays(self) -> tuple[Bay, Bay]:
        """The bay at the kerb, and the one at the centre line. A missing one has no lanes."""
        right = Bay(self.right_bay_lanes, self.right_bay_m) if self.right_bay_m else _NO_BAY
        left = Bay(self.left_bay_lanes, self.left_bay_m) if self.left_bay_m else _NO_BAY
        return (right, left) if self.drive_on == "right" else (left, right)

    @property
    def full_lanes(self) -> range:
        """The lanes that run the whole length."""
        first = self.bays[0].lanes
        return range(first, first + self.lanes)

    @property
    def lanes_at_stop_line(self) -> int:
        kerb, centre = self.bays
        return kerb.lanes + self.lanes + centre.lanes


class LeftHandLink(Link):
    """A link as its `Network` holds it where traffic drives on the left."""

    drive_on: ClassVar[Side] = "left"


class Movement(Section):
    """A way through a junction. What is left out is derived from the geometry."""

    from_link: Id
    to_link: Id
    id: Id | None = None
    turn: Turn | None = None
    ratio: Share | None = None
    # In place of `ratio`, and of the demand on its link.
    volume_vph: Flow | None = None
    lanes: tuple[int, ...] = ()
    # Paired with `lanes`; a lane that feeds two is listed twice there.
    to_lanes: tuple[int, ...] = ()
    yields_to: tuple[Id, ...] | None = None
    right_on_red: bool = False
    # At a signal, but under no light: a slip lane.
    uncontrolled: bool = False
    speed_mps: Speed | None = None
    length_m: Metres | None = Field(default=None, gt=0, le=1000)
    saturation_flow_vph: Flow | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_one_share(self) -> Self:
        if self.ratio is not None and self.volume_vph is not None:
            raise ValueError("give either ratio or volume")
        return self

    @property
    def key(self) -> str:
        """The id, or `FROM>TO` without one."""
        return self.id or f"{self.from_link}>{self.to_link}"


class Crosswalk(Section):
    """A way on foot across the ends of `links` at `node`. `flow_vph` is people, both ways."""

    id: Id
    node: Id
    links: tuple[Id, ...] = Field(min_length=1, max_length=8)
    flow_vph: Flow = 0.0


class FlowPeriod(Section):
    """A flow that holds from `start_s` until the next period."""

    start_s: Instant
    flow_vph: Flow


class Demand(Section):
    """Vehicles that enter on `link` and turn by ratio, or that follow `route`."""

    # The name of a single vehicle.
    id: Id | None = None
    link: Id | None = None
    route: tuple[Id, ...] = ()
    flow_vph: Flow | None = None
    profile: tuple[FlowPeriod, ...] = ()
    departures_s: tuple[Instant, ...] = ()
    arrivals: Literal["poisson", "uniform"] = "poisson"
    vehicle_length_m: Metres | None = Field(default=None, ge=1, le=30)
    # Shares by vehicle type. The rest are cars.
    types: dict[Id, Share] = Field(default_factory=dict, max_length=1000)
    stops: tuple[BusStop, ...] = Field(default=(), max_length=1000)
    # Left out: from the start of the first link, as fast as is safe, to the end of the last one.
    entry_position_m: Metres = Field(default=0.0, ge=0)
    entry_speed_mps: SpeedOrRest | None = None
    exit_position_m: Metres | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        if (self.link is None) == (not self.route):
            raise ValueError("give either link or route")
        if (self.flow_vph is not None) + bool(self.profile) + bool(self.departures_s) != 1:
            raise ValueError("give one of flow, profile and departures")
        if self.id is not None and len(self.departures_s) != 1:
            raise ValueError("id names a single vehicle: give departures with one time")
        if self.id is not None and self.id.isdecimal():
            raise ValueError("id must not be a number, since vehicles have those already")
        if self.exit_position_m and not self.route:
            raise ValueError("exit_position lies on the last link of a route: give a route")
        if len(self.route) == 1 and (self.exit_position_m or math.inf) <= self.entry_position_m:
            raise ValueError("exit_position must lie beyond entry_position")
        if any(a.start_s >= b.start_s for a, b in pairwise(self.profile)):
            raise ValueError("the starts in profile must rise")
        if (total := sum(self.types.values())) > 1 + 1e-6:
            raise ValueError(f"the shares in types add up to {total:.4g}, above 1")
        return self

    @property
    def entry_link(self) -> str:
        return self.link or self.route[0]

    @property
    def type_shares(self) -> dict[str, float]:
        """By the types' ids, and then the car's, which makes up the rest."""
        shares = {name: self.types[name] for name in sorted(self.types) if name != CAR}
        return shares | {CAR: max(1 - sum(shares.values()), 0.0)}

    def periods(self, until_s: float) -> list[tuple[float, float, float]]:
        """Start, end and flow of each period before `until_s`. Departures have none."""
        steps = [(p.start_s, p.flow_vph) for p in self.profile]
        if self.flow_vph is not None:
            steps = [(0.0, self.flow_vph)]
        steps = [step for step in steps if step[0] < until_s]
        return [(start, end, flow) for (start, flow), (end, _) in pairwise([*steps, (until_s, 0)])]

    def mean_flow_vph(self, until_s: float) -> float:
        listed = 3600 * sum(time_s < until_s for time_s in self.departures_s)
        return (listed + sum((b - a) * flow for a, b, flow in self.periods(until_s))) / until_s


class TurnPeriod(Section):
    """Ratios by movement and exit ratios by link, for vehicles that set out from `start_s` on."""

    start_s: Instant
    ratios: dict[Id, Share] = Field(default_factory=dict)
    exit_ratios: dict[Id, Share] = Field(default_factory=dict)


class Scenario(Section):
    """Everything that is simulated. `Network` checks that the parts fit together."""

    format: Literal[1]
    name: str = "scenario"
    description: str = ""
    duration_s: Duration = 3600.0
    warmup_s: Seconds = Field(default=0.0, ge=0)
    # An import's account. To `roadside check`, each is a warning unless it begins with "Read ".
    notes: tuple[str, ...] = ()
    # Whose data it was made from. Results, reports and the page repeat it.
    credit: str = Field(default="", max_length=500)
    origin: Origin | None = None
    drive_on: Side = "right"
    drivers: Drivers = Drivers()
    automation: Automation = Automation()
    platoons: Platoons = Platoons()
    radio: Radio = Radio()
    control: Control = Control()
    queue_model: QueueModel = QueueModel()
    nodes: tuple[Node, ...] = Field(min_length=2, max_length=50_000)
    links: tuple[Link, ...] = Field(min_length=1, max_length=100_000)
    movements: tuple[Movement, ...] = Field(default=(), max_length=300_000)
    crosswalks: tuple[Crosswalk, ...] = Field(default=(), max_length=50_000)
    vehicle_types: tuple[VehicleType, ...] = Field(default=(), max_length=1000)
    demand: tuple[Demand, ...] = Field(default=(), max_length=500_000)
    turn_periods: tuple[TurnPeriod, ...] = Field(default=(), max_length=1000)
    faults: tuple[ScriptedFault, ...] = Field(default=(), max_length=10_000)
    signals: tuple[Signal, ...] = Field(default=(), max_length=5000)
