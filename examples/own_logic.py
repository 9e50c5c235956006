"""A car-following law and an advisor of your own, each compared with the built-in behaviour."""

import sys
from typing import Any

import roadside
from roadside import Advice, IntersectionMap, Observation


def stiff_acc(
    gap_m: float,
    speed_mps: float,
    leader_speed_mps: float,
    leader_acceleration_mps2: float,
    desired_speed_mps: float,
) -> float:
    """ACC at a time gap of one second. Numba compiles it, so it may use only numbers."""
    gap_error_m = gap_m - 2.0 - 1.0 * speed_mps
    return 0.5 * gap_error_m + 1.0 * (leader_speed_mps - speed_mps)


def cap_when_quiet(intersection: IntersectionMap, observation: Observation) -> Advice:
    """Keep platoons short, unless a long queue needs all the green that it can get."""
    busy = max(observation.queues.values()) > 12
    return Advice(max_platoon_size=None if busy else 4)


size: dict[str, Any] = {"seeds": 2, "duration_s": 200} if "--quick" in sys.argv else {"seeds": 5}
shown = ["mean_delay_s", "mean_delay_s_diff", "mean_delay_s_diff_ci95", "flag"]

runs = roadside.sweep("crossing", acc=1, demand=1.4, laws=[{}, {"acc": stiff_acc}], **size)
print(roadside.summarise(runs)[["laws", *shown]])

runs = roadside.sweep("crossing", cacc=1, demand=2, advisor=[None, cap_when_quiet], **size)
print(roadside.summarise(runs)[["advisor", *shown]])
