"""Each vehicle's acceleration for the coming step. All vehicles decide before any moves."""

import numpy as np

from roadside.traffic.compiler.intrinsics import prefetch
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import ACC, CACC, HUMAN
from roadside.traffic.micro.driving import laws
from roadside.traffic.micro.driving.green_speed import approach_on_green
from roadside.traffic.micro.driving.law_calls import (
    acc_law,
    cacc_law,
    given_law,
    human_law,
    inputs_of,
)
from roadside.traffic.micro.driving.limits import desired_speed_mps
from roadside.traffic.micro.driving.lookahead import look_ahead
from roadside.traffic.micro.driving.platoons import cooperate
from roadside.traffic.micro.driving.radio import forget, has_beacon, has_spat, knows_timing, recall
from roadside.traffic.micro.driving.senses import brake_by_sight
from roadside.traffic.micro.junctions.claims import honour_claims
from roadside.traffic.micro.junctions.gaps import wait_inside
from roadside.traffic.micro.junctions.pedestrians import give_way_to_pedestrians
from roadside.traffic.micro.junctions.right_of_way import creep_past_red
from roadside.traffic.micro.lanes.changes import make_way
from roadside.traffic.micro.lanes.merging import follow_zip
from roadside.traffic.micro.measuring.counters import note_envelope, note_gap
from roadside.traffic.micro.state import (
    BY_LIGHT,
    HISTORY,
    NO_COMMAND,
    PLAN,
    SPEED,
    VehicleRow,
    World,
)

# After a cut-in or the loss of V2V, the time gap grows back by this much each second.
_RELAXATION = 0.15
# The shortest time gap that a human driver accepts after a cut-in, before it grows back.
_SHORTEST_HUMAN_GAP_S = 0.35
_STANDING_MPS = 0.5
# With more, the vehicle table outgrows the processor's cache.
_CACHED_VEHICLES = 1000
# Within this distance of a stop line, a moving driver takes up its movement's time gap.
_APPROACH_M = 100.0
# A driver in a queue sees the start coming, and needs this share of a reaction time.
_FOLLOWING_REACTION = 0.3
# A platoon member may exceed its leader's limits by this much, to close a gap.
_CATCH_UP_SPEED, _CATCH_UP_ACCELERATION = 1.1, 1.25


@kernel
def decide_all(world: World) -> None:
    last = world.clock.slots - 1
    for slot in range(last + 1):
        if last > _CACHED_VEHICLES:  # a leader's row may lie anywhere
            prefetch(world.vehicles, slot + 10, 320)
            soon = world.vehicles[min(slot + 4, last)]
            prefetch(world.vehicles, soon.leader, 128)
            prefetch(world.segments, soon.segment, 128)
        car = world.vehicles[slot]
        if car.segment == NONE:
            continue
        resting = _is_boxed_in(world, car)
        if resting and not car.resting:
            _come_to_rest(world, car)
        car.resting = resting
        limit = planned = envelope = 0.0
        if not resting:
            former = car.leader
            limit, planned, envelope = look_ahead(world, car)
            note_gap(world, car)
            if not world.rules.envelope:
                planned = brake_by_sight(world, car)
                # After a crash the follower stops until its leader has driven clear.
                envelope = -car.braking_mps2 if car.overlapping else laws.UNLIMITED
            if car.may_zip:
                follow_zip(world, car)
            if car.leader != former:
                _meet_leader(car)
        cooperative = car.kind == CACC and cooperate(world, car)
        if not resting:
            _drive(world, car, min(limit, _give_way(world, car)), planned, envelope, cooperative)


@inlined
def _is_boxed_in(world: World, car: VehicleRow) -> bool:
    """Whether a vehicle stands right behind a standing leader, so nothing further on matters."""
    if car.speed_mps > 0 or car.ahead == NONE or car.ahead != car.leader:
        return False
    ahead = world.vehicles[car.ahead]
    if ahead.speed_mps > 0 or car.claimed_leg > car.released_leg or car.dwelling:
        return False
    car.gap_m = ahead.position_m - ahead.length_m - car.position_m
    return 0 < car.gap_m < car.own_standstill_gap_m + laws.SETTLED_M


@kernel
def _come_to_rest(world: World, car: VehicleRow) -> None:
    car.next_acceleration_mps2 = car.acceleration_mps2 = car.command_mps2 = 0.0
    car.reaction_left_s = _following_reaction_s(car)
    forget(world, car)


