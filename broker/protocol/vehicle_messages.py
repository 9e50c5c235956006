"""The messages between the emulator and a program that drives a vehicle."""

from typing import Self

from pydantic import ConfigDict, Field, model_validator

from roadside.broker.messages import Advice, Message, RequestStatus


class StopLine(Message):
    """The next signal on the vehicle's route, as its own map has it."""

    signal: str
    movement: str
    distance_m: float


class RadarTarget(Message):
    """The vehicle ahead. The gap is from bumper to bumper."""

    id: int
    gap_m: float
    speed_mps: float
    acceleration_mps2: float


class HeardTiming(Message):
    """What the last SPaT said of the vehicle's movement. A time that it did not give is null."""

    heard_s: float
    green: bool
    green_start_s: float | None
    green_end_s: float | None
    advice: Advice


class HeardBeacon(Message):
    """The last V2V beacon from the vehicle ahead."""

    heard_s: float
    acceleration_mps2: float


class Beacon(Message):
    """What a connected vehicle has just said of itself, one latency ago. `movement` is its next."""

    id: int
    link: str | None
    lane: int | None
    position_m: float
    speed_mps: float
    acceleration_mps2: float
    movement: str | None


class VehicleState(Message):
    """All that the driver of a vehicle knows. What it does not see, or has not heard, is null.

    `id` is the one in BSMs. `link` and `lane` are null inside a junction. `overruled` says that
    the last step had to be slower than commanded, for safety.
    """

    seq: int
    time_s: float
    id: int
    speed_mps: float
    acceleration_mps2: float
    x_m: float
    y_m: float
    heading_deg: float
    link: str | None
    lane: int | None
    position_m: float
    speed_limit_mps: float
    stop_line: StopLine | None
    radar: RadarTarget | None
    spat: HeardTiming | None
    beacon: HeardBeacon | None
    beacons: list[Beacon]
    request_status: RequestStatus | None
    platoon: list[int]
    overruled: bool


class VehicleCommand(Message):
    """The answer to state `seq`: a speed to keep, or an acceleration. It holds until the next.

    It may ask for a `lane` too, or for nothing else: CACC then chooses the speed.
    """

    model_config = ConfigDict(extra="forbid")

    seq: int = Field(default=0, ge=0, strict=True)
    speed_mps: float | None = Field(default=None, ge=0, le=100, strict=True)
    acceleration_mps2: float | None = Field(default=None, strict=True)
    lane: int | None = Field(default=None, ge=0, strict=True)

    @model_validator(mode="after")
    def _names_one_thing(self) -> Self:
        given = (self.speed_mps is not None) + (self.acceleration_mps2 is not None)
        if given == 2 or (given == 0 and self.lane is None):
            raise ValueError("give either speed_mps or acceleration_mps2")
        return self
