"""What a new vehicle is: its body, its automation, its radio and its driver's habits."""

import math

from roadside.traffic import chance
from roadside.traffic.arrivals import Arrival
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.engine import ACC, CACC, HUMAN
from roadside.traffic.micro.driving import laws
from roadside.traffic.micro.state import CHOICES, VehicleRow, World

# Comfortable braking is at most this share of the hardest, which matters for trucks and buses.
_COMFORT = 0.6
# The most by which a brisk driver exceeds the acceleration of the type.
_BRISKEST = 1.25
_AUTOMATION, _RADIO, _PLATOON_GAP, _AGENT = range(4)


@inlined
def kind_of(world: World, arrival: Arrival) -> int:
    """One draw decides, so a higher share equips the same vehicles and some more."""
    if arrival.is_equipped:
        return arrival.kind
    draw = chance.uniform(arrival.key, chance.EQUIPMENT, _AUTOMATION)
    demand = world.demands[arrival.demand]
    if draw < (demand.cacc_share if demand.has_cacc_share else world.rules.cacc_share):
        return CACC
    return ACC if 1 - draw <= world.rules.acc_share else HUMAN


@inlined
def _has_radio(world: World, arrival: Arrival, kind: int) -> bool:
    if world.bodies[arrival.type].connected or kind == CACC or arrival.connected:
        return True
    has_radio = chance.uniform(arrival.key, chance.EQUIPMENT, _RADIO) < world.rules.connected_share
    return has_radio and kind == HUMAN and not arrival.is_equipped


@inlined
def permit_of(world: World, arrival: Arrival) -> int:
    kind = kind_of(world, arrival)
    return int(world.permits[arrival.type, _has_radio(world, arrival, kind) + (kind == CACC)])


@kernel
def equip(world: World, car: VehicleRow, arrival: Arrival) -> None:
    rules, body = world.rules, world.bodies[arrival.type]
    car.length_m = world.demands[arrival.demand].length_m or body.length_m
    car.max_mps2, car.max_speed_mps = body.acceleration_mps2, body.max_speed_mps
    car.braking_mps2 = body.braking_mps2
    car.comfort_mps2 = min(laws.COMFORTABLE_BRAKING_MPS2, _COMFORT * body.braking_mps2)

    car.kind = kind_of(world, arrival)
    car.connected, car.has_siren = _has_radio(world, arrival, car.kind), body.has_siren
    car.has_own_agent = chance.uniform(car.key, chance.EQUIPMENT, _AGENT) < rules.own_agent_share
    car.speed_factor = 1.0
    car.own_time_gap_s = rules.acc_time_gap_s
    car.reaction_s = rules.reaction_s
    car.own_standstill_gap_m = body.standstill_gap_m or rules.standstill_gap_m
    car.standstill_gap_m = car.own_standstill_gap_m
    if car.kind == HUMAN:
        car.speed_factor += rules.speed_spread * _bell(car.key, 0)
        car.speed_factor *= body.speed_factor or rules.speed_factor
        # One trait: a driver who keeps a long gap also reacts late and pulls away gently.
        slowness = max(1 + rules.time_gap_spread * _skewed(car.key, 1), 0.0)
        car.usual_time_gap_s = (body.time_gap_s or rules.human_time_gap_s) * slowness
        car.own_time_gap_s = max(car.usual_time_gap_s, laws.SHORTEST_TIME_GAP_S)
        car.reaction_s *= slowness
        car.max_mps2 /= max(math.sqrt(slowness), 1 / _BRISKEST)
    car.closing_mps2 = laws.idm_closing_mps2(car.max_mps2)
    draw, choice = chance.uniform(car.key, chance.EQUIPMENT, _PLATOON_GAP), 0
    while choice < CHOICES - 1 and draw >= rules.cacc_gap_shares[choice]:
        choice += 1
    car.cacc_time_gap_s = rules.cacc_time_gaps_s[choice]


@inlined
def _bell(key: int, trait: int) -> float:
    """A triangular draw with mean 0 and deviation 1."""
    first = chance.uniform(key, chance.DRIVER, 2 * trait)
    return (first - chance.uniform(key, chance.DRIVER, 2 * trait + 1)) * math.sqrt(6.0)


@inlined
def _skewed(key: int, trait: int) -> float:
    """A draw with mean 0 and deviation 1, skewed like headways: low values are the commonest."""
    first = chance.uniform(key, chance.DRIVER, 2 * trait)
    return (min(first, chance.uniform(key, chance.DRIVER, 2 * trait + 1)) - 1 / 3) * math.sqrt(18.0)