@inlined
def _meet_leader(car: VehicleRow) -> None:
    """Behind a new leader, accept a short time gap for now rather than brake hard to restore it."""
    car.beacon_s = -laws.UNLIMITED
    actual_s = (car.gap_m - car.own_standstill_gap_m) / max(car.speed_mps, 0.1)
    shortest_s = _SHORTEST_HUMAN_GAP_S if car.kind == HUMAN else car.cacc_time_gap_s
    car.time_gap_s = min(car.time_gap_s, max(actual_s, shortest_s))


@inlined
def _give_way(world: World, car: VehicleRow) -> float:
    """The limit from other paths: in junctions, at crosswalks, and in the next lane."""
    limit = -car.comfort_mps2 if car.dwelling else laws.UNLIMITED
    if car.claimed_leg > car.released_leg:
        if car.waits_inside:
            limit = wait_inside(world, car)
        limit = min(limit, honour_claims(world, car))
        if car.has_siren:
            limit = min(limit, creep_past_red(world, car))
        if world.clock.pedestrians_present > 0:
            limit = min(limit, give_way_to_pedestrians(world, car))
    if car.merge_behind != NONE or car.courtesy_to != NONE:
        limit = min(limit, make_way(world, car))
    return limit


@inlined
def _drive(
    world: World, car: VehicleRow, limit: float, planned: float, envelope: float, cooperative: bool
) -> None:
    """Set the next acceleration: what the law or a command asks for, lowered by the limits.

    Planned braking counts as part of a default law, but as part of the envelope under one of the
    run's `laws` or a command.
    """
    rules = world.rules
    _choose_time_gap(world, car, cooperative)
    own_law = rules.laws[car.kind if cooperative or car.kind == HUMAN else ACC]
    if own_law or car.commanded != NO_COMMAND:
        envelope = min(envelope, planned) if rules.envelope else envelope
        planned = laws.UNLIMITED
    if rules.green_speed and car.connected and car.commanded == NO_COMMAND:
        limit = min(limit, approach_on_green(world, car))
    if car.commanded != NO_COMMAND:
        wanted = _obey(world, car, limit, envelope)
    elif car.kind == HUMAN:
        wanted = min(limit, planned)
        if car.speed_mps > 0 or wanted > 0:  # skip the law if the vehicle must stay standing
            wanted = min(_human(world, car, own_law), wanted)
    else:
        wanted = _automated(world, car, own_law, limit, planned, cooperative)
        car.command_mps2 = min(car.command_mps2, envelope)
    note_envelope(world, car, wanted, envelope)
    acceleration = min(wanted, envelope)
    if car.stops_dead:
        car.stops_dead = car.speed_mps > 0
        acceleration = -car.braking_mps2
    if car.speed_mps == 0 and car.commanded == NO_COMMAND:
        acceleration = _move_off(world, car, acceleration)
    car.next_acceleration_mps2 = max(acceleration, -car.braking_mps2)


@inlined
def _choose_time_gap(world: World, car: VehicleRow, cooperative: bool) -> None:
    if world.rules.has_local_flows and car.kind == HUMAN:
        _take_local_time_gap(world, car)
    time_gap_s = car.own_time_gap_s
    if cooperative:
        time_gap_s = world.rules.platoon_gap_s if car.follows == NONE else car.cacc_time_gap_s
    if car.leader != NONE:
        leader_mps2 = world.vehicles[car.leader].braking_mps2
        time_gap_s += laws.extra_time_gap_s(car.speed_mps, car.braking_mps2, leader_mps2)
    if car.speed_mps > _STANDING_MPS:
        time_gap_s = min(time_gap_s, car.time_gap_s + _RELAXATION * world.rules.step_s)
    car.time_gap_s = time_gap_s


@kernel
def _take_local_time_gap(world: World, car: VehicleRow) -> None:
    """A driver takes up a movement's time gap in its queue or near its stop line, and keeps it."""
    segment, movement = world.segments[car.segment], car.movements[car.leg % PLAN]
    is_near = segment.length_m - car.position_m < _APPROACH_M or car.speed_mps < _STANDING_MPS
    if is_near and segment.link != NONE and movement >= 0:
        time_gap_s = car.usual_time_gap_s * world.movements[movement].time_gap_factor
        car.own_time_gap_s = max(time_gap_s, laws.SHORTEST_TIME_GAP_S)


