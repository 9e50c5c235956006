"""What a lane is worth to a CACC vehicle that seeks a platoon. It knows others by their beacons.

Pairs gain little, since each has a first vehicle. So it shuns lanes with strangers, which gathers
connected vehicles in long platoons. If each partner drew it instead, a fleet of mostly CACC would
crowd into one lane and leave the others empty.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import CACC
from roadside.traffic.micro.driving.radio import hears, knows_timing, next_signal
from roadside.traffic.micro.motion.segments import neighbours
from roadside.traffic.micro.state import PLAN, Segment, VehicleRow, World

# What it gives to have a partner next ahead, and to be rid of a stranger there. Each place further
# on counts for `_FADING` of the one before.
_PARTNER_S, _STRANGER_S, _FADING = 5.0, 5.0, 0.95
# A connected vehicle that will turn another way is this much of a stranger.
_PARTING = 0.5
# Opening a gap costs flow at a green. So a vehicle asks for one only beyond the first distance
# from its stop line, and within the second distance of a signal only while it is red.
_CLEAR_OF_LINE_M, _CLEAR_OF_GREEN_M = 100.0, 300.0


@inlined
def is_seeking(world: World, car: VehicleRow) -> bool:
    return world.rules.seek and car.kind == CACC


@kernel
def partners_s(world: World, car: VehicleRow, lane: Segment) -> float:
    slot = neighbours(world, lane, car.position_m)[0]
    slot = car.ahead if slot == car.slot else slot
    worth_s, weight = 0.0, 1.0
    while slot != NONE and world.vehicles[slot].position_m - car.position_m <= world.rules.range_m:
        other = world.vehicles[slot]
        if not hears(world, car, other, other.position_m - car.position_m):
            worth_s -= weight * _STRANGER_S
        elif other.movements[other.leg % PLAN] != car.movements[car.leg % PLAN]:
            worth_s -= weight * _STRANGER_S * _PARTING
        elif weight == 1:
            worth_s += _PARTNER_S
        slot, weight = other.ahead, weight * _FADING
    return worth_s


@inlined
def is_content(world: World, car: VehicleRow) -> bool:
    """In a platoon of three or more, a change costs more flow than it can bring."""
    ahead, behind = car.follows, car.followed_by
    if ahead != NONE:
        return behind != NONE or world.vehicles[ahead].follows != NONE
    return behind != NONE and world.vehicles[behind].followed_by != NONE


@inlined
def may_ask_for_gap(world: World, car: VehicleRow, lane: Segment) -> bool:
    leg = next_signal(world, car, _CLEAR_OF_GREEN_M)[0]
    if lane.length_m - car.position_m < _CLEAR_OF_LINE_M:
        return False
    return leg == NONE or (knows_timing(world, car, leg) and car.green_start_s > world.clock.time_s)
