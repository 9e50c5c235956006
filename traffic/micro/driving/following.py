"""The built-in car-following laws. They are written as a user's are, and return m/s².

A law takes the first five fields of `LawInputs` in order, and then any others by name.
"""

from collections.abc import Callable
from typing import NamedTuple

from roadside.traffic.micro.driving import laws

Law = Callable[..., float]
IN_ORDER = 5

# The settings of Plexe (Segata and others, 2014), so that results can be set beside its own.
_PLOEG_KP, _PLOEG_KD = 0.2, 0.7
_PATH_SPACING_M, _PATH_HEAD_SHARE, _PATH_BANDWIDTH = 5.0, 0.5, 0.2
_CONSENSUS_DAMPING, _CONSENSUS_HEAD_GAIN, _CONSENSUS_AHEAD_GAIN = 1.8, 0.08, 0.86


class LawInputs(NamedTuple):
    """What a law may ask for, besides `memory`. docs/platoons.md gives the meanings."""

    gap_m: float
    speed_mps: float
    leader_speed_mps: float
    leader_acceleration_mps2: float
    desired_speed_mps: float
    own_acceleration_mps2: float
    command_mps2: float
    max_acceleration_mps2: float
    time_gap_s: float
    standstill_gap_m: float
    gap_gain: float
    speed_gain: float
    closing_mps2: float
    step_s: float
    beacon_speed_mps: float
    beacon_age_s: float
    head_speed_mps: float
    head_acceleration_mps2: float
    head_gap_m: float
    head_age_s: float
    place: float


def idm(
    gap_m: float,
    speed_mps: float,
    leader_speed_mps: float,
    _leader_mps2: float,
    desired_speed_mps: float,
    time_gap_s: float,
    standstill_gap_m: float,
    max_acceleration_mps2: float,
    closing_mps2: float,
) -> float:
    wanted_gap_m = standstill_gap_m + time_gap_s * speed_mps
    return laws.improved_idm(
        gap_m,
        speed_mps,
        leader_speed_mps,
        desired_speed_mps,
        wanted_gap_m,
        max_acceleration_mps2,
        closing_mps2,
    )


def time_gap(
    gap_m: float,
    speed_mps: float,
    leader_speed_mps: float,
    _leader_mps2: float,
    _desired_mps: float,
    time_gap_s: float,
    standstill_gap_m: float,
    gap_gain: float,
    speed_gain: float,
) -> float:
    error_m = gap_m - standstill_gap_m - time_gap_s * speed_mps
    return laws.constant_time_gap(error_m, leader_speed_mps - speed_mps, gap_gain, speed_gain)


def ploeg(
    gap_m: float,
    speed_mps: float,
    leader_speed_mps: float,
    leader_acceleration_mps2: float,
    _desired_mps: float,
    own_acceleration_mps2: float,
    command_mps2: float,
    time_gap_s: float,
    standstill_gap_m: float,
    step_s: float,
) -> float:
    """Ploeg and others (2011): one step of h·u' = −u + kp·e + kd·e' + u_ahead."""
    error_m = gap_m - standstill_gap_m - time_gap_s * speed_mps
    error_rate_mps = leader_speed_mps - speed_mps - time_gap_s * own_acceleration_mps2
    target_mps2 = _PLOEG_KP * error_m + _PLOEG_KD * error_rate_mps + leader_acceleration_mps2
    return command_mps2 + (target_mps2 - command_mps2) * step_s / time_gap_s


def path(
    gap_m: float,
    speed_mps: float,
    leader_speed_mps: float,
    leader_acceleration_mps2: float,
    _desired_mps: float,
    head_speed_mps: float,
    head_acceleration_mps2: float,
    place: float,
    time_gap_s: float,
    standstill_gap_m: float,
) -> float:
    """Rajamani and others (2000), critically damped. It keeps one spacing at every speed."""
    spacing_m = _PATH_SPACING_M if place else standstill_gap_m + time_gap_s * speed_mps
    share, bandwidth = _PATH_HEAD_SHARE, _PATH_BANDWIDTH
    return (
        (1 - share) * leader_acceleration_mps2
        + share * head_acceleration_mps2
        + (2 - share) * bandwidth * (leader_speed_mps - speed_mps)
        + share * bandwidth * (head_speed_mps - speed_mps)
        + bandwidth**2 * (gap_m - spacing_m)
    )


def consensus(
    gap_m: float,
    speed_mps: float,
    _leader_mps: float,
    _leader_mps2: float,
    _desired_mps: float,
    head_speed_mps: float,
    head_gap_m: float,
    place: float,
    time_gap_s: float,
    standstill_gap_m: float,
) -> float:
    """Santini and others (2015), linked to the platoon's head and to the vehicle ahead."""
    spacing_m = standstill_gap_m + time_gap_s * head_speed_mps
    ahead_mps2 = _CONSENSUS_AHEAD_GAIN * (gap_m - spacing_m)
    head_mps2 = _CONSENSUS_HEAD_GAIN * (head_gap_m - max(place, 1.0) * spacing_m)
    return _CONSENSUS_DAMPING * (head_speed_mps - speed_mps) + (ahead_mps2 + head_mps2) / 2


#: By name: the kind of driver that a law is for, and the law.
BUILT_IN_LAWS: dict[str, tuple[str, Law]] = {
    "idm": ("human", idm),
    "time-gap": ("acc", time_gap),
    "ploeg": ("cacc", ploeg),
    "path": ("cacc", path),
    "consensus": ("cacc", consensus),
}
