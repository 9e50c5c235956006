"""The scenario: roads, demand and signals, as a file states them.

Lanes count from the kerb, from 0, bays included.
"""

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from roadside.networks.schema.fault_script import ScriptedFault
from roadside.networks.schema.lane_use import LaneUse
from roadside.networks.schema.section import Id, Section
from roadside.networks.schema.settings import (
    Automation,
    Control,
    Drivers,
    Platoons,
    QueueModel,
    Radio,
    Routing,
)
from roadside.networks.schema.signals import Signal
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
Direction = Literal[
    "eastbound",
    "northeastbound",
    "northbound",
    "northwestbound",
    "westbound",
    "southwestbound",
    "southbound",
    "southeastbound",
]
Side = Literal["right", "left"]
Coordinate = Annotated[Metres, Field(ge=-1e8, le=1e8)]
Duration = Annotated[Seconds, Field(gt=0, le=MAX_DURATION_S)]
Instant = Annotated[Seconds, Field(ge=0, le=MAX_DURATION_S)]


class Origin(Section):
    """Where on Earth x = y = 0 lies. J2735 and trajectories use it, and imports set it."""

    #: In degrees north.
    latitude: float = Field(ge=-85, le=85)
    #: In degrees east.
    longitude: float = Field(ge=-180, le=180)
    #: The height that MAP messages give.
    elevation_m: Metres = Field(default=0.0, ge=-400, le=6000)


class Node(Section):
    """A junction, or the open end of a road."""

    #: Its name, by which links, signals and crosswalks refer to it.
    id: Id
    #: How far east it lies.
    x_m: Coordinate
    #: How far north it lies.
    y_m: Coordinate
    #: The intersection's name, for reports and for matching counts.
    name: str = ""


class Bay(NamedTuple):
    lanes: int
    length_m: float


_NO_BAY = Bay(0, 0.0)


class Link(Section):
    """One direction of a road, from the edge of one junction to the stop line of the next."""

    drive_on: ClassVar[Side] = "right"

    #: Its name, by which movements, demand and detectors refer to it.
    id: Id
    #: The node at which it starts.
    from_node: Id
    #: The node at which it ends.
    to_node: Id
    #: The lanes that run its whole length.
    lanes: int = Field(default=1, ge=1, le=10)
    #: The speed limit.
    speed_mps: Speed = 30 * MPH_MPS
    #: Lower limits for some vehicle types, as `{ truck = "60 km/h" }`.
    type_speeds_mps: dict[Id, Speed] = Field(default_factory=dict, max_length=1000)
    #: Its reserved lanes.
    lane_use: tuple[LaneUse, ...] = Field(default=(), max_length=100)
    #: Its length without the junctions. Default: from the geometry.
    length_m: Metres | None = Field(default=None, gt=0, le=100_000)
    #: The length of a left-turn bay.
    left_bay_m: Metres | None = Field(default=None, gt=0)
    #: The lanes of the left-turn bay.
    left_bay_lanes: int = Field(default=1, ge=1, le=4)
    #: The length of a right-turn bay.
    right_bay_m: Metres | None = Field(default=None, gt=0)
    #: The lanes of the right-turn bay.
    right_bay_lanes: int = Field(default=1, ge=1, le=4)
    #: The sign at its end, where there is no signal.
    sign: Literal["none", "yield", "stop"] = "none"
    #: The share of its traffic that ends its trip mid-block.
    exit_ratio: Share = 0.0
    #: `[[x, y], ...]` along its edge away from the kerb, from its start to its stop line. Default:
    #: straight.
    shape_m: tuple[tuple[Coordinate, Coordinate], ...] = ()
    #: The vehicles that it holds on the queue engine. Default: from its lanes.
    storage_veh: int | None = Field(default=None, ge=1)
    #: The street's name.
    name: str = ""
    #: The name of its direction of travel, in results. Default: from the geometry.
    direction: Direction | None = None
    #: 1 or more on a bridge, and below 0 in a tunnel. Higher links are drawn over lower ones.
    level: int = Field(default=0, ge=-10, le=10)

    @property
    def bays(self) -> tuple[Bay, Bay]:
        """The bay at the kerb and the bay at the centre line. A missing bay has no lanes."""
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
    """The class that `Network` gives its links where traffic drives on the left."""

    drive_on: ClassVar[Side] = "left"


