"""Whether a vehicle may cross a stop line: the light, the gap, and room beyond the junction."""

from roadside.traffic.engine import CACC, PERMITTED, RED, STOP, YELLOW
from roadside.traffic.jit import inlined, kernel
from roadside.traffic.micro import laws
from roadside.traffic.micro.claims import (
    STOP_SHORT_M,
    claim_of,
    claimant,
    past_line_m,
    stake,
    withdraw,
)
from roadside.traffic.micro.exit_room import exit_has_room
from roadside.traffic.micro.radio import knows_timing
from roadside.traffic.micro.state import (
    BY_CAUTION,
    BY_LIGHT,
    BY_TRAFFIC,
    FREE,
    PLAN,
    Movement,
    Vehicle,
    World,
)
from roadside.traffic.tables import NONE

# With the right of way, a vehicle claims its connector once stopping would take this much.
_CLAIMING_MPS2 = 2.0
_AT_THE_LINE_M = 3.0
_SHORTEST_GAP_S = 2.5
# Nearly every driver who is this close to the line when yellow starts goes on.
_GO_ON_S = 2.5
# For each 30 s that a driver waits, the critical gap shrinks by 1 s. After 60 s at a junction
# without signals, the driver is let in whatever the gap.
_PATIENCE_S = 30.0


@inlined
def negotiate(world: World, car: Vehicle, leg: int, distance_m: float, ahead: int) -> int:
    """Take, keep or give up the claim of `leg`. Returns what holds the vehicle at that line.

    `ahead` is the vehicle before it on the lane that ends there. FREE without a claim means that
    there is time left to decide.
    """
    movement = world.movements[car.movements[leg % PLAN]]
    braking_mps2 = laws.braking_to_stop(car.speed_mps, distance_m - STOP_SHORT_M)
    if leg < car.claimed_leg:
        if _keeps_claim(world, car, leg, distance_m, ahead):
            return FREE
        withdraw(world, car, leg)
    if movement.light == RED:
        return BY_LIGHT
    if movement.light < PERMITTED:
        return _after_halting(world, car, leg, distance_m, ahead)
    if car.kind == CACC and _will_miss_green(world, car, leg, distance_m):
        return BY_LIGHT
    _announce(world, car, leg, distance_m)
    if movement.light == PERMITTED and movement.gives_way:
        near = distance_m < _AT_THE_LINE_M + 2 * car.speed_mps
        # As green starts, the oncoming queue has yet to show that it is coming.
        near = near and world.clock.time_s > movement.green_since_s + 0.5
        return _claim(world, car, leg, distance_m, ahead, True) if near else BY_CAUTION
    if braking_mps2 < _CLAIMING_MPS2 and distance_m > 10 + car.speed_mps:
        return FREE
    if braking_mps2 < _CLAIMING_MPS2 + 0.4 and not _is_next(world, car, leg, ahead):
        return FREE
    return _claim(world, car, leg, distance_m, ahead, False)


@inlined
def _is_next(world: World, car: Vehicle, leg: int, ahead: int) -> bool:
    if leg != car.claimed_leg or leg - car.released_leg >= PLAN:
        return False
    return ahead == NONE or _ticket_at_lane_end(world, world.vehicles[ahead]) < world.clock.tickets


@inlined
def _ticket_at_lane_end(world: World, car: Vehicle) -> int:
    if car.claimed_leg > car.leg:
        return claim_of(world, car, car.leg).ticket
    return NONE if car.movements[car.leg % PLAN] < 0 else world.clock.tickets


@kernel
def _claim(
    world: World, car: Vehicle, leg: int, distance_m: float, ahead: int, needs_gap: bool
) -> int:
    if not _is_next(world, car, leg, ahead):
        return BY_CAUTION
    if needs_gap and not _has_gap(world, car, leg, distance_m):
        return BY_TRAFFIC
    if not exit_has_room(world, car, leg, world.clock.tickets):
        return BY_TRAFFIC
    stake(world, car, distance_m)
    return FREE


@kernel
def _after_halting(world: World, car: Vehicle, leg: int, distance_m: float, ahead: int) -> int:
    """A stop sign or a right on red; or at yellow, the turner who waited out the green."""
    movement = world.movements[car.movements[leg % PLAN]]
    at_the_line = distance_m < _AT_THE_LINE_M and car.speed_mps < 0.2
    if movement.light == STOP:
        if at_the_line:
            car.halted_leg = leg
        if car.halted_leg != leg:
            return BY_TRAFFIC
        return _claim(world, car, leg, distance_m, ahead, True)
    time_left = world.clock.time_s + 2 < movement.red_at_s
    if not (at_the_line and time_left and car.held == BY_TRAFFIC):
        return BY_LIGHT
    held = _claim(world, car, leg, distance_m, ahead, False)
    if held == FREE:
        claim_of(world, car, leg).seen_yellow = True
    return held


