"""Saturation flow, measured as in the field: a standing queue leaves, green after green."""

from pathlib import Path
from typing import Any, Unpack

import numpy as np

from roadside.agents.options.declared import Options, RunOptions
from roadside.agents.options.keywords import shows_options
from roadside.common.errors import InputError
from roadside.experiments.results.result import saturation_flow_vph
from roadside.experiments.run import Watcher, run
from roadside.networks.hcm.volumes import cacc_shares
from roadside.networks.network import Network
from roadside.networks.scenario import Scenario
from roadside.networks.units import parse_quantity, parse_typed_speed
from roadside.traffic.micro.build.layout import Layout

# More than any platoon can carry, so that the queue never runs out.
_FEED_VPH = 9000
# Of standing cars, from bumper to bumper.
_SPACING_M = 6.5
_CLEARANCE_S = 6.0
# A fleet's headways are measured at these speeds, and at this many of the movements' CACC shares.
# They are taken to be linear in between.
_GAIN_SPEEDS_MPS, _GAIN_SHARES = (5.0, 12.0, 22.0), 5
_GAIN_GREEN_S, _GAIN_CYCLES = 30.0, 16
_FLEET = ("connected", "preset", "laws")


@shows_options
def saturation(
    *,
    speed: str = "30 mph",
    green_s: float | str = 40.0,
    cycles: int = 30,
    out: str | Path | None = None,
    watch: Watcher | None = None,
    force: bool = False,
    **options: Unpack[Options[str]],
) -> dict[str, Any]:
    """Measure one lane's saturation flow, from the fifth queued vehicle on, as in the field.

    - `speed`: the speed limit, with its unit.
    - `green_s`: the length of each green, from 5 to 300 s. Its queue never runs out.
    - `cycles`: the number of greens to measure.
    - `out`: a folder for the result files of the fleet's run.
    - `watch` and `force`: as in `run`.

    The other keywords are run options, such as `cacc`, `acc`, `preset`, `loss` and `seed`.

    Returns a dict with `saturation_flow_vph`, `human_saturation_flow_vph` from a run of human
    drivers alone, their ratio `gain`, `startup_lost_s`, `vehicles_per_green`, `collisions` and the
    settings.
    """
    speed_mps, green_s = _checked(speed, green_s, cycles)
    scenario = queue_at_signal(speed_mps, green_s, cycles)
    options = {"bus": "memory", **options}
    result = human = run(scenario, out=out, watch=watch, force=force, **options)
    settings = result.summary["settings"]
    if settings["cacc"] or settings["acc"]:
        options |= {"cacc": 0, "acc": 0}
        human = run(scenario, watch=watch, **options)
    flow_vph, human_vph = (float(r.movements["saturation_flow_vph"][0]) for r in (result, human))
    if not (flow_vph > 0 and human_vph > 0):
        raise InputError(f"green: fewer than five vehicles leave in {green_s:g} s")
    return {
        "saturation_flow_vph": flow_vph,
        "gain": flow_vph / human_vph,
        "startup_lost_s": float(result.movements["startup_lost_s"][0]),
        "collisions": result.summary["collisions"],
        "human_saturation_flow_vph": human_vph,
        "vehicles_per_green": float(result.movements["served"][0] / cycles),
        "speed_mps": speed_mps,
        "green_s": green_s,
        **{name: settings[name] for name in ("cacc", "acc", "preset", "seed")},
    }