class Movement(Section):
    """A way through a junction. A link with no movement is an exit."""

    #: The link by which it enters the junction.
    from_link: Id
    #: The link by which it leaves.
    to_link: Id
    #: Its name in signal groups and results. Default: `FROM>TO`.
    id: Id | None = None
    #: Which way it turns. Default: from the geometry.
    turn: Turn | None = None
    #: Its share of the link's traffic. One movement of a link may omit its ratio. Vehicles on a
    #: `route` need no ratios. Default: the rest.
    ratio: Share | None = None
    #: Its hourly count, in place of `ratio` and of demand on its link. Every movement of that link
    #: then needs a volume. Where the counts differ from what feeds the link, traffic enters or
    #: leaves mid-block. Any `demand` comes on top.
    volume_vph: Flow | None = None
    #: The lanes from which it starts. Through traffic takes the full lanes, and a turn its bay or
    #: else the outer lane. Default: by its turn.
    lanes: tuple[int, ...] = ()
    #: The lane in which each of `lanes` ends. A lane that feeds two lanes is listed twice in
    #: `lanes`. Default: the nearest.
    to_lanes: tuple[int, ...] = ()
    #: The movements to which it gives way. Default: by signs, then through before turning traffic,
    #: then priority to the right.
    yields_to: tuple[Id, ...] | None = None
    #: Whether it may go on red, after stopping.
    right_on_red: bool = False
    #: Whether it passes a signal under no light, as a slip lane does.
    uncontrolled: bool = False
    #: Its speed inside the junction. Default: from the geometry.
    speed_mps: Speed | None = None
    #: Its length inside the junction. Default: from the geometry.
    length_m: Metres | None = Field(default=None, gt=0, le=1000)
    #: The saturation flow for `roadside check`, max pressure and the queue engine. The micro engine
    #: ignores it. Default: 1,900 vph a lane; 1,805 left, 1,615 right, 1,400 U-turn.
    saturation_flow_vph: Flow | None = Field(default=None, gt=0)
    #: In place of `saturation_flow`, [a local figure](models.md#local-saturation-flows) for cars in
    #: each of its lanes, which both engines keep to.
    lane_saturation_flow_vph: Flow | None = Field(default=None, ge=100, le=4000)
    #: The flow of each of its lanes while it gives way to traffic or pedestrians, for
    #: `roadside check` and the queue engine. Default: from the gaps.
    lane_permitted_flow_vph: Flow | None = Field(default=None, gt=0, le=4000)
    #: What `roadside check` takes off each of its splits, for the effective green. Default: the
    #: yellow and the red clearance.
    lost_time_s: Seconds | None = Field(default=None, ge=0, le=60)

    @model_validator(mode="after")
    def _says_each_once(self) -> Self:
        if self.ratio is not None and self.volume_vph is not None:
            raise ValueError("give either ratio or volume")
        if self.saturation_flow_vph and self.lane_saturation_flow_vph:
            raise ValueError("give either saturation_flow or lane_saturation_flow")
        return self

    @property
    def key(self) -> str:
        """The id, or `FROM>TO` without one."""
        return self.id or f"{self.from_link}>{self.to_link}"


class FlowPeriod(Section):
    """A flow that holds until the next period starts."""

    #: When it starts.
    start_s: Instant
    #: The flow from then on.
    flow_vph: Flow


def _check_starts(profile: tuple[FlowPeriod, ...]) -> None:
    if any(a.start_s >= b.start_s for a, b in pairwise(profile)):
        raise ValueError("the starts in profile must rise")


