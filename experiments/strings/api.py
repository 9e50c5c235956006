"""`roadside.string`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from roadside.agents.options.declared import OPTIONS, Options
from roadside.agents.options.keywords import as_settings, parse_options
from roadside.common.errors import InputError
from roadside.common.outputs import Output
from roadside.experiments.strings import report, stability
from roadside.experiments.strings.convoy import Convoy, Floats, settled_string
from roadside.experiments.strings.profiles import checked, read_profile
from roadside.networks.units import parse_quantity, parse_typed_speed
from roadside.traffic.engine import KIND_NAMES
from roadside.traffic.micro.driving.following import BUILT_IN_LAWS

_SHAPES = ("sine", "step", "stop")
_STEP_MPS2 = 1.0
# A string is taken to repeat itself if it does so over this long.
_LAP_S = 20.0
_FAITHFUL_MPS, _CLOSING_MPS = 0.01, 0.001
# A law that is named drives alone, so any braking beyond it is counted.
_USUAL_LAWS = {"cacc": "ploeg", "acc": "time-gap", "human": "idm"}


def string(
    profile: "str | Path | pd.Series" = "sine",
    *,
    cars: int = 8,
    speed: str = "45 mph",
    amplitude: str | None = None,
    period_s: float | str = 15.0,
    frequencies: bool = False,
    stable_gap: bool = False,
    out: str | Path | None = None,
    force: bool = False,
    **options: Unpack[Options[str]],
) -> dict[str, Any]:
    """Drive [a string of cars](strings.md) behind a first car, and see whether its swing grows.

    - `profile`: "sine", "step", "stop", a table of times and speeds, or a Series of m/s by seconds.
    - `cars`: from 2 to 100, with the first.
    - `speed` and `amplitude`, with their units: the speed about which the sine swings and from
      which a step or a stop begins, and how far the sine or the step departs from it. The default
      is 0.5 m/s, or less if that keeps the cars clear of the braking envelope and of their limits.
    - `period_s`: the sine's, from 1 to 200 s.
    - `frequencies`: also find the amplification at periods from 1 to 120 s.
    - `stable_gap`: also find the shortest time gap at which none of those grows.
    - `out`: a folder for a plot and CSV tables. `force` is as in `run`.

    The other keywords are run options: `laws`, `cacc`, `acc`, `connected`, `preset`, `loss`,
    `overrides`, `step_s` and `seed`. With no share, every car is of the kind that the law is for.

    Returns a dict with `amplification` (the last car's speed swing over the first's), `min_gap_m`,
    `min_ttc_s`, `collisions`, `envelope_share`, `limited_share`, a row for each of the `cars`,
    `notes` on whatever qualifies these, the `settings`, and a DataFrame of `traces`. If they are
    asked for, it also has `frequencies` and `stable_gap_s`.
    """
    kind, fleet = _fleet(options)
    speed_mps, amplitude_mps, period_s = _checked(cars, speed, amplitude or "0.5 m/s", period_s)
    notes: list[str] = []
    files = []
    if isinstance(profile, pd.Series):
        profile = checked(profile)
    elif profile not in _SHAPES:
        if not (Path(profile).suffix or Path(profile).exists()):
            raise InputError(f"profile: {profile} is not {', '.join(_SHAPES)} or a file")
        files = [Path(profile)]
        profile, notes = read_profile(files[0])
    output = None if out is None else Output(out, "string", report.FILES, force=force, inputs=files)
    start_mps = profile.iloc[0] if isinstance(profile, pd.Series) else speed_mps

    def test(swing_mps: float) -> dict[str, Any]:
        with settled_string(cars, start_mps, fleet) as convoy:
            return _measure(convoy, *_drive(convoy, profile, speed_mps, swing_mps, period_s))

    found = test(amplitude_mps)
    may_lower = amplitude is None and isinstance(profile, str) and profile != "stop"
    if may_lower and _is_aided(found) and not found["collisions"]:
        gentler = (test(amplitude_mps / divisor) for divisor in (5, 25))
        found = next((own for own in gentler if not _is_aided(own)), found)
    notes += found["notes"]
    if frequencies:
        response = stability.frequency_response(cars, speed_mps, amplitude_mps, fleet)
        found["frequencies"] = [
            {"period_s": period, "amplification": gains[-1], "worst_car": max(gains[1:])}
            for period, gains in zip(
                stability.PERIODS_S.tolist(), response.gains.tolist(), strict=True
            )
        ]
        found["stable"] = response.is_stable
        if not response.is_unaided:
            notes.append(
                "The envelope or a limit shaped the frequencies, even at a small amplitude."
            )
    if stable_gap:
        found["stable_gap_s"], note = stability.shortest_stable_gap(
            kind, cars, speed_mps, amplitude_mps, fleet
        )
        notes += [note] if note else []
    settings = as_settings(parse_options(fleet))
    found |= {"notes": notes, "settings": {name: settings[name] for name in _taken()}}
    if output:
        report.write(output, found)
    return found


def _is_aided(found: Mapping[str, Any]) -> bool:
    return bool(found["envelope_share"] or found["limited_share"])


def _taken() -> list[str]:
    return [name for name, option in OPTIONS.items() if "string" in option.commands]


def _fleet(given: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The most automated kind of driver in the string, and the options with shares and laws."""
    options = parse_options(given)
    if others := given.keys() - {*_taken(), "bus"}:
        raise InputError(f"{min(others)}: the string test takes only {', '.join(_taken())}")
    laws: dict[Any, Any] = dict(options["laws"])
    shares = {"cacc": options["cacc"], "acc": options["acc"]}
    law = given.get("laws")
    is_bare = callable(law) or (isinstance(law, str) and "=" not in law)
    if is_bare and law in BUILT_IN_LAWS:
        laws, is_bare = {BUILT_IN_LAWS[law][0]: law}, False
    if not given.keys() & {"cacc", "acc", "connected"}:
        kind = next((kind for kind in ("cacc", "acc", "human") if kind in laws), "cacc")
        shares = {name: float(name == kind) for name in shares}
    kind = next((name for name, share in shares.items() if share), "human")
    if is_bare:
        laws = {kind: law}
    # CACC drives as ACC while it hears nothing.
    drives = {"cacc": shares["cacc"] > 0, "acc": kind != "human", "human": sum(shares.values()) < 1}
    if idle := [name for name in laws if not drives[name]]:
        raise InputError(f"law: it is for {idle[0]}, and the string has no such driver")
    usual = {name: own for name, own in _USUAL_LAWS.items() if drives[name]}
    return kind, {**given, **shares, "laws": usual | laws}


