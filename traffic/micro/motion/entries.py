"""Arrivals wait outside until a lane has room for them."""

import math

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.detours import CALM
from roadside.traffic.engine import CACC, HUMAN
from roadside.traffic.micro.driving import laws
from roadside.traffic.micro.driving.bus_stops import find_bus_stop
from roadside.traffic.micro.driving.limits import STOP_SHORT_M, desired_speed_mps, take_type_limit
from roadside.traffic.micro.driving.platoons import in_platoon
from roadside.traffic.micro.driving.radio import forget
from roadside.traffic.micro.junctions.deadlock import would_lock_lane
from roadside.traffic.micro.lanes.changes import fits_before
from roadside.traffic.micro.lanes.choice import choice_cost_s
from roadside.traffic.micro.lanes.paths import (
    choose_lanes,
    draw_movement,
    plan_connectors,
)
from roadside.traffic.micro.measuring.sampling import start_meter
from roadside.traffic.micro.motion.equipment import equip, permit_of
from roadside.traffic.micro.motion.rerouting import review_way
from roadside.traffic.micro.motion.segments import lingering_tail_m, neighbours, put_on
from roadside.traffic.micro.state import (
    FREE,
    NO_COMMAND,
    OWN_NUMBERS,
    PLAN,
    Gate,
    Segment,
    VehicleRow,
    World,
)
from roadside.traffic.routes import next_movement

# The metres of room in a lane that are worth a second.
_ROOM_MPS = 10.0


@kernel
def admit_arrivals(world: World) -> None:
    clock = world.clock
    while clock.next_scheduled < clock.scheduled:
        if world.arrivals[clock.next_scheduled].time_s > clock.time_s:
            break
        queue_at_gate(world, clock.next_scheduled)
        clock.next_scheduled += 1
    if world.totals.entered < world.totals.generated:
        for index in range(len(world.gates)):
            admit_at(world, world.gates[index])


@kernel
def queue_at_gate(world: World, vehicle_id: int) -> Gate:
    arrival = world.arrivals[vehicle_id]
    movement = next_movement(world.planner.routes, arrival, 0, arrival.link)
    index = world.links[arrival.link].gate if movement < 0 else world.movements[movement].gate
    arrival.permit = permit_of(world, arrival)
    arrival.is_stranded = world.planner.is_shut[arrival.permit, arrival.link]
    own_lanes = world.links[arrival.link].reserved & ~world.barred[arrival.permit, arrival.link]
    if movement >= 0:
        own_lanes &= world.movements[movement].lanes
    gate = world.gates[int(index + (own_lanes != 0))]
    if gate.first == NONE:
        gate.first = vehicle_id
    else:
        world.next_waiting[gate.last] = vehicle_id
    gate.last = vehicle_id
    gate.waiting += 1
    world.totals.generated += 1
    world.usages[arrival.type].waiting_to_enter += 1
    return gate


@inlined
def admit_at(world: World, gate: Gate) -> None:
    while gate.first != NONE and _admit_first(world, gate):
        pass


@kernel
def _admit_first(world: World, gate: Gate) -> bool:
    clock, arrival = world.clock, world.arrivals[gate.first]
    if world.planner.is_shut[arrival.permit, arrival.link]:
        return False
    if gate.entering == NONE:
        if clock.free_slot != NONE:
            gate.entering, clock.free_slot = clock.free_slot, world.vehicles[clock.free_slot].behind
        elif clock.slots < len(world.vehicles):
            gate.entering, clock.slots = clock.slots, clock.slots + 1
        else:
            return False
        _prepare(world, gate.entering, gate.first)
    car = world.vehicles[gate.entering]
    car.end_m = world.links[arrival.link].length_m
    start_m = min(car.length_m, car.end_m / 2)
    entry_m = min(world.demands[arrival.demand].entry_m, car.end_m - STOP_SHORT_M)
    car.position_m = max(start_m, entry_m)
    index = _roomiest_lane(world, car)
    lane = world.segments[index]
    ahead, behind = lane.back, NONE
    if entry_m > start_m:
        ahead, behind = neighbours(world, lane, car.position_m)
    car.speed_mps = _entry_speed_mps(world, car, lane, ahead)
    if car.speed_mps < 0 or not fits_before(world, car, lane, behind, 1.0):
        return False
    if lane.first_feeder < lane.end_feeder and would_lock_lane(world, car, NONE, NONE, index):
        return False
    put_on(world, car, index)
    forget(world, car)
    car.pulled_out_m = car.length_m - car.position_m
    plan_connectors(world, car, False)
    car.entered_s = car.moved_s = clock.time_s
    car.free_flow_s = -car.position_m / desired_speed_mps(car, lane)
    gate.first = world.next_waiting[gate.first]
    gate.entering = NONE
    gate.waiting -= 1
    world.totals.entered += 1
    start_meter(world, car)
    return True