def _periods(
    flow_vph: float | None, profile: tuple[FlowPeriod, ...], until_s: float
) -> list[tuple[float, float, float]]:
    steps = [(p.start_s, p.flow_vph) for p in profile]
    if flow_vph is not None and not profile:
        steps = [(0.0, flow_vph)]
    steps = [step for step in steps if step[0] < until_s]
    return [(start, end, flow) for (start, flow), (end, _) in pairwise([*steps, (until_s, 0)])]


class Crosswalk(Section):
    """A crossing of one road, at a node.

    At a signal it belongs to a group, unless it crosses only `uncontrolled` movements. Elsewhere
    [pedestrians have priority](models.md#pedestrians).
    """

    #: Its name in signal groups.
    id: Id
    #: The junction at which it lies. For a mid-block crossing, split the road at a node.
    node: Id
    #: The links whose ends it crosses, usually one each way.
    links: tuple[Id, ...] = Field(min_length=1, max_length=8)
    #: People an hour, from both kerbs together. `--demand` does not scale it.
    flow_vph: Flow = 0.0
    #: In place of `flow`, a flow that changes over time.
    profile: tuple[FlowPeriod, ...] = ()

    @model_validator(mode="after")
    def _has_one_flow(self) -> Self:
        if self.flow_vph and self.profile:
            raise ValueError("give either flow or profile")
        _check_starts(self.profile)
        return self

    def periods(self, until_s: float) -> list[tuple[float, float, float]]:
        """Start, end and flow of each period before `until_s`."""
        return _periods(self.flow_vph, self.profile, until_s)


class Demand(Section):
    """Arrivals. Give one of `link` and `route`, and one of `flow`, `profile` and `departures`."""

    #: The name of a single vehicle, which needs `departures` with one time. The name must not be a
    #: number. The vehicle comes once at any `--demand`, and [can be
    #: driven](vehicles.md#drive-a-vehicle-over-mqtt).
    id: Id | None = None
    #: Vehicles enter on this link, and turn by the movements' ratios.
    link: Id | None = None
    #: Vehicles follow these links.
    route: tuple[Id, ...] = ()
    #: A steady flow.
    flow_vph: Flow | None = None
    #: A flow that changes over time.
    profile: tuple[FlowPeriod, ...] = ()
    #: The times at which single vehicles set out.
    departures_s: tuple[Instant, ...] = ()
    #: Whether a flow's vehicles come at random or evenly spaced.
    arrivals: Literal["poisson", "uniform"] = "poisson"
    #: The length of these vehicles. Default: their type's.
    vehicle_length_m: Metres | None = Field(default=None, ge=1, le=30)
    #: Shares by vehicle type, as `{ truck = "8%", bus = "2%" }`. The rest are cars.
    types: dict[Id, Share] = Field(default_factory=dict, max_length=1000)
    #: The share of these vehicles that have CACC, whatever the run's `cacc` is. Default: the run's.
    cacc: Share | None = None
    #: Where its buses halt. If `types` has no `bus`, all of its vehicles halt there.
    stops: tuple[BusStop, ...] = Field(default=(), max_length=1000)
    #: Where on the first link vehicles appear. The queue engine ignores it.
    entry_position_m: Metres = Field(default=0.0, ge=0)
    #: The highest speed at which they appear. The queue engine ignores it. Default: as fast as is
    #: safe.
    entry_speed_mps: SpeedOrRest | None = None
    #: Where on the last link of a `route` they leave. The queue engine ignores it. Default: its
    #: end.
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
        _check_starts(self.profile)
        if (total := sum(self.types.values())) > 1 + 1e-6:
            raise ValueError(f"the shares in types add up to {total:.4g}, above 1")
        return self

    @property
    def entry_link(self) -> str:
        return self.link or self.route[0]

    @property
    def type_shares(self) -> dict[str, float]:
        """The share of each vehicle type, sorted by id. Cars come last, and make up the rest."""
        shares = {name: self.types[name] for name in sorted(self.types) if name != CAR}
        return shares | {CAR: max(1 - sum(shares.values()), 0.0)}

    def periods(self, until_s: float) -> list[tuple[float, float, float]]:
        """Start, end and flow of each period before `until_s`. `departures` give no periods."""
        return _periods(self.flow_vph, self.profile, until_s)

    def mean_flow_vph(self, until_s: float) -> float:
        listed = 3600 * sum(time_s < until_s for time_s in self.departures_s)
        return (listed + sum((b - a) * flow for a, b, flow in self.periods(until_s))) / until_s


