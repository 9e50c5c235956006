"""What a lane is worth to a CACC vehicle that seeks a platoon. It knows others by their beacons.

Pairs gain little, since each has a first vehicle. So every partner in a lane counts, and not only
the nearest: connected vehicles then gather in long platoons.
"""

from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.compiler.tables import NONE
from roadside.traffic.engine import CACC
from roadside.traffic.micro.driving.radio import hears, knows_timing, next_signal
from roadside.traffic.micro.motion.segments import neighbours
from roadside.traffic.micro.state import PLAN, Segment, VehicleRow, World

# What the nearest vehicle ahead is worth if it is connected, and each next one as a share of that.
_PARTNER_S, _FADING = 5.0, 0.95
# The share for a partner that will turn another way.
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
    worth_s, each_s = 0.0, _PARTNER_S
    while slot != NONE and world.vehicles[slot].position_m - car.position_m <= world.rules.range_m:
        other = world.vehicles[slot]
        if hears(world, car, other, other.position_m - car.position_m):
            is_alike = other.movements[other.leg % PLAN] == car.movements[car.leg % PLAN]
            worth_s += each_s * (1.0 if is_alike else _PARTING)
        slot, each_s = other.ahead, each_s * _FADING
    return worth_s


@inlined
def may_ask_for_gap(world: World, car: VehicleRow, lane: Segment) -> bool:
    leg = next_signal(world, car, _CLEAR_OF_GREEN_M)[0]
    if lane.length_m - car.position_m < _CLEAR_OF_LINE_M:
        return False
    return leg == NONE or (knows_timing(world, car, leg) and car.green_start_s > world.clock.time_s)
