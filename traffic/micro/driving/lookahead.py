"""What lies ahead on a vehicle's path: its leader, speed limits and stop lines."""

from roadside.traffic.compiler.jit import inlined
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import CACC
from roadside.traffic.micro.driving import laws
from roadside.traffic.micro.driving.bus_stops import call_at_stop
from roadside.traffic.micro.driving.limits import (
    can_stop_within,
    desired_speed_mps,
    never_hit,
    never_pass,
    stop_before,
    type_limit_mps,
)
from roadside.traffic.micro.junctions.right_of_way import negotiate
from roadside.traffic.micro.measuring.conflicts import note_closing
from roadside.traffic.micro.motion.segments import lingering_tail_m
from roadside.traffic.micro.state import (
    BY_BUS_STOP,
    BY_CLOSURE,
    BY_LANE,
    FREE,
    PLAN,
    Segment,
    VehicleRow,
    World,
)

_BUMPER_MARGIN_M = 0.3


@inlined
def look_ahead(world: World, car: VehicleRow) -> tuple[float, float, float]:
    """Set `leader`, `gap_m` and `held`.

    Returns three limits on acceleration: from the road (speed limits and stop lines), from planned
    braking for the vehicles ahead, and from the braking envelope.
    """
    speed_mps = car.speed_mps
    segment = world.segments[car.segment]
    horizon_m = 30 + 2 * speed_mps + laws.stopping_m(speed_mps, laws.EASY_BRAKING_MPS2)
    start_m = -car.position_m
    leg = car.leg
    ahead = car.ahead
    limit = planned = envelope = laws.UNLIMITED
    held = FREE
    own_segment = True
    car.leader, car.gap_m = NONE, laws.UNLIMITED
    while True:
        # Beyond an unclaimed stop line, look for vehicles only until a leader is found.
        if car.leader == NONE or leg <= car.claimed_leg:
            other, tail_m = ahead, 0.0
            if ahead == NONE:
                tail_m = lingering_tail_m(world, segment)
                other = segment.leaver
            else:
                tail_m = world.vehicles[ahead].position_m - world.vehicles[ahead].length_m
                # A tail that hangs back over a segment's start counts on the segment before.
                tail_m = tail_m if own_segment else max(tail_m, 0.0)
            if other != NONE and other != car.slot:
                limits = _keep_clear(world, car, other, start_m + tail_m)
                planned, envelope = min(planned, limits[0]), min(envelope, limits[1])
                if tail_m == 0 and _is_pulling_out(world, world.vehicles[other], segment):
                    limit = min(limit, stop_before(world, car, start_m))
        if start_m + segment.closed_m < horizon_m and _stops_for_closure(
            car, leg, segment, start_m
        ):
            held = BY_CLOSURE
            limit = min(limit, stop_before(world, car, start_m + segment.closed_m))
            if leg != car.bus_stop_leg:
                break
        if leg == car.bus_stop_leg and segment.link != NONE:
            held = BY_BUS_STOP
            limit = min(limit, call_at_stop(world, car, start_m))
            if car.movements[leg % PLAN] >= 0:
                limit = min(limit, never_pass(world, car, start_m + segment.length_m))
            break
        start_m += segment.length_m
        if start_m > horizon_m and leg >= car.claimed_leg:
            break
        if segment.link == NONE:
            segment = world.segments[segment.to_lane]
            if world.rules.has_type_speeds:
                limit_mps = type_limit_mps(world, car, segment.link)
                limit = min(limit, laws.slow_within(speed_mps, limit_mps, start_m))
        else:
            in_plan = leg < car.leg + PLAN
            if in_plan and car.movements[leg % PLAN] < 0:
                break
            connector = car.connectors[leg % PLAN] if in_plan else NONE
            if own_segment and _leaves_it_to_leader(world, car, connector):
                held = world.vehicles[ahead].held
                break
            reason = BY_LANE if connector == NONE else negotiate(world, car, leg, start_m, ahead)
            if reason != FREE:
                held = reason
                limit = min(limit, stop_before(world, car, start_m))
                if connector == NONE:
                    break
            segment = world.segments[connector]
            leg += 1
        limit = min(limit, laws.slow_within(speed_mps, desired_speed_mps(car, segment), start_m))
        if held != FREE:
            break
        ahead, own_segment = segment.back, False
    car.held = held
    return limit, planned, envelope


@inlined
def _stops_for_closure(car: VehicleRow, leg: int, lane: Segment, start_m: float) -> bool:
    """A vehicle that is in a closure when it begins, or too near to stop, drives out."""
    ends_before = leg == car.leg and start_m <= 0 and car.end_m <= lane.closed_m
    is_free = leg >= car.claimed_leg and not ends_before
    return is_free and can_stop_within(car, start_m + lane.closed_m)


@inlined
def _is_pulling_out(world: World, car: VehicleRow, lane: Segment) -> bool:
    """A vehicle that enters on a short link shuts the lane's start until its tail is in."""
    return car.odometer_m < car.pulled_out_m and world.arrivals[car.id].link == lane.link


@inlined
def _leaves_it_to_leader(world: World, car: VehicleRow, connector: int) -> bool:
    """Whether the vehicle ahead has yet to claim the same connector, so following is enough.

    A CACC vehicle checks the line itself: SPaT may say that the green will end between the two.
    """
    if car.ahead == NONE or car.claimed_leg > car.leg or car.kind == CACC:
        return False
    ahead = world.vehicles[car.ahead]
    undecided = ahead.claimed_leg == ahead.leg and ahead.held != BY_BUS_STOP
    same_path = ahead.connectors[ahead.leg % PLAN] == connector
    return bool(world.rules.envelope and undecided and same_path)


@inlined
def _keep_clear(world: World, car: VehicleRow, slot: int, gap_m: float) -> tuple[float, float]:
    other = world.vehicles[slot]
    if gap_m < car.gap_m:
        car.leader, car.gap_m = slot, gap_m
        note_closing(world, car, other, gap_m)
    room_m = gap_m - car.standstill_gap_m
    return (
        laws.stay_behind(car.speed_mps, room_m, other.speed_mps, other.acceleration_mps2),
        never_hit(world, car, other, gap_m - _BUMPER_MARGIN_M),
    )