@kernel
def _keeps_claim(world: World, car: Vehicle, leg: int, distance_m: float, ahead: int) -> bool:
    claim, speed_mps = claim_of(world, car, leg), car.speed_mps
    if speed_mps * speed_mps > 2 * (laws.MAX_BRAKING_MPS2 - 0.5) * max(distance_m - 0.05, 0.0):
        return True
    movement = world.movements[car.movements[leg % PLAN]]
    if movement.light == RED or (movement.light == STOP and car.halted_leg != leg):
        return False
    if ahead != NONE and _ticket_at_lane_end(world, world.vehicles[ahead]) > claim.ticket:
        return False
    braking_mps2 = laws.braking_to_stop(speed_mps, distance_m - STOP_SHORT_M)
    comfortable = braking_mps2 <= laws.COMFORTABLE_BRAKING_MPS2
    if movement.light == YELLOW:
        if not claim.seen_yellow:
            claim.seen_yellow = True
            if comfortable and distance_m > _GO_ON_S * speed_mps:
                return False
        return not _runs_out_of_yellow(world, car, movement, distance_m, braking_mps2)
    if comfortable and (world.clock.step + car.id) % (2 * world.rules.steps_per_glance) == 0:
        return exit_has_room(world, car, leg, claim.ticket)
    return True


@inlined
def _runs_out_of_yellow(
    world: World, car: Vehicle, movement: Movement, distance_m: float, braking_mps2: float
) -> bool:
    """Whether one who chose to go has been slowed so much that it must stop after all."""
    left_s = movement.red_at_s - world.clock.time_s - 2 * world.rules.step_s
    if braking_mps2 < _CLAIMING_MPS2 and left_s > 0.5:
        return False
    top_mps = car.speed_mps + 1
    return laws.time_to_cover(distance_m, car.speed_mps, car.acceleration_mps2, top_mps) > left_s


@inlined
def _will_miss_green(world: World, car: Vehicle, leg: int, distance_m: float) -> bool:
    """Whether SPaT says that, even at its fastest, the vehicle will be one that stops at yellow."""
    left_s = car.green_end_s - world.clock.time_s
    if not (0 < left_s < 15 and knows_timing(world, car, leg)):
        return False
    top_mps = max(car.speed_mps, world.segments[car.segment].speed_mps)
    speed_mps = min(car.speed_mps + world.rules.acceleration_mps2 * left_s, top_mps)
    stopping_m = speed_mps * speed_mps / (2 * laws.COMFORTABLE_BRAKING_MPS2) + STOP_SHORT_M
    return distance_m - speed_mps * left_s > max(stopping_m, _GO_ON_S * speed_mps)


@inlined
def _announce(world: World, car: Vehicle, leg: int, distance_m: float) -> None:
    """Let those who give way see this vehicle coming."""
    if car.speed_mps < 0.1:
        return
    connector, clock = world.segments[car.connectors[leg % PLAN]], world.clock
    top_mps = world.segments[connector.from_lane].speed_mps
    due_s = clock.time_s + laws.time_to_cover(
        distance_m, car.speed_mps, max(car.acceleration_mps2, 0.0), top_mps
    )
    if (
        due_s < connector.due_s
        or connector.due_slot == car.slot
        or connector.due_step < clock.step - 1
    ):
        connector.due_s, connector.due_slot, connector.due_step = due_s, car.slot, clock.step


@kernel
def _has_gap(world: World, car: Vehicle, leg: int, distance_m: float) -> bool:
    rules, now_s = world.rules, world.clock.time_s
    connector = world.segments[car.connectors[leg % PLAN]]
    movement = world.movements[connector.movement]
    patiences = (now_s - car.moved_s) / _PATIENCE_S
    if movement.signal == NONE and patiences > 2:
        return True
    speed_mps, mps2, top_mps = car.speed_mps, rules.acceleration_mps2, connector.speed_mps
    # The critical gap is that of a driver who stands at the line, a second from crossing it.
    needed_s = laws.time_to_cover(distance_m, speed_mps, mps2, top_mps) - 1
    needed_s += max(rules.critical_gap_s - patiences, _SHORTEST_GAP_S)
    for index in range(connector.first_conflict, connector.end_conflict):
        conflict = world.conflicts[index]
        crossing = world.segments[conflict.foe]
        light = world.movements[crossing.movement].light
        if not (
            light > movement.light or (light == movement.light == PERMITTED and conflict.gives_way)
        ):
            continue
        if crossing.due_step >= world.clock.step - 2 and crossing.due_s < now_s + needed_s:
            return False
        at_zone_s = laws.time_to_cover(distance_m + conflict.start_m, speed_mps, mps2, top_mps)
        other = crossing.first_claim
        while other != NONE:
            foe, position_m = claimant(world, other), past_line_m(world, other)
            zone_m = conflict.foe_start_m if conflict.merges else conflict.foe_end_m
            if zone_m - (position_m - foe.length_m) > foe.speed_mps * at_zone_s:
                return False
            other = world.claims[other].next
    return True
