"""A scenario's tables of settings: drivers, automation, platoons, radio and control."""

from typing import Literal, Self

from pydantic import Field, model_validator

from roadside.networks.section import Id, Section
from roadside.networks.units import Acceleration, Flow, Metres, Seconds, Share, Speed

# The Highway Capacity Manual's through flow of cars, which the default drivers come near.
BASE_SATURATION_VPH = 1900.0
# Its critical gap for a permitted left at a signal.
BASE_CRITICAL_GAP_S = 4.5
_TIME_GAP_S = 1.2


class Drivers(Section):
    """Human drivers, and the car."""

    length_m: Metres = Field(default=4.5, ge=2, le=30)
    standstill_gap_m: Metres = Field(default=2.0, ge=1, le=10)
    acceleration_mps2: Acceleration = Field(default=2.0, ge=0.5, le=4)
    time_gap_s: Seconds = Field(default=_TIME_GAP_S, ge=0.5, le=4)
    # The speed that they choose, over the limit.
    speed_factor: float = Field(default=1.0, ge=0.2, le=2)
    saturation_flow_vph: Flow | None = Field(default=None, ge=1200, le=2400)
    reaction_s: Seconds = Field(default=1.0, ge=0, le=5)
    critical_gap_s: Seconds = Field(default=BASE_CRITICAL_GAP_S, ge=2, le=12)
    variation: Share = Field(default=0.1, le=0.3)
    envelope: bool = True

    @model_validator(mode="after")
    def _has_one_time_gap(self) -> Self:
        if self.saturation_flow_vph is not None and self.time_gap_s != _TIME_GAP_S:
            raise ValueError("saturation_flow sets the time gap: give it or time_gap, not both")
        return self


class Automation(Section):
    """Overrides of the run's preset."""

    acc_gap_s: Seconds | None = Field(default=None, ge=0.5, le=4)
    cacc_gap_s: Seconds | None = Field(default=None, ge=0.2, le=2)


class Platoons(Section):
    """What intersections advise, and what platoons do between them."""

    max_size: int | None = Field(default=None, ge=1, le=1000)
    advised_speed_mps: Speed | None = None
    gap_between_s: Seconds = Field(default=1.2, ge=0.5, le=2)
    persist: bool = True
    green_speed: bool = False


class Outage(Section):
    """A time for which a signal's roadside unit neither sends nor hears. No end: for good."""

    signal: Id
    start_s: Seconds = Field(default=0.0, ge=0)
    end_s: Seconds | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end must come after start")
        return self


class Radio(Section):
    """V2I and V2V reception. With no latency given, the preset's applies."""

    range_m: Metres = Field(default=300.0, ge=0, le=5000)
    latency_s: Seconds | None = Field(default=None, ge=0, le=1.5)
    loss: Share = 0.0
    # The share of the rest that is lost at the range. It grows with the square of the distance.
    loss_at_range: Share = 0.0
    # How long a vehicle's radio stays good or bad. At 0 each message has its own luck.
    burst_s: Seconds = Field(default=0.0, ge=0, le=3600)
    outages: tuple[Outage, ...] = Field(default=(), max_length=10_000)
    timeout_s: Seconds = Field(default=0.5, ge=0.2, le=5)


class Control(Section):
    """Settings that hold for every signal."""

    cycle_scale: float = Field(default=1.0, ge=0.1, le=10)
    queues: Literal["sensors", "bsm"] = "sensors"
    max_wait_s: Seconds = Field(default=120.0, ge=10, le=3600)
    on_violation: Literal["flash", "plan"] = "flash"
    timeout_s: Seconds = Field(default=5.0, gt=0, le=3600)
    preemption: bool = True
    priority: bool = True


class QueueModel(Section):
    """Rules of the point-queue engine."""

    lost_time: Literal["clearances", "paper"] = "clearances"
    storage: Literal["finite", "infinite"] = "finite"
