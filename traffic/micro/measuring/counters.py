"""Counters and events: queues, stop-line crossings, collisions, trips and detectors."""

import math

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import PERMITTED, RED, Pending, Trip, count_crossing
from roadside.traffic.micro.driving.limits import desired_speed_mps, may_pass_red
from roadside.traffic.micro.junctions.claims import claim_of, claimant, past_line_m
from roadside.traffic.micro.lanes.paths import link_of
from roadside.traffic.micro.measuring.conflicts import note_entry
from roadside.traffic.micro.motion.segments import lingering_tail_m
from roadside.traffic.micro.state import (
    BY_BUS_STOP,
    BY_TRAFFIC,
    PLAN,
    Loop,
    Segment,
    VehicleRow,
    World,
)
from roadside.traffic.routes import next_movement

QUEUED_BELOW_MPS = 2.0
_STOPPED_BELOW_MPS = 0.5
_CREEPING_MPS = 0.1
# A queue counts for a signal that lies at most this far beyond the end of its link.
_QUEUE_REACH_M = 150.0
# The envelope overrules a law when it takes off more than this.
_OVERRULED_MPS2 = 0.5
# Saturation flow is measured from the fifth queued vehicle on, as in the Highway Capacity Manual.
STARTING_VEHICLES = 4


@inlined
def note_gap(world: World, car: VehicleRow) -> None:
    """Count an overlap with the vehicle ahead, once."""
    if car.gap_m < 0 and not car.overlapping:
        world.totals.collisions += 1
    car.overlapping = car.gap_m < 0


@inlined
def note_envelope(world: World, car: VehicleRow, wanted_mps2: float, envelope_mps2: float) -> None:
    if car.speed_mps > 0:
        world.totals.driven_steps += 1
        if envelope_mps2 < wanted_mps2 - _OVERRULED_MPS2 and world.rules.envelope:
            world.totals.overruled_steps += 1


@kernel
def note_conflict_zones(world: World, car: VehicleRow, connector: Segment) -> None:
    """Count a collision if a foe is in a conflict zone that the vehicle has just entered."""
    while car.next_conflict < connector.end_conflict:
        conflict = world.conflicts[car.next_conflict]
        if conflict.start_m >= car.position_m:
            return
        note_entry(world, car, car.next_conflict)
        car.next_conflict += 1
        crossing = world.segments[conflict.foe]
        claim = crossing.first_claim
        while claim != NONE:
            foe, position_m = claimant(world, claim), past_line_m(world, claim)
            end_m = conflict.foe_end_m
            if conflict.merges:  # following through a merge is fine; drawing level is not
                end_m += car.position_m - connector.length_m
            is_in_zone = position_m > conflict.foe_start_m and position_m - foe.length_m < end_m
            edges_round = foe.speed_mps == 0 and claim_of(world, car, car.leg - 1).ticket < 0
            world.totals.collisions += is_in_zone and not edges_round
            claim = world.claims[claim].next


@inlined
def note_hindrance(world: World, car: VehicleRow) -> None:
    """Mark a lane that waits for a gap, room or a pedestrian, so no start-up loss is measured."""
    if car.held == BY_TRAFFIC or car.waits_inside or car.gave_way_s > 0:
        segment = world.segments[car.segment]
        lane = segment if segment.link != NONE else world.segments[segment.from_lane]
        lane.hindered_s = world.clock.time_s


@inlined
def note_speed(world: World, car: VehicleRow) -> None:
    if car.speed_mps > _CREEPING_MPS:
        car.moved_s = world.clock.time_s
    if car.speed_mps <= _STOPPED_BELOW_MPS and not car.stopped:
        car.stopped = True
        car.stops += 1
    if car.speed_mps > QUEUED_BELOW_MPS:
        car.stopped = False
    elif not (car.queued or car.held == BY_BUS_STOP or world.segments[car.segment].link == NONE):
        join_queue(world, car, car.leg)


