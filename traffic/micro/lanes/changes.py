"""Lane changes: as the rules demand, for a better lane, and in and out of lay-bys."""

import math

from roadside.traffic.compiler.intrinsics import prefetch
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import RED
from roadside.traffic.micro.driving import laws
from roadside.traffic.micro.driving.bus_stops import stop_left_s
from roadside.traffic.micro.driving.platoons import leave
from roadside.traffic.micro.junctions.claims import claimant, past_line_m
from roadside.traffic.micro.junctions.deadlock import would_lock_lane
from roadside.traffic.micro.lanes.access import (
    hears_siren,
    is_in_the_way,
    is_managed,
    must_leave_by_m,
    sound_siren,
)
from roadside.traffic.micro.lanes.choice import (
    WORTH_A_CHANGE_S,
    has_reason_to_look,
    is_as_lawful,
    is_better_lane,
    lanes_to_go,
    may_use,
)
from roadside.traffic.micro.lanes.paths import lanes_to, plan_connectors
from roadside.traffic.micro.lanes.seeking import is_content, is_seeking, may_ask_for_gap, partners_s
from roadside.traffic.micro.motion.segments import lingering_tail_m, neighbours, put_on, take_off
from roadside.traffic.micro.state import PLAN, Segment, VehicleRow, World

_LEAST_GAP_M = 0.6
_ROUNDING_M = 1e-6
_NEEDED_GAP_S = 0.5  # the time gap that a driver accepts to reach a turn
_CHOSEN_GAP_S = 1.0  # the time gap for a change by choice
_OFFERED_GAP_S = 0.8  # the time gap left when letting another vehicle in
# No driver is asked to let a vehicle in if that takes harder braking than this.
_YIELDING_MPS2 = 2.0
# A driver who is not let into the turn's lane turns from the wrong lane after standing for this
# much green: the first figure at the stop line, the second further back.
_GIVE_UP_S, _GIVE_UP_IN_QUEUE_S = 10.0, 120.0
# A change by choice is considered every 2 s.
_GLANCES_PER_CHOICE = 4


@kernel
def change_lanes(world: World) -> None:
    """Each vehicle glances sideways twice a second, not all in the same step."""
    period = world.rules.steps_per_glance
    glance = world.clock.step // period
    for slot in range(world.clock.step % period, world.clock.slots, period):
        prefetch(world.vehicles, slot + 6 * period, 448)
        car = world.vehicles[slot]
        car.merge_behind = NONE
        if car.segment == NONE:
            continue
        car.merge_side = 0
        if car.has_siren:
            sound_siren(world, car)
        lane = world.segments[car.segment]
        if car.dwelling:
            _dwell(world, car, lane)
            continue
        if car.claimed_leg > car.leg or lane.link == NONE or world.links[lane.link].lanes == 1:
            continue
        if car.asked_lane != NONE:
            _keep_the_turn(world, car, lane)
        offset = lanes_to_go(world, car, lane)
        if offset != 0:
            _insist(world, car, lane, offset)
        elif not (is_seeking(world, car) and _seek(world, car, lane)):
            is_due = (glance + slot) % _GLANCES_PER_CHOICE == 0
            if is_due and has_reason_to_look(world, car, lane):
                _pick_better_lane(world, car, lane)
        if is_managed(world, world.links[lane.link]) and is_in_the_way(world, car):
            _stand_aside(world, car, world.segments[car.segment])


@inlined
def _is_safe_gap(gap_m: float, follower: VehicleRow, leader: VehicleRow, time_gap_s: float) -> bool:
    speed_mps, leader_mps = follower.speed_mps, leader.speed_mps
    if follower.follows == follower.zips_after == leader.slot:  # they merge by radio
        time_gap_s = min(time_gap_s, follower.cacc_time_gap_s / 2)
    braking_m = (speed_mps**2 - leader_mps**2) / (2 * follower.comfort_mps2)
    time_gap_s += laws.extra_time_gap_s(speed_mps, follower.braking_mps2, leader.braking_mps2)
    return gap_m >= _LEAST_GAP_M + time_gap_s * speed_mps + max(braking_m, 0.0)


@kernel
def fits_before(
    world: World, car: VehicleRow, lane: Segment, behind: int, time_gap_s: float
) -> bool:
    """Whether `behind` has a safe gap to `car`. With NONE, test all claims that lead to `lane`."""
    if behind != NONE:
        follower = world.vehicles[behind]
        gap_m = car.position_m - car.length_m - follower.position_m
        return _is_safe_gap(gap_m, follower, car, time_gap_s)
    for feeder in range(lane.first_feeder, lane.end_feeder):
        connector = world.segments[world.feeders[feeder]]
        claim = connector.first_claim
        while claim != NONE:
            other, position_m = claimant(world, claim), past_line_m(world, claim)
            to_lane_m, tail_m = connector.length_m - position_m, car.position_m - car.length_m
            # A vehicle that enters with its tail off the lane blocks it, so all claimants go first.
            is_safe = tail_m >= 0 and _is_safe_gap(to_lane_m + tail_m, other, car, time_gap_s)
            if to_lane_m > -_ROUNDING_M and not is_safe:
                return False
            claim = world.claims[claim].next
    return True


