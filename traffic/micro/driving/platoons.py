"""Who follows whom in a platoon.

A CACC vehicle joins whichever connected vehicle it closes up behind, for as long as V2V beacons
keep coming. A platoon's first vehicle needs only a radio.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import CACC
from roadside.traffic.micro.driving.radio import has_beacon, has_spat, hear_beacon, hear_platoon
from roadside.traffic.micro.state import BY_LIGHT, VehicleRow, World

# A vehicle joins within this distance plus this time gap.
_JOIN_M, _JOIN_S = 10.0, 2.0
# A member leaves only at this multiple of the joining gap, so membership does not flicker.
_STAY = 1.5
# Where platoons do not persist, they form in the queue, or this near to the stop line.
_FORMING_M = 100.0


@inlined
def leave(world: World, car: VehicleRow) -> None:
    """Stop following. The vehicle's own followers stay with it, as a new platoon."""
    if car.follows != NONE:
        world.vehicles[car.follows].followed_by = NONE
        car.follows = NONE


@inlined
def in_platoon(car: VehicleRow) -> bool:
    return car.follows != NONE or car.followed_by != NONE


@inlined
def cooperate(world: World, car: VehicleRow) -> bool:
    """Join, stay in or leave the platoon ahead. Returns whether the vehicle drives by CACC.

    A vehicle that the size limit keeps out still drives by CACC, at the gap between platoons.
    """
    if car.follows != car.leader:
        leave(world, car)
    if car.leader == NONE:
        return False
    leader = world.vehicles[car.leader]
    hear_beacon(world, car, leader)
    if not _may_follow(world, car, leader):
        leave(world, car)
        return False
    if not has_spat(world, car):
        car.max_platoon_size = leader.max_platoon_size
    if car.max_platoon_size > 0 and not _fits(world, car, leader):
        leave(world, car)
    elif leader.followed_by == NONE:
        car.follows, leader.followed_by = leader.slot, car.slot
    if world.rules.laws[CACC]:
        hear_platoon(world, car)
    return True


@inlined
def _may_follow(world: World, car: VehicleRow, leader: VehicleRow) -> bool:
    member = car.follows != NONE
    if not has_beacon(world, car):
        return False
    if car.gap_m > (_JOIN_M + _JOIN_S * car.speed_mps) * (_STAY if member else 1.0):
        return False
    if car.held == BY_LIGHT and (car.ahead == NONE or leader.claimed_leg > leader.leg):
        return False  # the green ends between the two
    if world.rules.platoons_persist or car.zips_after != NONE:
        return True
    segment = world.segments[car.segment]
    near = segment.length_m - car.position_m < _FORMING_M and has_spat(world, car)
    return car.queued or near or (member and segment.link == NONE)


@kernel
def _fits(world: World, car: VehicleRow, leader: VehicleRow) -> bool:
    """Whether the platoon stays within its size limit. A newcomer's followers count too."""
    size, slot = 1, leader.slot
    while slot != NONE and size <= car.max_platoon_size:
        size, slot = size + 1, world.vehicles[slot].follows
    slot = car.followed_by if car.follows == NONE else NONE
    while slot != NONE and size <= car.max_platoon_size:
        size, slot = size + 1, world.vehicles[slot].followed_by
    return size <= car.max_platoon_size