@kernel
def join_queue(world: World, car: VehicleRow, leg: int) -> None:
    """A road may be cut into several links, so a signal's queue can stand on an earlier one."""
    if car.movements[leg % PLAN] < 0:
        return
    index = car.movements[leg % PLAN]
    count_queue(world, index, 1)
    car.queued = True
    car.queued_for = _signal_beyond(world, car.id, leg, index, car.leg + PLAN)
    if car.queued_for != NONE:
        world.counts[car.queued_for].upstream_queue += 1


@kernel
def _signal_beyond(world: World, vehicle_id: int, leg: int, index: int, end_leg: int) -> int:
    """The next signalled movement after movement `index`, if near and unhindered; or NONE."""
    between_m = 0.0
    for onward in range(leg + 1, end_leg):
        movement = world.movements[index]
        between_m += world.links[movement.to_link].length_m
        if movement.gives_way or movement.light != PERMITTED or between_m > _QUEUE_REACH_M:
            break
        index = next_movement(
            world.planner.routes, world.arrivals[vehicle_id], onward, movement.to_link
        )
        if index < 0:
            break
        if world.movements[index].signal != NONE:
            return index
    return NONE


@kernel
def count_queue(world: World, index: int, change: int) -> None:
    count, movement = world.counts[index], world.movements[index]
    # Whole steps add up exactly, so it does not matter how often the sum is asked for.
    movement.queued_steps += count.queue * float(world.clock.step - movement.counted_step)
    movement.counted_step = world.clock.step
    count.queued_s = movement.queued_steps * world.rules.step_s
    count.queue += change


@inlined
def count_green(world: World, index: int, steps: int) -> None:
    movement = world.movements[index]
    movement.green_steps += steps * movement.was_green
    world.counts[index].green_s = movement.green_steps * world.rules.step_s


@kernel
def note_stop_line(world: World, car: VehicleRow, lane: Segment, time_s: float) -> None:
    """A vehicle has crossed the stop line of `lane`."""
    index = car.movements[car.leg % PLAN]
    count, movement = world.counts[index], world.movements[index]
    world.totals.red_light_entries += movement.light == RED and not may_pass_red(car)
    if world.clock.logs_crossings and movement.signal != NONE:
        _add_edge(world, ~index, True)
    world.totals.wrong_lane_turns += world.segments[car.connectors[car.leg % PLAN]].from_wrong_lane
    delay_s = time_s - world.arrivals[car.id].time_s - car.free_flow_s
    car.counted_delay_s = delay_s
    meter = world.meters[car.slot]
    is_early = meter.since_s < world.rules.warmup_s
    # Delay in the queue of a signal further on is counted at that signal.
    if car.queued and car.queued_for != NONE and movement.signal == NONE:
        count_crossing(count, time_s, 0.0, is_early)
    else:
        count_crossing(count, time_s, delay_s - meter.delay_s, is_early)
        count.stops += car.stops - meter.stops
        meter.since_s, meter.delay_s, meter.stops = time_s, delay_s, car.stops

    if movement.signal != NONE and time_s >= world.rules.warmup_s:
        _note_place(world, car, lane)
    if lane.crossing_s < movement.green_since_s:
        lane.discharged = 0
    if not (car.queued and movement.signal != NONE and movement.light >= PERMITTED):
        lane.discharged = NONE
    if lane.discharged != NONE:
        lane.discharged += 1
        is_free = lane.hindered_s < movement.green_since_s
        if lane.discharged == STARTING_VEHICLES and is_free:
            count.startups += 1
            count.startups_s += time_s - movement.green_since_s
        elif lane.discharged > STARTING_VEHICLES:
            count.headways += 1
            count.headways_s += time_s - lane.crossing_s
            count.free_headways += is_free
            count.free_headways_s += is_free * (time_s - lane.crossing_s)
    lane.crossing_s = time_s
    if car.queued:
        leave_queue(world, car)
        if car.queued_for != NONE:
            join_queue(world, car, car.leg + 1)


@inlined
def _note_place(world: World, car: VehicleRow, lane: Segment) -> None:
    """A platoon crosses a line as one for as long as each follows the last that crossed it."""
    is_next = car.follows != NONE and world.vehicles[car.follows].id == lane.leaver_id
    lane.place = lane.place + 1 if is_next and lane.place < len(world.places_at_lines) else 1
    world.places_at_lines[lane.place - 1] += 1