def _checked(cars: int, speed: str, amplitude: str, period: float | str) -> tuple[float, ...]:
    try:
        speed_mps, amplitude_mps = parse_typed_speed(speed), parse_typed_speed(amplitude)
        period_s = parse_quantity(period, "time")
    except ValueError as error:
        raise InputError(str(error)) from None
    if not (isinstance(cars, int | np.integer) and 2 <= cars <= 100):
        raise InputError(f"cars: {cars} is not a whole number from 2 to 100")
    if not 1 <= speed_mps <= 40:
        raise InputError(f"speed: {speed} is not between 1 and 40 m/s")
    if not 0.05 <= amplitude_mps <= min(speed_mps, 20):
        raise InputError(
            f"amplitude: {amplitude} is not between 0.05 and {min(speed_mps, 20):g} m/s"
        )
    if not 1 <= period_s <= 200:
        raise InputError(f"period: {period_s:g} s is not between 1 and 200 s")
    return speed_mps, amplitude_mps, period_s


def _drive(
    convoy: Convoy, profile: Any, speed_mps: float, amplitude_mps: float, period_s: float
) -> tuple[Floats, bool]:
    """Each car's swing, and whether the string came to repeat itself."""
    step_s = convoy.step_s
    if not isinstance(profile, str):
        times_s, speeds_mps = profile.index, profile.to_numpy()
    elif profile == "sine":
        waves = int(np.ceil(_LAP_S / period_s))
        steps = round(waves * period_s / step_s)
        wave = np.sin(2 * np.pi * waves * np.arange(1, steps + 1) / steps)
        lap_mps, repeats = convoy.repeat(speed_mps + amplitude_mps * wave)
        return np.ptp(lap_mps, axis=0), repeats
    elif profile == "step":
        times_s, speeds_mps = (
            [0, amplitude_mps / _STEP_MPS2],
            [speed_mps, speed_mps - amplitude_mps],
        )
    else:
        times_s, speeds_mps = [0, speed_mps / convoy.cars["braking_mps2"][0]], [speed_mps, 0]
    convoy.drive(
        np.interp(np.arange(step_s, times_s[-1] + 2 * step_s, step_s), times_s, speeds_mps)
    )
    _, repeats = convoy.repeat(np.full(round(_LAP_S / step_s), float(speeds_mps[-1])))
    return np.ptp(convoy.records()[0], axis=0), repeats