@kernel
def _prepare(world: World, slot: int, vehicle_id: int) -> None:
    """Make a slot into a new vehicle, not yet on the road."""
    car, arrival = world.vehicles[slot], world.arrivals[vehicle_id]
    car.slot, car.id, car.key = slot, vehicle_id, arrival.key
    equip(world, car, arrival)
    car.time_gap_s = car.own_time_gap_s
    car.max_platoon_size = world.rules.max_platoon_size
    car.segment = car.leader = car.follows = car.followed_by = car.zips_after = NONE
    car.merge_behind = car.courtesy_to = car.spat_movement = car.halted_leg = NONE
    car.leg = car.claimed_leg = car.released_leg = car.stops = 0
    car.held, car.commanded, car.overruled = FREE, NO_COMMAND, False
    car.resting = car.queued = car.stopped = car.overlapping = False
    car.waits_inside = car.stops_dead = car.dwelling = False
    car.acceleration_mps2 = car.command_mps2 = car.reaction_left_s = car.advised_speed_mps = 0.0
    car.odometer_m = car.wrong_lane_s = car.counted_delay_s = car.dwelt_s = car.gave_way_s = 0.0
    car.beacon_s = car.spat_s = -laws.UNLIMITED
    car.asked_lane = NONE
    if car.kind != HUMAN or car.connected or world.rules.laws[HUMAN]:
        memory = world.memories[slot]
        memory.crowding, memory.head_s = 0.0, -laws.UNLIMITED
        for index in range(OWN_NUMBERS):
            memory.own[index] = 0.0
    take_type_limit(world, car, arrival.link)
    review_way(world, car, CALM)
    for leg in range(PLAN):
        draw_movement(world, car, leg)
    find_bus_stop(world, car, NONE)
    choose_lanes(world, car)


@inlined
def _roomiest_lane(world: World, car: VehicleRow) -> int:
    """The full lane with most room, less what that lane costs the driver."""
    link = world.links[world.arrivals[car.id].link]
    best, best_score = NONE, -laws.UNLIMITED
    for lane in range(link.lanes):
        if link.full_lanes >> lane & 1:
            back = world.segments[link.first_lane + lane].back
            score = link.length_m if back == NONE else world.vehicles[back].position_m
            score -= _ROOM_MPS * choice_cost_s(world, car, world.segments[link.first_lane + lane])
            if score > best_score:
                best, best_score = link.first_lane + lane, score
    return best


@inlined
def _entry_speed_mps(world: World, car: VehicleRow, lane: Segment, ahead: int) -> float:
    """The highest speed from which easy braking is enough, or -1 while there is no room."""
    braking_mps2 = laws.EASY_BRAKING_MPS2
    speed_mps = desired_speed_mps(car, lane)
    demand = world.demands[world.arrivals[car.id].demand]
    if demand.has_entry_speed:
        speed_mps = min(speed_mps, demand.entry_speed_mps)
    if car.movements[0] >= 0:
        to_line_m = max(lane.length_m - car.position_m - STOP_SHORT_M, 0.0)
        speed_mps = min(speed_mps, math.sqrt(2 * braking_mps2 * to_line_m))
    if car.bus_stop_leg == 0:
        to_stop_m = max(world.bus_stops[car.bus_stop].position_m - car.position_m, 0.0)
        speed_mps = min(speed_mps, math.sqrt(2 * braking_mps2 * to_stop_m))
    if ahead != NONE:
        leader = world.vehicles[ahead]
        tail_m = leader.position_m - leader.length_m
    else:
        tail_m = lingering_tail_m(world, lane)
        if lane.leaver == NONE:
            return speed_mps
        leader = world.vehicles[lane.leaver]
    joins = car.kind == CACC and in_platoon(leader) and world.rules.platoons_persist
    time_gap_s = car.cacc_time_gap_s if joins else car.own_time_gap_s
    time_gap_s += laws.extra_time_gap_s(leader.speed_mps, car.braking_mps2, leader.braking_mps2)
    room_m = tail_m - car.position_m - car.standstill_gap_m
    if room_m < time_gap_s * min(leader.speed_mps, speed_mps):
        return -1.0
    # The speed whose time gap and braking distance, down to the leader's speed, fill the room.
    lag_mps = braking_mps2 * time_gap_s
    fitting_mps = math.sqrt(lag_mps**2 + leader.speed_mps**2 + 2 * braking_mps2 * room_m) - lag_mps
    return min(speed_mps, fitting_mps)
