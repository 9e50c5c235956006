"""What each connected vehicle hears. Range and loss apply per vehicle."""

import math

import numpy as np
from numpy.typing import NDArray

from roadside.traffic import chance
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE, Table
from roadside.traffic.engine import HUMAN
from roadside.traffic.micro.state import HISTORY, PLAN, BeaconRow, Contact, VehicleRow, World

# SPaT comes at least once a second, so this survives two losses in a row.
SPAT_LIFE_S = 3.5
BEACONS_PER_S = 10
# Draw 0 of the REQUEST stream sets when a vehicle's bursts of loss begin. Each step has two more.
_BURST_PHASE = 0
# A position's error is drawn anew this often. Its draws follow those of the driver's habits.
_DRIFT_S, _ERROR_DRAWS = 30.0, 8
ALONG, ACROSS = range(2)


@inlined
def recall(history: NDArray[np.float32], step: int, steps_ago: float) -> float:
    """A past value, interpolated between steps."""
    whole = int(steps_ago)
    later, earlier = history[(step - whole) % HISTORY], history[(step - whole - 1) % HISTORY]
    return float(later + (earlier - later) * (steps_ago - whole))


@kernel
def forget(world: World, car: VehicleRow) -> None:
    """Fill a vehicle's past with its present speed. Most human drivers' past is never read."""
    if car.kind != HUMAN or car.connected or not world.rules.envelope:
        memory = world.memories[car.slot]
        for past in range(HISTORY):
            memory.sent_mps[past] = car.speed_mps
            memory.sent_mps2[past] = memory.sensed_mps2[past] = memory.driven_mps2[past] = 0


@inlined
def knows_timing(world: World, car: VehicleRow, leg: int) -> bool:
    """Whether a vehicle has a fresh SPaT for the stop line of `leg`."""
    return has_spat(world, car) and car.spat_movement == car.movements[leg % PLAN]


@inlined
def has_spat(world: World, car: VehicleRow) -> bool:
    return world.clock.time_s - car.spat_s < SPAT_LIFE_S


@inlined
def has_beacon(world: World, car: VehicleRow) -> bool:
    return world.clock.time_s - car.beacon_s <= world.rules.timeout_s


@inlined
def _is_lost(
    world: World, key: int, distance_m: float, crowding: float, stream: int, index: int
) -> bool:
    """The one model of radio loss. With bursts, one draw decides all of a vehicle's messages."""
    rules = world.rules
    if rules.loss == 0 and rules.loss_at_range == 0 and crowding == 0:
        return False
    far = rules.loss_at_range * (distance_m / max(rules.range_m, 1.0)) ** 2
    share = rules.loss + (1 - rules.loss) * far
    draw = chance.uniform(key, stream, index)
    if rules.burst_s == 0:
        return draw < share + (1 - share) * crowding
    phase = chance.uniform(key, chance.REQUEST, _BURST_PHASE)
    bursts = world.clock.time_s / max(rules.burst_s, rules.step_s) + phase
    # Messages collide one by one, even where they fade in bursts.
    return chance.uniform(key, chance.BSM, int(bursts)) < share or draw < crowding


@inlined
def _crowding(world: World, car: VehicleRow) -> float:
    return world.memories[car.slot].crowding if world.rules.airtime_s else 0.0


@kernel
def is_request_lost(world: World, key: int, signal: int, distance_m: float) -> bool:
    crowding = world.transmitters[signal].crowding
    return _is_lost(world, key, distance_m, crowding, chance.REQUEST, 2 * world.clock.step + 1)


@kernel
def position_error_m(world: World, car: VehicleRow, axis: int) -> float:
    """A normal error that drifts from one draw to the next. Its variance stays the same."""
    if world.rules.position_error_m == 0:
        return 0.0
    periods = world.clock.time_s / _DRIFT_S
    first = _ERROR_DRAWS + 2 * int(periods) + axis
    angle = periods % 1 * math.pi / 2
    error = math.cos(angle) * chance.normal(car.key, chance.DRIVER, first)
    error += math.sin(angle) * chance.normal(car.key, chance.DRIVER, first + 2)
    return world.rules.position_error_m * error


@inlined
def hears(world: World, car: VehicleRow, sender: VehicleRow, distance_m: float) -> bool:
    """V2V: whether a vehicle receives another's latest beacon."""
    if not sender.connected or distance_m > world.rules.range_m:
        return False
    beacon = int(world.clock.time_s * BEACONS_PER_S + 1e-6)
    if sender.slot != car.leader:
        beacon += (sender.id + 1) << 32
    return not _is_lost(world, car.key, distance_m, _crowding(world, car), chance.V2V, beacon)


@inlined
def _sent(world: World, history: NDArray[np.float32]) -> float:
    return recall(history, world.clock.step - 1, world.rules.latency_steps)


@inlined
def hear_beacon(world: World, car: VehicleRow, leader: VehicleRow) -> None:
    """Take the leader's acceleration of one latency ago, unless this beacon is lost."""
    if hears(world, car, leader, car.gap_m):
        car.beacon_s = world.clock.time_s
        car.beacon_mps2 = _sent(world, world.memories[leader.slot].sent_mps2)


