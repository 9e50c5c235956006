"""What each connected vehicle hears. Range and loss apply per receiver."""

import numpy as np
from numpy.typing import NDArray

from roadside.traffic import chance
from roadside.traffic.engine import HUMAN
from roadside.traffic.jit import inlined, kernel
from roadside.traffic.micro.state import HISTORY, PLAN, Vehicle, World
from roadside.traffic.tables import NONE

# SPaT comes at least once a second, so this survives two losses in a row.
SPAT_LIFE_S = 3.5
_BEACONS_PER_S = 10


@inlined
def recall(history: NDArray[np.float32], step: int, steps_ago: float) -> float:
    """A past value, interpolated between steps."""
    whole = int(steps_ago)
    later, earlier = history[(step - whole) % HISTORY], history[(step - whole - 1) % HISTORY]
    return float(later + (earlier - later) * (steps_ago - whole))


@kernel
def forget(world: World, car: Vehicle) -> None:
    """Fill a vehicle's past with standing still. That of most human drivers is never read."""
    if car.kind != HUMAN or car.connected or not world.rules.envelope:
        memory = world.memories[car.slot]
        for past in range(HISTORY):
            memory.sent_mps2[past] = memory.sensed_mps2[past] = memory.driven_mps2[past] = 0


@inlined
def knows_timing(world: World, car: Vehicle, leg: int) -> bool:
    """Whether a vehicle has a fresh SPaT for the stop line of `leg`."""
    return has_spat(world, car) and car.spat_movement == car.movements[leg % PLAN]


@inlined
def has_spat(world: World, car: Vehicle) -> bool:
    return world.clock.time_s - car.spat_s < SPAT_LIFE_S


@inlined
def hear_beacon(world: World, car: Vehicle, leader: Vehicle) -> None:
    """V2V: take the leader's acceleration of one latency ago, unless this beacon is lost."""
    rules, clock = world.rules, world.clock
    if not leader.connected or car.gap_m > rules.range_m:
        return
    beacon = int(clock.time_s * _BEACONS_PER_S + 1e-6)
    if rules.loss > 0 and chance.uniform(car.key, chance.V2V, beacon) < rules.loss:
        return
    car.beacon_s = clock.time_s
    car.beacon_mps2 = recall(
        world.memories[leader.slot].sent_mps2, clock.step - 1, rules.latency_steps
    )


@kernel
def hear_spat(world: World) -> None:
    """V2I: hand each SPaT on the air to the connected vehicles that approach its signal."""
    on_air = 0
    for signal in range(len(world.transmitters)):
        on_air += world.transmitters[signal].on_air
    for slot in range(world.clock.slots if on_air else 0):
        car = world.vehicles[slot]
        if car.segment != NONE and car.connected:
            _listen(world, car)
    for signal in range(len(world.transmitters)):
        world.transmitters[signal].on_air = False


@inlined
def _listen(world: World, car: Vehicle) -> None:
    segment, rules = world.segments[car.segment], world.rules
    distance_m = -car.position_m + (segment.length_m if segment.link == NONE else 0.0)
    for leg in range(car.leg, car.leg + PLAN):
        index = car.movements[leg % PLAN]
        if index < 0:
            return
        movement = world.movements[index]
        distance_m += world.links[movement.from_link].length_m
        if distance_m > rules.range_m:
            return
        if movement.signal == NONE:
            continue
        transmitter = world.transmitters[movement.signal]
        lost = chance.uniform(car.key, chance.SPAT, world.clock.step) < rules.loss
        if transmitter.on_air and not lost:
            car.spat_movement, car.spat_s = index, world.clock.time_s
            car.green_start_s, car.green_end_s = movement.green_start_s, movement.green_end_s
            car.advised_speed_mps = transmitter.advised_speed_mps
            car.max_platoon_size = transmitter.max_platoon_size or rules.max_platoon_size
        return
