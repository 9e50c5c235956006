"""What a car-following law is told, and the call of each law."""

import math

from roadside.traffic.compiler.binding import as_kernel
from roadside.traffic.compiler.intrinsics import call_address
from roadside.traffic.compiler.jit import inlined, kernel
from roadside.traffic.engine import HUMAN
from roadside.traffic.micro.driving import following, laws
from roadside.traffic.micro.driving.following import IN_ORDER, LawInputs
from roadside.traffic.micro.driving.senses import see_leader
from roadside.traffic.micro.state import VehicleRow, World

# Below this speed a human driver keeps a shorter time gap behind a leader that is pulling away.
_UNDER_WAY_MPS = 6.0

# The default laws are compiled into the engine, which then works out only what they ask for.
human_law, acc_law, cacc_law = (
    as_kernel(law, LawInputs._fields, IN_ORDER)
    for law in (following.idm, following.time_gap, following.ploeg)
)


@inlined
def inputs_of(world: World, car: VehicleRow, desired_mps: float, by_radio: bool) -> LawInputs:
    """With no radio link, the vehicle ahead stands for the platoon's head, as the radar sees it."""
    rules, heard = world.rules, world.memories[car.slot]
    gap_m, leader_mps, leader_mps2 = see_leader(world, car)
    time_gap_s = car.time_gap_s
    if car.speed_mps < min(_UNDER_WAY_MPS, leader_mps) and car.kind == HUMAN:
        time_gap_s *= car.speed_mps / _UNDER_WAY_MPS
    now_s = world.clock.time_s + rules.latency_steps * rules.step_s
    return LawInputs(
        gap_m,
        car.speed_mps,
        leader_mps,
        car.beacon_mps2 if by_radio else leader_mps2,
        desired_mps,
        car.acceleration_mps2,
        car.command_mps2,
        car.max_mps2,
        time_gap_s,
        car.standstill_gap_m,
        rules.acc_gap_gain,
        rules.acc_speed_gain,
        car.closing_mps2,
        rules.step_s,
        heard.beacon_mps if by_radio else leader_mps,
        now_s - car.beacon_s if by_radio else laws.UNLIMITED,
        heard.head_mps if by_radio else leader_mps,
        heard.head_mps2 if by_radio else leader_mps2,
        heard.head_odometer_m - car.odometer_m if by_radio else gap_m,
        now_s - heard.head_s if by_radio else laws.UNLIMITED,
        heard.place if by_radio else 0.0,
    )


@kernel
def given_law(
    world: World, car: VehicleRow, address: int, desired_mps: float, by_radio: bool
) -> float:
    """The answer of a law from the run's `laws`. One that is no number ends the run."""
    inputs = inputs_of(world, car, desired_mps, by_radio)
    answer = call_address(address, inputs, world.memories[car.slot].own.ctypes.data)
    if math.isnan(answer):
        world.clock.failed_law, world.clock.failed_id = address, car.id
        world.clock.interrupted = True
        return 0.0
    return max(answer, -laws.UNLIMITED)
