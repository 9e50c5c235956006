"""What each lane costs a driver, in seconds. A driver makes for the lane that costs least.

The rules' part comes from the turn ahead and from `access.py`, and a driver insists on a change
for it. The traffic's part comes from the vehicles ahead, and a driver changes only into a free gap.
Platoons add the part in `seeking.py`.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import PERMITTED, RED
from roadside.traffic.micro.driving.bus_stops import stop_left_s
from roadside.traffic.micro.driving.limits import desired_speed_mps
from roadside.traffic.micro.lanes.access import CHANGE_FOR_TURN_S, is_managed, restrictions_s
from roadside.traffic.micro.lanes.paths import lanes_to
from roadside.traffic.micro.lanes.seeking import is_seeking, partners_s
from roadside.traffic.micro.motion.segments import neighbours
from roadside.traffic.micro.state import BY_BUS_STOP, BY_CAUTION, PLAN, Segment, VehicleRow, World

_HEADWAY_S = 2.0  # the wait that a driver expects for each vehicle ahead
_GAP_WAIT_S = 8.0  # the added wait for each turner ahead who needs a gap
_RED_WAIT_S = 30.0  # the wait behind a vehicle that has red while the driver has green
# A change must save 3 s. Each further change that it forces, in a standing queue, costs 60 s.
WORTH_A_CHANGE_S, _CHANGE_IN_QUEUE_S = 3.0, 60.0
# If the next link is shorter than this and ends at a signal, that signal decides the lane.
_NEAR_M = 250.0
# A difference in cost above this is a matter of the rules, which no traffic outweighs.
_BINDING_S = CHANGE_FOR_TURN_S / 4
# In moving traffic, what a driver gives for a leader that will be a metre further on.
_METRE_S = 0.15
# A lane with nobody ahead counts as one whose leader is this far on.
_OPEN_ROAD_M = 2e5


@inlined
def _wanted_lanes(car: VehicleRow) -> int:
    return int(car.wanted_lanes[car.leg % PLAN] if car.asked_lane == NONE else 1 << car.asked_lane)


@inlined
def rules_cost_s(world: World, car: VehicleRow, lane: Segment) -> float:
    link = world.links[lane.link]
    offset = lanes_to(lane.lane, _wanted_lanes(car))
    if not is_managed(world, link):
        return CHANGE_FOR_TURN_S * abs(offset)
    turn_m = world.segments[link.first_lane + lane.lane + offset].start_m or lane.length_m
    return CHANGE_FOR_TURN_S * abs(offset) + restrictions_s(world, car, lane, turn_m)


@inlined
def choice_cost_s(world: World, car: VehicleRow, lane: Segment) -> float:
    """All but the traffic's part."""
    worth_s = partners_s(world, car, lane) if is_seeking(world, car) else 0.0
    return rules_cost_s(world, car, lane) - worth_s


@inlined
def lanes_to_go(world: World, car: VehicleRow, lane: Segment) -> int:
    """How many lanes to the left (negative: right) the rules send a driver."""
    if is_managed(world, world.links[lane.link]):
        return _lanes_to_cheapest(world, car, lane)
    return lanes_to(lane.lane, _wanted_lanes(car))


@kernel
def _lanes_to_cheapest(world: World, car: VehicleRow, lane: Segment) -> int:
    """Of the lanes that cost about the same, the nearest."""
    best, least_s = 0, rules_cost_s(world, car, lane)
    for distance in range(1, world.links[lane.link].lanes):
        for offset in (-distance, distance):
            if may_use(world, car, lane, offset):
                cost_s = rules_cost_s(world, car, world.segments[car.segment + offset])
                if cost_s < least_s - _BINDING_S:
                    best, least_s = offset, cost_s
    return best


@inlined
def _is_queueing(world: World, car: VehicleRow, lane: Segment) -> bool:
    movement = car.movements[_deciding_leg(world, car) % PLAN]
    front = world.vehicles[lane.front]
    if front.speed_mps < 2 or front.held > BY_CAUTION:
        return True
    return bool(movement >= 0 and world.movements[movement].light == RED)


@inlined
def has_reason_to_look(world: World, car: VehicleRow, lane: Segment) -> bool:
    if car.zips_after != NONE:
        return False
    link = world.links[lane.link]
    if link.reserved and not link.reserved >> lane.lane & 1:  # one may be for this vehicle
        return True
    if car.ahead == NONE:
        return False
    leader = world.vehicles[car.ahead]
    if car.resting:
        movement = car.movements[car.leg % PLAN]
        front = world.vehicles[lane.front]
        may_go = movement >= 0 and world.movements[movement].light >= PERMITTED
        return leader.held == BY_BUS_STOP or (may_go and front.speed_mps == 0)
    is_slow = leader.speed_mps < 0.85 * desired_speed_mps(car, lane) and car.follows == NONE
    return (is_slow and leader.acceleration_mps2 < 0.3) or _is_queueing(world, car, lane)


