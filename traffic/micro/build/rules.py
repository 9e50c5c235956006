"""A run's settings as the one record that the kernels read."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from roadside.networks.scenario import Scenario
from roadside.networks.schema.settings import (
    BASE_CRITICAL_GAP_S,
    Drivers,
    Platoons,
)
from roadside.traffic.compiler.tables import table
from roadside.traffic.engine import KIND_NAMES
from roadside.traffic.micro.build.own_laws import law_address
from roadside.traffic.micro.build.presets import PRESETS, Preset
from roadside.traffic.micro.build.time_gaps import human_time_gap_s
from roadside.traffic.micro.state import CHOICES, Rules

_GLANCE_S = 0.5
# The deviation of human time gaps over their mean, at the default variation. It is calibrated to
# the discharge headways in one real controller's log.
_TIME_GAP_SPREAD = 0.7


def build_rules(scenario: Scenario, options: Mapping[str, Any]) -> Rules:
    preset, step_s, laws = PRESETS[options["preset"]], options["step_s"], options["laws"]
    drivers = scenario.drivers
    own_gap_s = scenario.automation.cacc_gap_s
    gap_between_s = scenario.platoons.gap_between_s
    cacc_gaps_s = {own_gap_s: 1.0} if own_gap_s else preset.cacc_gaps_s
    unused = (0, CHOICES - len(cacc_gaps_s))
    if gap_between_s == Platoons().gap_between_s:
        gap_between_s = preset.gap_between_s or gap_between_s
    worked_out = dict(  # noqa: C408
        warmup_s=scenario.warmup_s,
        steps_per_s=round(1 / step_s),
        steps_per_glance=round(_GLANCE_S / step_s),
        acc_share=options["acc"],
        cacc_share=options["cacc"],
        connected_share=options["connected"],
        own_agent_share=options["vehicle_share"] if options["vehicle_class"] else 0.0,
        human_time_gap_s=human_time_gap_s(scenario),
        has_local_flows=any(m.lane_saturation_flow_vph for m in scenario.movements),
        has_type_speeds=any(link.type_speeds_mps for link in scenario.links),
        extra_gap_s=drivers.critical_gap_s - BASE_CRITICAL_GAP_S,
        speed_spread=drivers.variation / 2,
        time_gap_spread=_TIME_GAP_SPREAD * math.sqrt(drivers.variation / Drivers().variation),
        acc_time_gap_s=scenario.automation.acc_gap_s or preset.acc_gap_s,
        acc_gap_gain=preset.acc_gap_gain,
        acc_speed_gain=preset.acc_speed_gain,
        acc_delay_steps=preset.acc_delay_s / step_s,
        acc_response=1 - math.exp(-step_s / preset.acc_lag_s),
        cacc_time_gaps_s=np.pad([*cacc_gaps_s], unused, "edge"),
        cacc_gap_shares=np.pad(np.cumsum([*cacc_gaps_s.values()]), unused, "edge"),
        cacc_response=1 - math.exp(-step_s / preset.cacc_lag_s),
        platoon_gap_s=gap_between_s,
        max_platoon_size=preset.max_platoon_size or 0,
        platoons_persist=scenario.platoons.persist,
        latency_steps=latency_s(scenario, preset) / step_s,
        laws=[law_address(kind, laws[kind]) if kind in laws else 0 for kind in KIND_NAMES],
    )
    given = {name: value for name, value in options.items() if value is not None}
    known = dict(drivers) | dict(scenario.platoons) | dict(scenario.radio) | given | worked_out
    return table(Rules, 1, **{name: known[name] for name in Rules.__annotations__})[0]


def latency_s(scenario: Scenario, preset: Preset) -> float:
    return preset.latency_s if scenario.radio.latency_s is None else scenario.radio.latency_s