@kernel
def hear_platoon(world: World, car: VehicleRow) -> None:
    """Take the leader's speed too, and the beacon of the foremost member in range.

    While that one has been silent for the time-out, the leader stands in for it.
    """
    rules, now_s, heard = world.rules, world.clock.time_s, world.memories[car.slot]
    leader = head = world.vehicles[car.leader]
    if car.beacon_s == now_s:
        heard.beacon_mps = _sent(world, world.memories[leader.slot].sent_mps)
    place, gaps_m, distance_m = 1.0, car.gap_m, car.gap_m
    while car.follows != NONE and head.follows != NONE and head.follows != car.slot:
        if distance_m + head.length_m + head.gap_m > rules.range_m:
            break
        place, gaps_m = place + 1, gaps_m + head.gap_m
        distance_m, head = distance_m + head.length_m + head.gap_m, world.vehicles[head.follows]
    heard.head_odometer_m += heard.head_mps * rules.step_s
    if hears(world, car, head, distance_m):
        sent = world.memories[head.slot]
        heard.head_s, heard.place = now_s, place * (car.follows != NONE)
        heard.head_mps, heard.head_mps2 = _sent(world, sent.sent_mps), _sent(world, sent.sent_mps2)
        unforeseen_m = (head.speed_mps - heard.head_mps) / 2 * rules.latency_steps * rules.step_s
        error_m = position_error_m(world, head, ALONG) - position_error_m(world, car, ALONG)
        heard.head_odometer_m = car.odometer_m + gaps_m - unforeseen_m + error_m
    elif now_s - heard.head_s > rules.timeout_s:
        heard.place, heard.head_odometer_m = car.follows != NONE, car.odometer_m + car.gap_m
        heard.head_mps, heard.head_mps2 = heard.beacon_mps, car.beacon_mps2


@kernel
def fill_beacons(world: World, car: VehicleRow, beacons: Table[BeaconRow]) -> None:
    """Each row comes with its `slot` and `distance_m`."""
    latency_s = world.rules.latency_steps * world.rules.step_s
    for row in range(len(beacons)):
        beacon = beacons[row]
        sender, sent = world.vehicles[beacon.slot], world.memories[beacon.slot]
        distance_m = car.gap_m if beacon.slot == car.leader else beacon.distance_m
        beacon.is_heard = hears(world, car, sender, distance_m)
        beacon.speed_mps = _sent(world, sent.sent_mps)
        beacon.acceleration_mps2 = _sent(world, sent.sent_mps2)
        driven_m = (sender.speed_mps + beacon.speed_mps) / 2 * latency_s
        beacon.position_m = sender.position_m - driven_m + position_error_m(world, sender, ALONG)
        beacon.movement = sender.movements[sender.leg % PLAN]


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


@kernel
def fill_contacts(world: World, contacts: Table[Contact]) -> int:
    """Returns the number of contacts."""
    count = 0
    step = world.clock.step
    answer_draw = 2 * step + 2
    for slot in range(world.clock.slots):
        car = world.vehicles[slot]
        if car.segment == NONE or not car.connected:
            continue
        leg, distance_m = next_signal(world, car, world.rules.range_m)
        if leg != NONE:
            contact = contacts[count]
            contact.slot, contact.id, contact.distance_m = slot, car.id, distance_m
            contact.movement = car.movements[leg % PLAN]
            contact.signal = world.movements[contact.movement].signal
            contact.has_bus_stop_first = NONE < car.bus_stop_leg <= leg
            at_unit, here = world.transmitters[contact.signal].crowding, _crowding(world, car)
            contact.loses_bsm = _is_lost(world, car.key, distance_m, at_unit, chance.BSM, step)
            contact.loses_answer = _is_lost(
                world, car.key, distance_m, here, chance.REQUEST, answer_draw
            )
            contact.along_m = position_error_m(world, car, ALONG)
            contact.across_m = position_error_m(world, car, ACROSS)
            count += 1
    return count


@inlined
def next_signal(world: World, car: VehicleRow, reach_m: float) -> tuple[int, float]:
    """The leg of the next signal's stop line and the distance to it, or NONE if out of reach."""
    segment = world.segments[car.segment]
    distance_m = -car.position_m + (segment.length_m if segment.link == NONE else 0.0)
    for leg in range(car.leg, car.leg + PLAN):
        if car.movements[leg % PLAN] < 0:
            break
        movement = world.movements[car.movements[leg % PLAN]]
        distance_m += world.links[movement.from_link].length_m
        if distance_m > reach_m:
            break
        if movement.signal != NONE:
            return leg, distance_m
    return NONE, distance_m


@inlined
def _listen(world: World, car: VehicleRow) -> None:
    rules, clock = world.rules, world.clock
    leg, distance_m = next_signal(world, car, rules.range_m)
    if leg == NONE:
        return
    index = car.movements[leg % PLAN]
    movement = world.movements[index]
    transmitter = world.transmitters[movement.signal]
    crowding = _crowding(world, car)
    if transmitter.on_air and not _is_lost(
        world, car.key, distance_m, crowding, chance.SPAT, clock.step
    ):
        if car.spat_movement != index or movement.green_start_s > clock.time_s:
            car.announced_green_s = movement.green_start_s
        car.spat_movement, car.spat_s = index, clock.time_s
        car.green_start_s, car.green_end_s = movement.green_start_s, movement.green_end_s
        car.advised_speed_mps = transmitter.advised_speed_mps
        car.max_platoon_size = transmitter.max_platoon_size or rules.max_platoon_size