@inlined
def leave_queue(world: World, car: VehicleRow) -> None:
    car.queued = False
    count_queue(world, car.movements[car.leg % PLAN], -1)
    if car.queued_for != NONE:
        world.counts[car.queued_for].upstream_queue -= 1


@inlined
def _delay_s(world: World, car: VehicleRow, time_s: float) -> float:
    here_s = min(car.position_m, car.end_m) / desired_speed_mps(car, world.segments[car.segment])
    return time_s - world.arrivals[car.id].time_s - car.free_flow_s - here_s


@inlined
def approach_delay_s(world: World, car: VehicleRow) -> float:
    """The time that a vehicle has lost since its last stop line."""
    return max(_delay_s(world, car, world.clock.time_s) - car.counted_delay_s, 0.0)


@kernel
def write_trip(world: World, car: VehicleRow, trip: Trip, time_s: float, finished: bool) -> None:
    arrival = world.arrivals[car.id]
    here_m = min(car.position_m, car.end_m)
    trip.id, trip.kind, trip.stops, trip.first_link = car.id, car.kind, car.stops, arrival.link
    trip.last_link = link_of(world, car)
    trip.generated_s, trip.entered_s = arrival.time_s, car.entered_s
    trip.finished_s = time_s if finished else math.nan
    trip.distance_m = car.odometer_m - (car.position_m - here_m)
    trip.delay_s = _delay_s(world, car, time_s)


@kernel
def write_pending(world: World, row: Pending, vehicle_id: int, slot: int) -> None:
    """Fill in `row` for a vehicle on the road or, if `slot` is NONE, waiting to enter."""
    arrival, now_s = world.arrivals[vehicle_id], world.clock.time_s
    row.id, row.leg, row.link, row.since_s = vehicle_id, 0, arrival.link, arrival.time_s
    row.delay_s = now_s - arrival.time_s
    row.first_s = 0.0
    lane, driven_m = world.segments[world.links[arrival.link].first_lane], 0.0
    if slot != NONE:
        car, meter = world.vehicles[slot], world.meters[slot]
        lane, driven_m = world.segments[car.segment], car.position_m
        if lane.link == NONE:
            lane, driven_m = world.segments[lane.to_lane], driven_m - lane.length_m
        elif car.ahead == NONE:
            row.first_s = now_s - car.moved_s
        row.leg, row.link, row.since_s = car.leg, lane.link, meter.since_s
        row.delay_s = _delay_s(world, car, now_s) - meter.delay_s
    row.to_line_s = (lane.length_m - driven_m) / lane.speed_mps
    row.movement = next_movement(world.planner.routes, arrival, row.leg, row.link)
    if row.movement >= 0 and world.movements[row.movement].signal == NONE:
        signal = _signal_beyond(world, vehicle_id, row.leg, row.movement, row.leg + PLAN)
        if signal != NONE:
            row.movement, row.first_s = signal, 0.0


@kernel
def read_detectors(world: World) -> None:
    for index in range(len(world.loops)):
        loop = world.loops[index]
        if _is_occupied(world, loop) != loop.on:
            loop.on = not loop.on
            world.clock.interrupted |= loop.on and loop.watched
            _add_edge(world, index, loop.on)


@inlined
def _add_edge(world: World, detector: int, on: bool) -> None:
    edge = world.edges[world.clock.edges]
    edge.time_s, edge.detector, edge.on = world.clock.time_s, detector, on
    world.clock.edges += 1


@inlined
def _is_occupied(world: World, loop: Loop) -> bool:
    link = world.links[loop.link]
    for index in range(link.lanes):
        if not loop.lanes >> index & 1:
            continue
        lane = world.segments[link.first_lane + index]
        if 0 <= lingering_tail_m(world, lane) < loop.to_m:
            return True
        slot = lane.front
        while slot != NONE and world.vehicles[slot].position_m > loop.from_m:
            if world.vehicles[slot].position_m - world.vehicles[slot].length_m < loop.to_m:
                return True
            slot = world.vehicles[slot].behind
    return False