@kernel
def _fits(world: World, car: VehicleRow, target: int, time_gap_s: float) -> bool:
    lane = world.segments[target]
    if car.position_m < max(car.length_m, lane.start_m + 1):
        return False
    ahead, behind = neighbours(world, lane, car.position_m)
    if ahead != NONE:
        tail_m = world.vehicles[ahead].position_m - world.vehicles[ahead].length_m
    else:
        tail_m = lingering_tail_m(world, lane)
        ahead = lane.leaver
    gap_m = tail_m - car.position_m
    if ahead != NONE and not _is_safe_gap(gap_m, car, world.vehicles[ahead], time_gap_s):
        return False
    return fits_before(world, car, lane, behind, time_gap_s)


@kernel
def _try_change(world: World, car: VehicleRow, target: int) -> bool:
    if would_lock_lane(world, car, car.leg - 1, NONE, target):
        return False
    _move_over(world, car, target)
    plan_connectors(world, car, False)
    car.wrong_lane_s = 0.0
    return True


@inlined
def _move_over(world: World, car: VehicleRow, target: int) -> None:
    leave(world, car)
    take_off(world, car)
    put_on(world, car, target)


@kernel
def _insist(world: World, car: VehicleRow, lane: Segment, offset: int) -> None:
    """Change if there is a gap. When the road runs short, drop back and ask for one."""
    side = 1 if offset > 0 else -1
    target = car.segment + side
    while target != car.segment + offset and world.segments[target].closed_m < car.position_m:
        target += side  # across a closed lane, to a bay beyond
    if _fits(world, car, target, _NEEDED_GAP_S) and _try_change(world, car, target):
        return
    is_stuck = car.connectors[car.leg % PLAN] == NONE
    end_m = math.inf
    if is_stuck:
        end_m = world.segments[car.segment + offset].start_m or lane.length_m
    if is_managed(world, world.links[lane.link]):
        end_m = min(end_m, must_leave_by_m(world, car, lane))
        car.merge_side, car.merge_m = side * (car.position_m < end_m < math.inf), end_m
    by_radio = car.merge_side != 0 and car.follows != NONE and car.speed_mps > 0
    if not by_radio and end_m - car.position_m <= _working_m(car, offset):
        _work_into(world, car, target, True)
        if is_stuck:
            _lose_patience(world, car, lane)
    elif car.asked_lane != NONE and world.segments[target].start_m < car.position_m:
        _work_into(world, car, target, False)


@kernel
def _keep_the_turn(world: World, car: VehicleRow, lane: Segment) -> None:
    """Forget a lane that was asked for, in time to get back from it for the turn or a bus stop."""
    wanted = car.wanted_lanes[car.leg % PLAN]
    # It may never get into that lane, so its present one counts too.
    worst = lane.lane if lanes_to(car.asked_lane, wanted) == 0 else car.asked_lane
    changes = lanes_to(worst, wanted)
    end_m = world.segments[world.links[lane.link].first_lane + worst + changes].start_m
    if car.bus_stop_leg == car.leg:
        end_m = world.bus_stops[car.bus_stop].position_m
    is_late = (end_m or lane.length_m) - car.position_m < 2 * _working_m(car, changes)
    if (changes != 0 and is_late) or not may_use(world, car, lane, car.asked_lane - lane.lane):
        car.asked_lane = NONE


@inlined
def _working_m(car: VehicleRow, changes: int) -> float:
    """The road in which a driver who must change lanes drops back and asks for a gap."""
    return 40 * abs(changes) + 6 * car.speed_mps


@kernel
def _lane_to_join(world: World, car: VehicleRow, lane: Segment) -> int:
    """The next lane with the best partners, if it is the better lane in all; or NONE."""
    best, most_s = NONE, partners_s(world, car, lane) + WORTH_A_CHANGE_S
    for side in (-1, 1):
        if may_use(world, car, lane, side) and is_as_lawful(world, car, lane, side):
            target = world.segments[car.segment + side]
            worth_s = partners_s(world, car, target)
            is_worth_more = worth_s > most_s and target.start_m < car.position_m
            if is_worth_more and is_better_lane(world, car, lane, target):
                best, most_s = car.segment + side, worth_s
    return best


@kernel
def _seek(world: World, car: VehicleRow, lane: Segment) -> bool:
    """Returns whether there is a lane to join."""
    if car.zips_after != NONE or is_content(world, car):
        return False
    target = _lane_to_join(world, car, lane)
    if target != NONE and _fits(world, car, target, _NEEDED_GAP_S):
        _try_change(world, car, target)
    elif target != NONE and may_ask_for_gap(world, car, lane):
        _work_into(world, car, target, False)
    return target != NONE


