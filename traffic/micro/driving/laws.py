"""The laws of longitudinal motion. Each returns an acceleration in m/s².

A car-following law proposes; the planned limits and the braking envelope can only lower the result.
"""

import math

import numpy as np

from roadside.traffic.compiler.jit import formula

UNLIMITED = 1e9
# A driver begins to slow when a stop would take easy braking, and then brakes at just over 2 m/s².
EASY_BRAKING_MPS2 = 1.5
COMFORTABLE_BRAKING_MPS2 = 3.0
FIRM_BRAKING_MPS2 = 4.5
# No vehicle speeds up faster, whatever its law asks for.
MOST_MPS2 = 8.0
# A vehicle this close to its stopping point has arrived, and stands.
SETTLED_M = 0.1
# No human driver chooses a shorter time gap.
SHORTEST_TIME_GAP_S = 0.5

_IDM_BRAKING_MPS2 = 2.0
_CRUISE_GAIN = 0.6
_PLANNING_MPS2 = 2.5


@formula
def _power(base: float, exponent: float) -> float:
    """In single precision, which is ample here and takes half the time."""
    return float(np.float32(base) ** np.float32(exponent))


@formula
def idm_closing_mps2(max_mps2: float) -> float:
    """The IDM's 2·√(a·b). It is worked out once for each driver, since a root is slow."""
    return 2 * math.sqrt(max_mps2 * _IDM_BRAKING_MPS2)


@formula
def improved_idm(
    gap_m: float,
    speed_mps: float,
    leader_speed_mps: float,
    desired_speed_mps: float,
    wanted_gap_m: float,
    max_mps2: float,
    closing_mps2: float,
) -> float:
    """Treiber and Kesting's Improved IDM. `wanted_gap_m` is the gap at steady speed."""
    closing_m = speed_mps * (speed_mps - leader_speed_mps) / closing_mps2
    z = max(wanted_gap_m + closing_m, 0.0) / max(gap_m, 0.01)
    crowding = max_mps2 * (1 - z * z)
    if speed_mps > desired_speed_mps:
        exponent = 4 * max_mps2 / _IDM_BRAKING_MPS2
        free = -_IDM_BRAKING_MPS2 * (1 - _power(desired_speed_mps / speed_mps, exponent))
        return free + min(crowding, 0.0)
    if z >= 1:
        return crowding
    free = max_mps2 * (1 - (speed_mps / desired_speed_mps) ** 4)
    exponent = 2 * max_mps2 / max(free, 1e-9)
    if z < 1e-3 or exponent * (1 - z) > 14:  # the power is below a millionth
        return free
    return free * (1 - _power(z, exponent))


@formula
def cruise(speed_mps: float, desired_speed_mps: float) -> float:
    return _CRUISE_GAIN * (desired_speed_mps - speed_mps)


@formula
def constant_time_gap(
    gap_error_m: float, opening_mps: float, gap_gain: float, speed_gain: float
) -> float:
    """ACC, on radar alone."""
    return gap_gain * gap_error_m + speed_gain * opening_mps


@formula
def braking_to_stop(speed_mps: float, room_m: float) -> float:
    """The steady braking, as a positive number, that stops a vehicle within `room_m`."""
    return speed_mps * speed_mps / (2 * max(room_m, SETTLED_M))


@formula
def planned(braking_mps2: float) -> float:
    """Ease off as the needed braking nears `EASY_BRAKING_MPS2`; beyond that, brake as needed."""
    urgency = braking_mps2 / EASY_BRAKING_MPS2
    return max(_PLANNING_MPS2 * (1 - urgency * urgency), -braking_mps2, -FIRM_BRAKING_MPS2)


@formula
def stop_within(speed_mps: float, room_m: float) -> float:
    """Come to rest `room_m` ahead."""
    braking_mps2 = braking_to_stop(speed_mps, room_m)
    if room_m < SETTLED_M:
        return -min(max(braking_mps2, 1.0), COMFORTABLE_BRAKING_MPS2)
    return min(planned(braking_mps2), 2 * room_m)


@formula
def slow_within(speed_mps: float, limit_mps: float, distance_m: float) -> float:
    """Be down to a speed limit where it starts."""
    if speed_mps <= limit_mps:
        return UNLIMITED
    return planned((speed_mps * speed_mps - limit_mps * limit_mps) / (2 * max(distance_m, 2.0)))


@formula
def braking_behind(
    speed_mps: float, room_m: float, leader_speed_mps: float, leader_mps2: float
) -> float:
    """The steady braking that uses up `room_m`, should the leader keep its present braking."""
    closing_mps = speed_mps - leader_speed_mps
    room_m = max(room_m, SETTLED_M)
    if leader_mps2 >= 0:
        return braking_to_stop(max(closing_mps, 0.0), room_m)
    if leader_speed_mps * closing_mps <= -2 * room_m * leader_mps2:  # the leader stops first
        return braking_to_stop(speed_mps, room_m - leader_speed_mps**2 / (2 * leader_mps2))
    return braking_to_stop(closing_mps, room_m) - leader_mps2


@formula
def stay_behind(
    speed_mps: float, room_m: float, leader_speed_mps: float, leader_mps2: float
) -> float:
    """Plan to use up no more than `room_m`."""
    if leader_speed_mps == 0:
        return stop_within(speed_mps, room_m)
    if leader_mps2 >= 0 and speed_mps <= leader_speed_mps:
        return UNLIMITED
    return planned(braking_behind(speed_mps, room_m, leader_speed_mps, leader_mps2))


@formula
def stopping_m(speed_mps: float, braking_mps2: float) -> float:
    return speed_mps * speed_mps / (2 * braking_mps2)


@formula
def extra_time_gap_s(speed_mps: float, braking_mps2: float, leader_braking_mps2: float) -> float:
    """The added time gap for a vehicle whose brakes are weaker than its leader's."""
    if braking_mps2 >= leader_braking_mps2:
        return 0.0
    return speed_mps / 2 * (1 / braking_mps2 - 1 / leader_braking_mps2)


@formula
def is_ample(speed_mps: float, reach_m: float, braking_mps2: float, step_s: float) -> bool:
    """Whether a stop within `reach_m` is possible after a step at any acceleration."""
    fastest_mps = speed_mps + MOST_MPS2 * step_s
    return 2 * braking_mps2 * (reach_m - fastest_mps * step_s) > fastest_mps * fastest_mps


@formula
def envelope(speed_mps: float, reach_m: float, braking_mps2: float, step_s: float) -> float:
    """The highest acceleration that leaves a stop within `reach_m` possible."""
    if is_ample(speed_mps, reach_m, braking_mps2, step_s):
        return UNLIMITED
    spare_m = reach_m - speed_mps * step_s / 2
    if spare_m <= 0:
        return -speed_mps * speed_mps / (2 * max(reach_m, 1e-9))
    half_mps = braking_mps2 * step_s / 2
    next_mps = math.sqrt(half_mps * half_mps + 2 * braking_mps2 * spare_m) - half_mps
    return (next_mps - speed_mps) / step_s


@formula
def time_to_cover(distance_m: float, speed_mps: float, mps2: float, top_mps: float) -> float:
    """Seconds to drive a distance at a steady acceleration, no faster than `top_mps` on average."""
    if distance_m <= 0:
        return 0.0
    squared = speed_mps * speed_mps + 2 * mps2 * distance_m
    if squared <= 0:
        return UNLIMITED
    return distance_m / min((speed_mps + math.sqrt(squared)) / 2, max(top_mps, speed_mps))
