"""The order of one step, and the kernels that Python calls with the world `by_reference`."""

import math

import numpy as np
from numpy.typing import NDArray

from roadside.traffic.compiler.jit import entry_point
from roadside.traffic.compiler.tables import NONE, Table
from roadside.traffic.detours import GIVING_UP_S, has_room
from roadside.traffic.engine import PERMITTED, Pending, Trip
from roadside.traffic.micro.driving.acceleration import decide_all
from roadside.traffic.micro.driving.radio import (
    fill_beacons,
    fill_contacts,
    hear_spat,
    is_request_lost,
)
from roadside.traffic.micro.junctions.deadlock import is_locked
from roadside.traffic.micro.junctions.pedestrians import walk_all
from roadside.traffic.micro.lanes.changes import change_lanes
from roadside.traffic.micro.measuring.counters import (
    count_green,
    count_queue,
    leave_queue,
    read_detectors,
    write_pending,
    write_trip,
)
from roadside.traffic.micro.measuring.sampling import sample_all
from roadside.traffic.micro.motion.entries import admit_arrivals, admit_at, queue_at_gate
from roadside.traffic.micro.motion.equipment import kind_of
from roadside.traffic.micro.motion.moving import finish, move_all
from roadside.traffic.micro.motion.rerouting import let_drivers_give_up, review_ways
from roadside.traffic.micro.state import BeaconRow, Contact, World

# The event tables have this much room beyond the most that one step can add.
EVENT_BATCH = 4096


@entry_point
def advance(world: World, to_step: int) -> bool:
    """Run until `to_step`, or an interruption. False means: make room in the tables, and go on."""
    clock = world.clock
    first_step = clock.step
    for index in range(len(world.movements)):
        movement = world.movements[index]
        if movement.light >= PERMITTED and not movement.was_green:
            movement.green_since_s = clock.time_s
        movement.was_green = movement.light >= PERMITTED
        if movement.was_green:
            movement.last_green = movement.light
    clock.interrupted = False
    while clock.step < to_step and clock.trips < EVENT_BATCH and clock.edges < EVENT_BATCH:
        if not has_room(world.planner):
            break
        admit_arrivals(world)
        if clock.step >= clock.review_step:
            review_ways(world)
        if clock.step == first_step:
            hear_spat(world)
        change_lanes(world)
        if len(world.pedestrians):
            walk_all(world)
        decide_all(world)
        move_all(world)
        clock.step += 1
        clock.time_s = clock.step * world.rules.step_s
        read_detectors(world)
        if clock.step % world.rules.steps_per_s == 0:
            sample_all(world)
        if clock.step % (GIVING_UP_S * world.rules.steps_per_s) == 0:
            let_drivers_give_up(world)
        if clock.interrupted:
            break
    for index in range(len(world.counts)):
        count_queue(world, index, 0)
        count_green(world, index, clock.step - first_step)
    return clock.step >= to_step or clock.interrupted


@entry_point
def list_contacts(world: World, contacts: Table[Contact]) -> int:
    return fill_contacts(world, contacts)


@entry_point
def loses_request(world: World, vehicle_id: int, signal: int, distance_m: float) -> bool:
    return is_request_lost(world, world.arrivals[vehicle_id].key, signal, distance_m)


@entry_point
def list_beacons(world: World, slot: int, beacons: Table[BeaconRow]) -> None:
    fill_beacons(world, world.vehicles[slot], beacons)


@entry_point
def add_vehicle(world: World, vehicle_id: int) -> None:
    """The vehicle enters at once if there is room."""
    admit_at(world, queue_at_gate(world, vehicle_id))


@entry_point
def remove_vehicle(world: World, slot: int) -> None:
    car = world.vehicles[slot]
    if car.queued:
        leave_queue(world, car)
    finish(world, car, world.clock.time_s)


@entry_point
def list_unfinished(world: World, trips: Table[Trip], pending: Table[Pending]) -> None:
    """Fill in both records for each vehicle on the road, then for each that waits to enter."""
    now_s = world.clock.time_s
    row = 0
    for slot in range(world.clock.slots):
        if world.vehicles[slot].segment != NONE:
            write_trip(world, world.vehicles[slot], trips[row], now_s, False)
            write_pending(world, pending[row], world.vehicles[slot].id, slot)
            row += 1
    for gate in range(len(world.gates)):
        waiting = world.gates[gate].first
        while waiting != NONE:
            arrival, trip = world.arrivals[waiting], trips[row]
            trip.id, trip.kind = waiting, kind_of(world, arrival)
            trip.first_link = trip.last_link = arrival.link
            trip.generated_s, trip.delay_s = arrival.time_s, now_s - arrival.time_s
            trip.entered_s = trip.finished_s = math.nan
            write_pending(world, pending[row], waiting, NONE)
            waiting, row = world.next_waiting[waiting], row + 1


@entry_point
def mark_locked(world: World, since_s: float, locked: NDArray[np.bool_]) -> None:
    """Mark the slot of each segment's first vehicle, if that vehicle is locked for good."""
    for slot in range(world.clock.slots):
        car = world.vehicles[slot]
        is_first = car.segment != NONE and car.ahead == NONE and not car.dwelling
        locked[slot] = is_first and is_locked(world, car, since_s)
