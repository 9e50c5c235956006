"""A run's settings as the one record that the kernels read."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numba

from roadside.networks.errors import InputError
from roadside.networks.scenario import Scenario
from roadside.traffic.engine import KIND_NAMES
from roadside.traffic.micro.presets import Preset
from roadside.traffic.micro.state import Rules
from roadside.traffic.tables import table

# (gap_m, speed_mps, leader_speed_mps, leader_acceleration_mps2, desired_speed_mps) -> m/s²
Law = Callable[[float, float, float, float, float], float]

_GLANCE_S = 0.5


def build_rules(
    scenario: Scenario,
    preset: Preset,
    *,
    step_s: float,
    acc_share: float,
    cacc_share: float,
    laws: Mapping[str, Law],
) -> Rules:
    drivers, radio = scenario.drivers, scenario.radio
    return table(
        Rules,
        1,
        step_s=step_s,
        steps_per_glance=round(_GLANCE_S / step_s),
        acc_share=acc_share,
        cacc_share=cacc_share,
        standstill_gap_m=drivers.standstill_gap_m,
        acceleration_mps2=drivers.acceleration_mps2,
        human_time_gap_s=drivers.time_gap_s,
        reaction_s=drivers.reaction_s,
        critical_gap_s=drivers.critical_gap_s,
        variation=drivers.variation,
        acc_time_gap_s=scenario.automation.acc_gap_s or preset.acc_gap_s,
        acc_gap_gain=preset.acc_gap_gain,
        acc_speed_gain=preset.acc_speed_gain,
        acc_delay_steps=preset.acc_delay_s / step_s,
        acc_response=1 - math.exp(-step_s / preset.acc_lag_s),
        cacc_time_gap_s=scenario.automation.cacc_gap_s or preset.cacc_gap_s,
        cacc_response=1 - math.exp(-step_s / preset.cacc_lag_s),
        platoon_gap_s=scenario.platoons.gap_between_s,
        platoons_persist=scenario.platoons.persist,
        range_m=radio.range_m,
        loss=radio.loss,
        latency_steps=latency_s(scenario, preset) / step_s,
        timeout_s=radio.timeout_s,
        laws=[_compile(laws[kind]).address if kind in laws else 0 for kind in KIND_NAMES],
    )[0]


def latency_s(scenario: Scenario, preset: Preset) -> float:
    return preset.latency_s if scenario.radio.latency_s is None else scenario.radio.latency_s


@cache  # which also keeps the machine code alive while a kernel holds its address
def _compile(law: Law) -> Any:
    signature = numba.float64(*[numba.float64] * 5)
    try:
        return numba.cfunc(signature, error_model="numpy")(getattr(law, "py_func", law))
    except (numba.core.errors.NumbaError, TypeError) as error:
        cause = next((line for line in str(error).splitlines()[1:] if line.strip()), str(error))
        raise InputError(
            f"law {getattr(law, '__name__', law)}: it must be a function of five numbers "
            f"that Numba can compile ({cause.strip()})"
        ) from error