@inlined
def may_use(world: World, car: VehicleRow, lane: Segment, offset: int) -> bool:
    """Whether there is such a lane. No trip ends in a bay."""
    if not (0 <= lane.lane + offset < world.links[lane.link].lanes):
        return False
    ends_here = car.movements[car.leg % PLAN] < 0
    return not (ends_here and world.segments[car.segment + offset].start_m > 0)


@inlined
def is_as_lawful(world: World, car: VehicleRow, lane: Segment, offset: int) -> bool:
    there_s = rules_cost_s(world, car, world.segments[car.segment + offset])
    return there_s < rules_cost_s(world, car, lane) + _BINDING_S


@kernel
def is_better_lane(world: World, car: VehicleRow, lane: Segment, target: Segment) -> bool:
    extra_s = choice_cost_s(world, car, target) - choice_cost_s(world, car, lane)
    if _is_queueing(world, car, lane):
        here_s, there_s = _wait_s(world, car, lane), _wait_s(world, car, target)
        return extra_s + there_s + WORTH_A_CHANGE_S * (there_s > 0) < here_s
    gained_m = _progress_m(world, car, target) - _progress_m(world, car, lane)
    return extra_s + WORTH_A_CHANGE_S < _METRE_S * gained_m


@inlined
def _progress_m(world: World, car: VehicleRow, lane: Segment) -> float:
    """Where a lane's next vehicle ahead will be in 5 s."""
    ahead = car.ahead
    if lane.lane != world.segments[car.segment].lane:
        ahead = neighbours(world, lane, car.position_m)[0]
    open_m = _OPEN_ROAD_M
    if is_seeking(world, car):  # which has no use for more road than it can drive
        open_m = car.position_m + 6 * desired_speed_mps(car, lane)
    if ahead == NONE:
        return open_m
    return min(world.vehicles[ahead].position_m + 5 * world.vehicles[ahead].speed_mps, open_m)


@inlined
def _deciding_leg(world: World, car: VehicleRow) -> int:
    """The next stop line, or the one after it where a short link leads on to a signal."""
    here, beyond = car.movements[car.leg % PLAN], car.movements[(car.leg + 1) % PLAN]
    if here < 0 or beyond < 0 or world.movements[here].signal != NONE:
        return car.leg
    is_near = world.links[world.movements[here].to_link].length_m < _NEAR_M
    return car.leg + 1 if is_near and world.movements[beyond].signal != NONE else car.leg


@kernel
def _wait_s(world: World, car: VehicleRow, lane: Segment) -> float:
    """How long the vehicles ahead in a lane seem likely to hold a driver up."""
    leg = _deciding_leg(world, car)
    own = car.movements[leg % PLAN]
    queue_s, held_s = _queue_s(world, own, lane, car.position_m, leg - car.leg)
    if leg > car.leg:
        movement = world.movements[car.movements[car.leg % PLAN]]
        for index in range(movement.first_connector, movement.end_connector):
            connector = world.segments[index]
            if world.segments[connector.from_lane].lane == lane.lane:
                onward = world.segments[connector.to_lane]
                more_s, beyond_s = _queue_s(world, own, onward, 0.0, 0)
                changes = abs(lanes_to(onward.lane, car.wanted_lanes[leg % PLAN]))
                return queue_s + more_s + max(held_s, beyond_s) + changes * _CHANGE_IN_QUEUE_S
    return queue_s + held_s


@inlined
def _queue_s(
    world: World, own: int, lane: Segment, from_m: float, legs_on: int
) -> tuple[float, float]:
    """The time for the vehicles beyond `from_m` to discharge, and the longest that any stands.

    `own` is the driver's movement at the stop line that lies `legs_on` beyond the lane's.
    """
    queue_s = held_s = 0.0
    slot = lane.front
    while slot != NONE and world.vehicles[slot].position_m > from_m:
        other = world.vehicles[slot]
        queue_s += _HEADWAY_S
        has_stop = other.held == BY_BUS_STOP and other.bus_stop != NONE  # `held` is a step old
        if has_stop and not world.bus_stops[other.bus_stop].bay:
            held_s = max(held_s, stop_left_s(world, other))
        leg = other.leg + legs_on
        theirs, connector = other.movements[leg % PLAN], other.connectors[leg % PLAN]
        if theirs != own and theirs >= 0 and own >= 0:
            held_s = max(held_s, _later_green_s(world, own, theirs))
            opposed = connector != NONE and world.segments[connector].wait_m > 0
            if opposed and world.movements[theirs].last_green == PERMITTED:
                queue_s += _GAP_WAIT_S
        slot = other.behind
    return queue_s, held_s


@inlined
def _later_green_s(world: World, own: int, theirs: int) -> float:
    """How much later another movement will have green. Drivers remember the last cycle."""
    mine, other = world.movements[own], world.movements[theirs]
    if other.light >= PERMITTED or other.signal == NONE:
        return 0.0
    if mine.light >= PERMITTED:
        return _RED_WAIT_S
    return min(max(other.green_since_s - mine.green_since_s, 0.0), _RED_WAIT_S)
