"""Vehicles move, pass from segment to segment, and leave."""

from roadside.traffic.compiler.intrinsics import prefetch
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.micro.driving.bus_stops import find_bus_stop
from roadside.traffic.micro.driving.limits import desired_speed_mps, take_type_limit
from roadside.traffic.micro.driving.platoons import leave
from roadside.traffic.micro.junctions.claims import drop, stake
from roadside.traffic.micro.lanes.paths import choose_lanes, draw_movement, plan_connectors
from roadside.traffic.micro.measuring import counters
from roadside.traffic.micro.measuring.conflicts import note_exits
from roadside.traffic.micro.motion.segments import put_on, take_off
from roadside.traffic.micro.state import HISTORY, PLAN, VehicleRow, World


@kernel
def move_all(world: World) -> None:
    """Move every vehicle before any changes segment, so that positions are of the same instant."""
    passing = 0
    for slot in range(world.clock.slots):
        prefetch(world.vehicles, slot + 24, 128)
        car = world.vehicles[slot]
        if car.segment != NONE and not car.resting:
            _integrate(world, car)
            counters.note_speed(world, car)
            counters.note_hindrance(world, car)
            world.passing[passing] = slot
            passing += (car.released_leg < car.leg) | (car.position_m > car.end_m)
    for index in range(passing):
        _pass_on(world, world.vehicles[world.passing[index]])
    world.totals.vehicle_updates += world.totals.entered - world.totals.finished


@inlined
def _integrate(world: World, car: VehicleRow) -> None:
    """Constant acceleration over the step, or until the vehicle stands."""
    rules = world.rules
    acceleration = car.next_acceleration_mps2
    speed_mps = car.speed_mps + acceleration * rules.step_s
    if speed_mps >= 0:
        distance_m = (car.speed_mps + speed_mps) / 2 * rules.step_s
    else:
        distance_m = car.speed_mps * car.speed_mps / (-2 * acceleration)
        speed_mps, acceleration = 0.0, -car.speed_mps / rules.step_s
    if car.connected:
        # Broadcast the command that would give this acceleration through CACC's actuator lag.
        change_mps2 = acceleration - car.acceleration_mps2
        command = car.acceleration_mps2 + change_mps2 / rules.cacc_response
        memory, now = world.memories[car.slot], world.clock.step % HISTORY
        memory.sent_mps[now], memory.sent_mps2[now] = speed_mps, max(command, -car.braking_mps2)
    if not rules.envelope:
        world.memories[car.slot].driven_mps2[world.clock.step % HISTORY] = acceleration
    car.position_m += distance_m
    car.odometer_m += distance_m
    car.speed_mps, car.acceleration_mps2 = speed_mps, acceleration


@kernel
def _pass_on(world: World, car: VehicleRow) -> None:
    while True:
        segment = world.segments[car.segment]
        if segment.link == NONE:
            counters.note_conflict_zones(world, car, segment)
        if car.position_m <= car.end_m:
            note_exits(world, car)
            return
        beyond_m = car.position_m - car.end_m
        time_s = world.clock.time_s + world.rules.step_s
        time_s -= min(beyond_m / max(car.speed_mps, 0.01), world.rules.step_s)
        if segment.link != NONE and car.movements[car.leg % PLAN] < 0:
            finish(world, car, time_s)
            return
        if segment.link != NONE and car.claimed_leg == car.leg:  # it failed to stop
            plan_connectors(world, car, True)
            stake(world, car, -beyond_m)
        take_off(world, car)
        car.free_flow_s += segment.length_m / desired_speed_mps(car, segment)
        if segment.link != NONE:
            counters.note_stop_line(world, car, segment, time_s)
        segment.leaver, segment.leaver_id = car.slot, car.id
        segment.leaver_odometer_m = car.odometer_m - beyond_m
        car.position_m = beyond_m
        if segment.link == NONE:
            car.gave_way_s = 0.0
            put_on(world, car, segment.to_lane)
            take_type_limit(world, car, world.segments[segment.to_lane].link)
            continue
        put_on(world, car, car.connectors[car.leg % PLAN])
        car.next_conflict = world.segments[car.segment].first_conflict
        car.wrong_lane_s, car.asked_lane = 0.0, NONE
        car.leg += 1
        draw_movement(world, car, car.leg + PLAN - 1)
        find_bus_stop(world, car, NONE)
        choose_lanes(world, car)
        plan_connectors(world, car, False)


@kernel
def finish(world: World, car: VehicleRow, time_s: float) -> None:
    clock = world.clock
    counters.write_trip(world, car, world.trips[clock.trips], time_s, True)
    clock.trips += 1
    world.totals.finished += 1
    for leg in range(car.released_leg, car.claimed_leg):
        drop(world, car, leg)
    leave(world, car)
    if car.followed_by != NONE:
        leave(world, world.vehicles[car.followed_by])
    take_off(world, car)
    car.id = car.segment = NONE
    car.behind, clock.free_slot = clock.free_slot, car.slot