def _measure(convoy: Convoy, swings_mps: Floats, repeats: bool) -> dict[str, Any]:
    speeds_mps, gaps_m = convoy.records()
    if not swings_mps[0]:
        raise InputError(f"profile: its speed does not change at steps of {convoy.step_s:g} s")
    closing_mps = np.diff(speeds_mps, axis=1)
    ttcs_s = np.full_like(gaps_m, np.inf)
    np.divide(gaps_m.clip(0), closing_mps, out=ttcs_s, where=closing_mps > _CLOSING_MPS)
    least_s = [None if ttc_s == np.inf else ttc_s for ttc_s in ttcs_s.min(axis=0).tolist()]
    columns = {
        "car": range(1, len(swings_mps) + 1),
        "kind": ["first", *(KIND_NAMES[kind] for kind in convoy.cars["kind"][1:])],
        "swing_mps": swings_mps.tolist(),
        "amplification": (swings_mps / swings_mps[0]).tolist(),
        "min_gap_m": [None, *gaps_m.min(axis=0).tolist()],
        "min_ttc_s": [None, *least_s],
    }
    traces = {"time_s": np.arange(len(speeds_mps)) / round(1 / convoy.step_s)}
    traces |= {f"speed_{car}_mps": own for car, own in enumerate(speeds_mps.T, start=1)}
    traces |= {f"gap_{car}_m": own for car, own in enumerate(gaps_m.T, start=2)}
    interventions = convoy.interventions()
    return {
        "amplification": float(swings_mps[-1] / swings_mps[0]),
        "min_gap_m": float(gaps_m.min()),
        "min_ttc_s": min((ttc_s for ttc_s in least_s if ttc_s is not None), default=None),
        **interventions,
        "cars": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
        "traces": pd.DataFrame(traces),
        "notes": _caveats(convoy, interventions, repeats),
    }


def _caveats(convoy: Convoy, found: Mapping[str, Any], repeats: bool) -> list[str]:
    caveats = {
        f"The first car could not follow the profile, and was up to {convoy.missed_mps:.2f} m/s "
        "off it.": convoy.missed_mps > _FAITHFUL_MPS,
        "The braking envelope took part, so these figures are not the law's own. "
        "Set drivers.envelope=false to do without it.": found["envelope_share"],
        "A follower reached its type's acceleration or its comfortable braking, so the response "
        "is not linear.": found["limited_share"],
        "The string did not settle behind a steady first car.": not convoy.began_settled,
        "Speeds were still changing from lap to lap when the test ended.": not repeats,
    }
    return [caveat for caveat, applies in caveats.items() if applies]
