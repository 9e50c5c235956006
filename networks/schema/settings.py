"""A scenario's tables of settings: drivers, automation, platoons, radio, routing and control."""

from typing import Literal, Self

from pydantic import Field, model_validator

from roadside.networks.schema.section import Id, Section, check_period
from roadside.networks.units import Acceleration, Flow, Metres, Seconds, Share, Speed

# The Highway Capacity Manual's through flow of cars, which the default drivers come near.
BASE_SATURATION_VPH = 1900.0
# The HCM's critical gap for a permitted left at a signal.
BASE_CRITICAL_GAP_S = 4.5
_TIME_GAP_S = 1.2


class Drivers(Section):
    """[Human drivers](models.md#human-drivers), and the type `car`."""

    #: A car's length.
    length_m: Metres = Field(default=4.5, ge=2, le=30)
    #: Bumper to bumper in a standing queue.
    standstill_gap_m: Metres = Field(default=2.0, ge=1, le=10)
    #: A car's acceleration.
    acceleration_mps2: Acceleration = Field(default=2.0, ge=0.5, le=4)
    #: The mean time gap that human drivers keep.
    time_gap_s: Seconds = Field(default=_TIME_GAP_S, ge=0.5, le=4)
    #: The mean speed that they choose, as a multiple of the limit.
    speed_factor: float = Field(default=1.0, ge=0.2, le=2)
    #: A locally measured flow of a through lane of cars. It sets the time gap, so give only one of
    #: the two.
    saturation_flow_vph: Flow | None = Field(default=None, ge=1200, le=2400)
    #: Their mean reaction time at the start of green.
    reaction_s: Seconds = Field(default=1.0, ge=0, le=5)
    #: The critical gap of a permitted left. [The other movements'](models.md#gaps) change by as
    #: much.
    critical_gap_s: Seconds = Field(default=BASE_CRITICAL_GAP_S, ge=2, le=12)
    #: How much drivers differ. The default gives the spread of headways in real signals' logs, and
    #: 0 makes all alike.
    variation: Share = Field(default=0.1, le=0.3)
    #: Whether [the braking envelope](models.md#the-braking-envelope) keeps vehicles from crashing.
    envelope: bool = True

    @model_validator(mode="after")
    def _has_one_time_gap(self) -> Self:
        if self.saturation_flow_vph is not None and self.time_gap_s != _TIME_GAP_S:
            raise ValueError("saturation_flow sets the time gap: give it or time_gap, not both")
        return self


class Automation(Section):
    """Time gaps in place of those of [the run's preset](models.md#presets)."""

    #: The time gap of ACC. Default: the preset's.
    acc_gap_s: Seconds | None = Field(default=None, ge=0.5, le=4)
    #: The time gap within a platoon. Default: the preset's.
    cacc_gap_s: Seconds | None = Field(default=None, ge=0.2, le=2)


class Platoons(Section):
    """What signals advise, and [what platoons do](models.md#platoons-and-the-radio)."""

    #: The largest platoon that signals advise, in vehicles. Default: none, but 10 under `hcm`.
    max_size: int | None = Field(default=None, ge=1, le=1000)
    #: The speed that signals advise.
    advised_speed_mps: Speed | None = None
    #: The time gap from one platoon to the next. Under `hcm` its default is 2 s.
    gap_between_s: Seconds = Field(default=1.2, ge=0.5, le=2)
    #: Whether platoons stay together beyond the junction.
    persist: bool = True
    #: Whether connected vehicles [choose a speed](models.md#a-green-speed) to arrive on green.
    green_speed: bool = False
    #: Whether CACC vehicles [choose lanes and speeds](platoons.md#platoons-that-form-on-purpose)
    #: to follow connected ones.
    seek: bool = False


class Outage(Section):
    """A time in which a signal's roadside unit neither sends nor hears."""

    #: The signal whose unit is down.
    signal: Id
    #: When it goes down.
    start_s: Seconds = Field(default=0.0, ge=0)
    #: When it comes back. Default: never.
    end_s: Seconds | None = None

    @model_validator(mode="after")
    def _ends_after_its_start(self) -> Self:
        check_period(self.start_s, self.end_s)
        return self


class Radio(Section):
    """[Reception](models.md#platoons-and-the-radio), between vehicles and with signals."""

    #: The distance along the road beyond which nothing is heard.
    range_m: Metres = Field(default=300.0, ge=0, le=5000)
    #: The time that a message takes. Default: the preset's.
    latency_s: Seconds | None = Field(default=None, ge=0, le=1.5)
    #: The share of messages that each receiver misses.
    loss: Share = 0.0
    #: The share of the remaining messages that is lost at the edge of the range. It grows with the
    #: square of the distance.
    loss_at_range: Share = 0.0
    #: How long a vehicle's reception stays good or bad. At 0, each message is lost or received
    #: independently.
    burst_s: Seconds = Field(default=0.0, ge=0, le=3600)
    #: How long one message holds the channel: about 0.5 ms for a BSM. Above 0, [loss grows with the
    #: senders in range](platoons.md#a-radio-that-can-fill).
    airtime_s: Seconds = Field(default=0.0, ge=0, le=0.02)
    #: The standard deviation, along each axis, of the error in the positions that vehicles report.
    position_error_m: Metres = Field(default=0.0, ge=0, le=50)
    #: The time from one BSM of a vehicle to its next, rounded to whole steps. Real vehicles send
    #: one every 0.1 s, which makes a run slower.
    bsm_interval_s: Seconds = Field(default=1.0, ge=0.1, le=1)
    #: When roadside units are down.
    outages: tuple[Outage, ...] = Field(default=(), max_length=10_000)
    #: CACC falls back to ACC after hearing nothing from the vehicle ahead for this long.
    timeout_s: Seconds = Field(default=0.5, ge=0.2, le=5)


class Routing(Section):
    """[When drivers take another way](lanes.md#detours)."""

    #: The share of the drivers on a `route` who know the queues ahead, and plan again.
    share: Share = 0.0
    #: How long a full link must hold a driver up before [the driver gives up](lanes.md#giving-up).
    patience_s: Seconds = Field(default=180.0, ge=30)


class Control(Section):
    """Settings that hold for every signal."""

    #: Multiplies every split and offset. Clearances keep their length.
    cycle_scale: float = Field(default=1.0, ge=0.1, le=10)
    #: Whether controllers are given the true queues, an estimate from the BSMs received, or none,
    #: as in a real cabinet.
    queues: Literal["sensors", "bsm", "none"] = "sensors"
    #: The longest that max pressure lets a queue wait. Also the wait after which a call
    #: [locks out pre-emption](actuated.md#pre-emption).
    max_wait_s: Seconds = Field(default=120.0, ge=10, le=3600)
    #: What follows [an unsafe command](mqtt.md#violations): flashing red, or the fixed plan.
    on_violation: Literal["flash", "plan"] = "flash"
    #: How long a remote controller may be silent before the fixed plan takes over.
    timeout_s: Seconds = Field(default=5.0, gt=0, le=3600)
    #: Whether signals grant requests for pre-emption.
    preemption: bool = True
    #: Whether signals grant requests for priority.
    priority: bool = True


class QueueModel(Section):
    """Rules of [the point-queue engine](paper.md#the-queue-engine)."""

    #: What a change of stage costs: its yellow and red clearance, or as in the paper only the
    #: stage's `all_red`.
    lost_time: Literal["clearances", "paper"] = "clearances"
    #: Whether a full link blocks the queues that feed it, or links never fill.
    storage: Literal["finite", "infinite"] = "finite"