@kernel
def _stand_aside(world: World, car: VehicleRow, lane: Segment) -> None:
    """Move into the lane's lay-by, if there is one and it is free there."""
    if lane.lay_by != NONE and _fits(world, car, lane.lay_by, 0.0):
        _move_over(world, car, lane.lay_by)
        plan_connectors(world, car, False)
        car.dwelling = True


@kernel
def _dwell(world: World, car: VehicleRow, segment: Segment) -> None:
    """A bus stands in its bay until it is due, and a driver aside until the siren has passed."""
    is_early = car.dwelt_s > 0 and stop_left_s(world, car) > world.rules.step_s / 2
    if not segment.is_lay_by:
        if is_early and world.bus_stops[car.bus_stop].bay:
            _stand_aside(world, car, segment)
    elif not (is_early or hears_siren(world, car, world.segments[segment.to_lane])):
        lane = segment.to_lane
        if not _fits(world, car, lane, _NEEDED_GAP_S):
            _work_into(world, car, lane, True)
        elif _try_change(world, car, lane):
            car.dwelling = False


@kernel
def _work_into(world: World, car: VehicleRow, target: int, is_needed: bool) -> None:
    """Drop behind the next vehicle in a lane, and ask the first that can to open a gap.

    Only for a change that is needed does a driver wait for one who stands alongside, since that
    one may be waiting in turn.
    """
    car.merge_behind, behind = neighbours(world, world.segments[target], car.position_m)
    while behind != NONE:
        follower = world.vehicles[behind]
        room_m = car.position_m - car.length_m - follower.position_m - _LEAST_GAP_M
        if room_m > 0 and follower.speed_mps**2 - car.speed_mps**2 <= 2 * _YIELDING_MPS2 * room_m:
            _ask_for_gap(world, car, follower)
            break
        will_pass = follower.merge_behind == NONE and (is_needed or follower.speed_mps > 0)
        if room_m <= 0 and will_pass:  # alongside: drop in behind it
            car.merge_behind = behind
        behind = follower.behind


@inlined
def _lose_patience(world: World, car: VehicleRow, lane: Segment) -> None:
    at_the_line = car.ahead == NONE and lane.length_m - car.position_m < 10
    movement = car.movements[car.leg % PLAN]
    if car.speed_mps > 0:
        car.wrong_lane_s *= at_the_line
    elif movement >= 0:
        glance_s = world.rules.steps_per_glance * world.rules.step_s
        car.wrong_lane_s += glance_s * (world.movements[movement].light != RED)
        if car.wrong_lane_s > (_GIVE_UP_S if at_the_line else _GIVE_UP_IN_QUEUE_S):
            plan_connectors(world, car, True)


@inlined
def _ask_for_gap(world: World, car: VehicleRow, follower: VehicleRow) -> None:
    """A driver lets in one vehicle at a time: the nearest that asks."""
    asked = follower.courtesy_to
    is_nearest = asked == NONE or world.vehicles[asked].position_m >= car.position_m
    if is_nearest and not follower.has_siren:
        follower.courtesy_to = car.slot
        follower.courtesy_until_step = world.clock.step + world.rules.steps_per_glance


@kernel
def _pick_better_lane(world: World, car: VehicleRow, lane: Segment) -> None:
    for side in (-1, 1):
        target = car.segment + side
        if not (may_use(world, car, lane, side) and is_as_lawful(world, car, lane, side)):
            continue
        fits = _fits(world, car, target, _CHOSEN_GAP_S)
        is_better = fits and is_better_lane(world, car, lane, world.segments[target])
        if is_better and _try_change(world, car, target):
            return


@kernel
def make_way(world: World, car: VehicleRow) -> float:
    """The limit from dropping behind a vehicle in the next lane, to merge or to let it merge."""
    if world.clock.step > car.courtesy_until_step:
        car.courtesy_to = NONE
    limit = laws.UNLIMITED
    for slot in (car.merge_behind, car.courtesy_to):
        if slot == NONE:
            continue
        other = world.vehicles[slot]
        link = world.segments[car.segment].link
        beside = other.segment != NONE and other.segment != car.segment
        if not beside or world.segments[other.segment].link != link:
            continue
        # If two vehicles want each other's lanes, the one in front goes on. Ids break a tie.
        is_first = (other.position_m, car.id) < (car.position_m, other.id)
        if link == NONE or (is_first and (slot == car.courtesy_to or other.merge_behind != NONE)):
            continue
        room_m = other.position_m - other.length_m - car.position_m - car.own_standstill_gap_m
        error_m = room_m - _OFFERED_GAP_S * car.speed_mps
        falling_in = min(
            laws.constant_time_gap(error_m, other.speed_mps - car.speed_mps, 0.4, 1.0),
            laws.stay_behind(car.speed_mps, room_m, other.speed_mps, other.acceleration_mps2),
        )
        limit = min(limit, max(falling_in, -car.comfort_mps2))
    return limit