class TurnPeriod(Section):
    """A change of the turn ratios. Ratios that a period omits stay as they were."""

    #: The period applies to the vehicles that set out from this time on.
    start_s: Instant
    #: The new `ratio`, by movement.
    ratios: dict[Id, Share] = Field(default_factory=dict)
    #: The new `exit_ratio`, by link.
    exit_ratios: dict[Id, Share] = Field(default_factory=dict)


class Scenario(Section):
    """Everything that is simulated: the roads, the demand, the signals and the settings."""

    #: The version of the file format.
    format: Literal[1]
    #: Shown in results. Default: the file's name.
    name: str = "scenario"
    #: Free text about the scenario.
    description: str = ""
    #: The length of a run, with the warm-up.
    duration_s: Duration = 3600.0
    #: The time at the start of a run that is left out of every mean.
    warmup_s: Seconds = Field(default=0.0, ge=0)
    #: Lines that `roadside check` repeats, as warnings unless they begin with "Read ". An import
    #: records here what it read and assumed.
    notes: tuple[str, ...] = ()
    #: The source of the scenario's data. Results, reports and the visual server show this credit.
    credit: str = Field(default="", max_length=500)
    #: Where on Earth it lies.
    origin: Origin | None = None
    #: The side of the road. Turns and bays keep their real names, so on the left a right turn
    #: crosses the oncoming lanes, priority is to the left, and `right_on_red` marks the left turn.
    drive_on: Side = "right"
    #: Human drivers, and the type `car`.
    drivers: Drivers = Drivers()
    #: The time gaps of ACC and CACC.
    automation: Automation = Automation()
    #: The size, speed and spacing of platoons.
    platoons: Platoons = Platoons()
    #: Range, latency and loss.
    radio: Radio = Radio()
    #: When drivers take another way.
    routing: Routing = Routing()
    #: Settings that hold for every signal.
    control: Control = Control()
    #: The rules of the queue engine.
    queue_model: QueueModel = QueueModel()
    #: Junctions, and the open ends of roads.
    nodes: tuple[Node, ...] = Field(min_length=2, max_length=50_000)
    #: Roads, one for each direction.
    links: tuple[Link, ...] = Field(min_length=1, max_length=100_000)
    #: The ways through each junction.
    movements: tuple[Movement, ...] = Field(default=(), max_length=300_000)
    #: Where pedestrians cross.
    crosswalks: tuple[Crosswalk, ...] = Field(default=(), max_length=50_000)
    #: Changes to the built-in types, and further types.
    vehicle_types: tuple[VehicleType, ...] = Field(default=(), max_length=1000)
    #: The vehicles that arrive.
    demand: tuple[Demand, ...] = Field(default=(), max_length=500_000)
    #: Turn ratios that change over time.
    turn_periods: tuple[TurnPeriod, ...] = Field(default=(), max_length=1000)
    #: Faults and incidents at set times.
    faults: tuple[ScriptedFault, ...] = Field(default=(), max_length=10_000)
    #: The signals, and their timing.
    signals: tuple[Signal, ...] = Field(default=(), max_length=5000)

    @property
    def all_faults(self) -> tuple[ScriptedFault, ...]:
        """`radio.outages` is another spelling of the faults of kind `outage`."""
        outages = (
            ScriptedFault.model_construct(kind="outage", **dict(o)) for o in self.radio.outages
        )
        return (*outages, *self.faults)

    def with_faults(self, *faults: ScriptedFault) -> Self:
        """The scenario with these in place of `all_faults`."""
        radio = self.radio.replace(outages=())
        return self.replace(faults=faults, radio=radio)
