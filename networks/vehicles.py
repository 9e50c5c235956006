"""Vehicle types and bus stops. Whether a human or automation drives a type is a run option."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from pydantic import Field

from roadside.networks.section import Id, Section
from roadside.networks.settings import Drivers
from roadside.networks.units import KMH_MPS, Acceleration, Metres, Seconds, Speed

CAR, BUS = "car", "bus"

RequestKind = Literal["priority", "preemption"]
FuelClass = Literal["car", "light-truck", "bus", "truck", "electric"]

#: A longer vehicle is a heavy one.
HEAVY_FROM_M = 7.0
_LIGHT_TRUCK_FROM_M = 5.5


class VehicleType(Section):
    """What is left out is that of the built-in type with this id, or else the car's."""

    id: Id
    length_m: Metres | None = Field(default=None, ge=1, le=30)
    acceleration_mps2: Acceleration | None = Field(default=None, ge=0.3, le=6)
    # The hardest that it can brake.
    braking_mps2: Acceleration | None = Field(default=None, ge=2, le=10)
    max_speed_mps: Speed | None = None
    # In place of those of `Drivers`. The last two apply only while a human drives.
    standstill_gap_m: Metres | None = Field(default=None, ge=1, le=10)
    time_gap_s: Seconds | None = Field(default=None, ge=0.5, le=4)
    speed_factor: float | None = Field(default=None, ge=0.2, le=2)
    # At 2, it stops for a yellow that takes twice the usual braking, from half as near.
    yellow_caution: float | None = Field(default=None, ge=0.5, le=2.5)
    # People on board.
    occupancy: float | None = Field(default=None, ge=0, le=1000)
    connected: bool | None = None
    # What it asks of each signal, if it has a radio.
    request: Literal[RequestKind, "none"] | None = None
    fuel_class: FuelClass | None = None


class BusStop(Section):
    """`position_m` is that of the front bumper from the link's start. Left out: halfway."""

    link: Id
    position_m: Metres | None = Field(default=None, ge=0)
    dwell_s: Seconds = Field(default=20.0, ge=0, le=86_400)


@dataclass(frozen=True)
class ResolvedType:
    length_m: float
    acceleration_mps2: float
    braking_mps2: float = 7.0
    max_speed_mps: float = 70.0
    occupancy: float = 1.2
    connected: bool = False
    request: Literal[RequestKind, "none"] = "none"
    fuel_class: FuelClass | None = None
    standstill_gap_m: float | None = None
    time_gap_s: float | None = None
    speed_factor: float | None = None
    yellow_caution: float = 1.0

    @property
    def burns_as(self) -> FuelClass:
        """Its fuel class, which by default goes by its length."""
        if self.fuel_class:
            return self.fuel_class
        if self.length_m > HEAVY_FROM_M:
            return "bus" if self.request == "priority" else "truck"
        return "light-truck" if self.length_m > _LIGHT_TRUCK_FROM_M else "car"


# The truck lies between a single unit and a semi-trailer. A loaded one must stop from 60 mph in
# 250 ft (FMVSS 121), which takes about 5 m/s².
_BUILT_IN = {
    "truck": ResolvedType(15.0, 1.0, 5.0, 100 * KMH_MPS, occupancy=1.0),
    BUS: ResolvedType(
        12.0, 1.2, 5.0, 100 * KMH_MPS, occupancy=20.0, connected=True, request="priority"
    ),
    "emergency": ResolvedType(6.5, 2.0, occupancy=2.0, connected=True, request="preemption"),
}


def resolve_types(drivers: Drivers, given: Iterable[VehicleType]) -> dict[str, ResolvedType]:
    """The car, the other built-in types, then a scenario's own. Engines number them so."""
    types = {CAR: ResolvedType(drivers.length_m, drivers.acceleration_mps2), **_BUILT_IN}
    for own in sorted(given, key=lambda own: own.id != CAR):
        values = {name: value for name, value in own if name != "id" and value is not None}
        types[own.id] = replace(types.get(own.id, types[CAR]), **values)
    return types