@inlined
def _hardest_command_mps2(world: World, car: VehicleRow) -> float:
    """A law brakes only in comfort. With the envelope off, it may use the full brakes."""
    return -car.comfort_mps2 if world.rules.envelope else -car.braking_mps2


@inlined
def _human(world: World, car: VehicleRow, own_law: int) -> float:
    desired_mps = desired_speed_mps(car, world.segments[car.segment])
    if own_law:
        return min(given_law(world, car, own_law, desired_mps, False), laws.MOST_MPS2)
    return max(human_law(inputs_of(world, car, desired_mps, False)), -car.comfort_mps2)


@inlined
def _automated(
    world: World, car: VehicleRow, own_law: int, limit: float, planned: float, cooperative: bool
) -> float:
    """Gap control or cruise control, whichever asks for less, through the actuator's lag."""
    rules = world.rules
    speed_mps = car.speed_mps
    step = world.clock.step
    desired_mps, most_mps2 = world.segments[car.segment].speed_mps, car.max_mps2
    if car.advised_speed_mps > 0 and has_spat(world, car):
        desired_mps = min(desired_mps, car.advised_speed_mps)
    if car.follows != NONE or (rules.seek and car.leader != NONE and has_beacon(world, car)):
        desired_mps, most_mps2 = desired_mps * _CATCH_UP_SPEED, most_mps2 * _CATCH_UP_ACCELERATION
    desired_mps = min(desired_mps, car.max_speed_mps)
    inputs = inputs_of(world, car, desired_mps, cooperative)
    sensed = world.memories[car.slot].sensed_mps2
    by_radar = acc_law(inputs)  # a platoon's member keeps it ready, to fall back on
    if own_law:
        command = _rounded(given_law(world, car, own_law, desired_mps, cooperative))
    else:
        command = _rounded(cacc_law(inputs) if cooperative else by_radar)
    sensed[step % HISTORY] = min(by_radar if cooperative else command, most_mps2)
    if rules.envelope and not cooperative:  # without it, `see_leader` has applied the delay already
        command = recall(sensed, step, rules.acc_delay_steps)
    command = min(command, laws.cruise(speed_mps, desired_mps), most_mps2)
    command = max(command, _hardest_command_mps2(world, car))
    if rules.envelope:
        limit = min(limit, planned)
    else:
        command = min(command, planned)
    car.command_mps2 = min(command, limit)
    response = rules.cacc_response if cooperative else rules.acc_response
    return min(car.acceleration_mps2 + (command - car.acceleration_mps2) * response, limit)


@inlined
def _rounded(mps2: float) -> float:
    """To a millionth, so that two ways to write one formula give the same digest."""
    return float(np.rint(mps2 * 2.0**20)) * 2.0**-20


@kernel
def _obey(world: World, car: VehicleRow, limit: float, envelope: float) -> float:
    """Obey a command. A commanded speed brakes in comfort; an acceleration may brake fully."""
    step_s = world.rules.step_s
    wanted = car.commanded_value
    if car.commanded == SPEED:
        wanted = max((wanted - car.speed_mps) / step_s, -car.comfort_mps2)
    wanted = min(wanted, car.max_mps2, (car.max_speed_mps - car.speed_mps) / step_s)
    car.overruled = min(limit, envelope) < wanted
    # ACC and CACC resume from this command when the vehicle is released.
    car.command_mps2 = max(min(wanted, limit, envelope), -car.braking_mps2)
    world.memories[car.slot].sensed_mps2[world.clock.step % HISTORY] = car.command_mps2
    return min(wanted, limit)


@inlined
def _following_reaction_s(car: VehicleRow) -> float:
    return _FOLLOWING_REACTION * car.reaction_s if car.kind == HUMAN else 0.0


@inlined
def _move_off(world: World, car: VehicleRow, acceleration: float) -> float:
    """A driver takes a moment to react, unless SPaT has told automation when green would come."""
    if acceleration <= 0:
        car.reaction_left_s = _following_reaction_s(car)
        if car.held == BY_LIGHT and car.ahead == NONE:
            car.reaction_left_s = car.reaction_s
    elif car.reaction_left_s < world.rules.step_s / 2 or (
        car.kind != HUMAN
        and knows_timing(world, car, car.leg)
        and car.green_start_s <= world.clock.time_s + 1e-6
    ):
        return acceleration
    else:
        car.reaction_left_s -= world.rules.step_s
    car.command_mps2 = 0.0
    return 0.0
