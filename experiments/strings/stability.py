"""Amplification over frequency, and the shortest time gap at which no swing grows."""

import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from roadside.agents.options.keywords import parse_options
from roadside.experiments.strings.convoy import Floats, settled_string
from roadside.traffic.micro.build.own_laws import find_law

# The first car drives a sum of sines, each a whole number of times in a lap.
_LAP_S = 120.0
_WAVES = np.array([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 24, 30, 40, 60, 80, 120])
PERIODS_S = _LAP_S / _WAVES
# Sines shorter than this are weaker, so that together they ask for little acceleration.
_FULL_PERIOD_S = 15.0
_MOST_LAPS = 11
# While the envelope or a limit takes part, the amplitude is lowered, until it is below this.
_LEAST_MPS = 0.025
_TOLERANCE = 0.001
# By kind of driver, the scenario's key for the time gap and its range in hundredths of a second.
_TIME_GAPS = {
    "cacc": ("automation.cacc_gap", range(20, 201, 20)),
    "acc": ("automation.acc_gap", range(50, 401, 25)),
    "human": ("drivers.time_gap", range(50, 401, 25)),
}


class Response(NamedTuple):
    #: Each car's swing over the first car's, by period and car.
    gains: Floats
    #: Whether the laws drove alone, with no collision, envelope or limit.
    is_unaided: bool
    mean_gap_m: float

    @property
    def is_stable(self) -> bool:
        return self.is_unaided and bool(self.gains.max() <= 1 + _TOLERANCE)


def frequency_response(
    cars: int, speed_mps: float, amplitude_mps: float, options: Mapping[str, Any]
) -> Response:
    steps = round(_LAP_S / parse_options(options)["step_s"])
    # Alternate signs keep the sines' steepest parts from adding up.
    weights = np.minimum(PERIODS_S / _FULL_PERIOD_S, 1) ** 2 * (-1) ** np.arange(len(_WAVES))
    wave = np.sin(2 * np.pi * np.outer(np.arange(1, steps + 1) / steps, _WAVES)) @ weights
    wave_mps = amplitude_mps * wave / np.abs(wave).max()
    with settled_string(cars, speed_mps, options) as convoy:
        lap_mps, repeats = convoy.repeat(speed_mps + wave_mps, _MOST_LAPS)
    is_unaided = not any(convoy.interventions().values())
    if not is_unaided and amplitude_mps > _LEAST_MPS:
        return frequency_response(cars, speed_mps, amplitude_mps / 5, options)
    if not repeats:
        # The same seed loses the same beacons. So taking away the run with the opposite wave
        # removes the swings that falling back to ACC would cause behind a steady first car too.
        with settled_string(cars, speed_mps, options) as mirror:
            lap_mps -= mirror.repeat(speed_mps - wave_mps, _MOST_LAPS)[0]
    swings = np.abs(np.fft.rfft(lap_mps, axis=0)[_WAVES])
    return Response(swings / swings[:, :1], is_unaided, convoy.records()[1].mean())


def shortest_stable_gap(
    kind: str, cars: int, speed_mps: float, amplitude_mps: float, options: Mapping[str, Any]
) -> tuple[float | None, str]:
    """The time gap of this kind of driver, if there is one, and a note if one is needed."""
    key, tried = _TIME_GAPS[kind]

    def respond(hundredths: int) -> Response:
        overrides = {**options.get("overrides", {}), key: hundredths / 100}
        return frequency_response(
            cars, speed_mps, amplitude_mps, {**options, "overrides": overrides}
        )

    shortest = respond(tried[0])
    law = options["laws"].get(kind)
    is_deaf = law and "time_gap_s" not in inspect.signature(find_law(kind, law)).parameters
    # A law may also take the time gap and yet keep one spacing, as PATH's does.
    if is_deaf or abs(respond(tried[-1]).mean_gap_m / shortest.mean_gap_m - 1) < 0.01:
        verdict = "stable" if shortest.is_stable else "not stable"
        return None, f"The law ignores {key}. At the spacing that it keeps, it is {verdict}."
    if shortest.is_stable:
        return tried[0] / 100, f"The string is stable at the shortest {key} that can be set."
    # A long gap can be unstable again, so look upwards before halving.
    high = next((gap for gap in tried[1:] if respond(gap).is_stable), None)
    if high is None:
        return None, f"No {key} from {tried[0] / 100:g} to {tried[-1] / 100:g} s is stable."
    low = high - tried.step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if respond(middle).is_stable else (middle, high)
    return high / 100, ""