def fleet_gains(network: Network, options: RunOptions) -> dict[str, float]:
    """By movement, the saturation flow of these options' fleet over that of human drivers."""
    caccs = np.array([*cacc_shares(network, options["cacc"]).values()])
    if not (caccs.any() or options["acc"]):
        return dict.fromkeys(network.movements, options["gain"])
    speeds_mps = network.shared(Layout).speeds_mps
    levels = np.unique(np.linspace(caccs.min(), caccs.max(), _GAIN_SHARES))
    human_s = np.interp(speeds_mps, _GAIN_SPEEDS_MPS, _headways_s(network.scenario, options, 0, 0))
    measured_s = [
        _headways_s(network.scenario, options, p, min(options["acc"], 1 - p)) for p in levels
    ]
    by_level_s = np.array([np.interp(speeds_mps, _GAIN_SPEEDS_MPS, own) for own in measured_s])
    fleet_s = np.array(
        [np.interp(p, levels, own) for p, own in zip(caccs, by_level_s.T, strict=True)]
    )
    flows_vph = [m.given.lane_saturation_flow_vph or np.nan for m in network.movements.values()]
    local_s = np.where(np.isnan(flows_vph), human_s, np.divide(3600, flows_vph))
    # A local saturation flow changes the headways of the human drivers alone.
    fleet_s += np.maximum(1 - caccs - options["acc"], 0) * (local_s - human_s)
    return dict(zip(network.movements, (local_s / fleet_s).tolist(), strict=True))


def _headways_s(scenario: Scenario, options: RunOptions, cacc: float, acc: float) -> list[float]:
    """On one lane at each speed, with the scenario's drivers, platoons and radio."""
    kept = ("drivers", "automation", "platoons", "radio")
    settings = {name: getattr(scenario.with_faults(), name) for name in kept}
    lanes = (queue_at_signal(v, _GAIN_GREEN_S, _GAIN_CYCLES) for v in _GAIN_SPEEDS_MPS)
    fleet: Any = {name: value for name, value in options.items() if name in _FLEET}
    runs = (
        run(own.replace(**settings), bus="memory", cacc=cacc, acc=acc, **fleet) for own in lanes
    )
    return [3600 / (saturation_flow_vph(result) or 1.0) for result in runs]


def queue_at_signal(speed_mps: float, green_s: float, cycles: int) -> Scenario:
    """One lane with an endless queue. Each red is long enough for the whole of it to stand."""
    approach_m = 100 + green_s * _FEED_VPH / 3600 * _SPACING_M * 0.7
    red_s = 2 * green_s + 40
    cycle_s = green_s + _CLEARANCE_S + red_s
    road = {"speed": speed_mps, "lanes": 1}
    group = {"id": "2", "movements": ["in>out"], "yellow": 5, "min_green": min(green_s, 5)}
    stages = [{"groups": ["2"], "split": green_s + _CLEARANCE_S}, {"groups": [], "split": red_s}]
    return Scenario.model_validate(
        {
            "format": 1,
            "name": "saturation",
            "duration": (cycles + 1) * cycle_s,
            "warmup": cycle_s,
            "nodes": [
                {"id": "west", "x": -approach_m, "y": 0},
                {"id": "1", "x": 0, "y": 0},
                {"id": "east", "x": approach_m, "y": 0},
            ],
            "links": [
                {"id": "in", "from": "west", "to": "1", **road},
                {"id": "out", "from": "1", "to": "east", **road},
            ],
            "movements": [{"from": "in", "to": "out"}],
            "demand": [{"link": "in", "flow": _FEED_VPH, "arrivals": "uniform"}],
            "signals": [{"id": "1", "offset": red_s, "groups": [group], "stages": stages}],
        }
    )


def _checked(speed: str, green: float | str, cycles: int) -> tuple[float, float]:
    try:
        speed_mps, green_s = parse_typed_speed(speed), parse_quantity(green, "time")
    except ValueError as error:
        raise InputError(str(error)) from None
    if not 2 <= speed_mps <= 30:
        raise InputError(f"speed: {speed} is not between 2 and 30 m/s (4.5 and 67 mph)")
    if not 5 <= green_s <= 300:
        raise InputError(f"green: {green_s:g} s is not between 5 and 300 s")
    if not 1 <= cycles <= 500:
        raise InputError(f"cycles: {cycles} is not between 1 and 500")
    return speed_mps, green_s
