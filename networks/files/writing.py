"""A scenario as TOML that a person can read: one line for each node, link or movement."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import tomli_w

from roadside.common.errors import InputError
from roadside.common.outputs import Output
from roadside.common.text import MAX_TEXT_BYTES
from roadside.networks.scenario import Scenario
from roadside.networks.units import KMH_MPS, MPH_MPS

_LINE = 100


def save_scenario(scenario: Scenario, path: str | Path, *, force: bool = False) -> None:
    """Write a TOML file that `load_scenario` reads back as an equal scenario.

    `force` replaces a file even if `save_scenario` did not write it, or it has been changed since.
    """
    path = Path(path)
    text = loadable_toml(scenario, path)
    if not (path.is_file() and path.read_bytes() == text.encode()):
        Output(path.parent, "save_scenario", [path.name], force=force).write({path.name: text})


def loadable_toml(scenario: Scenario, path: Path) -> str:
    """The text for the file `path`. Refuses a scenario that would be too large to load."""
    text = to_toml(scenario)
    if len(text.encode()) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path}: it would be larger than the limit of {MAX_TEXT_BYTES / 1e6:g} MB; "
            "cut out a corridor, or shorten the period"
        )
    return text


def to_toml(scenario: Scenario) -> str:
    """Keys at their defaults are left out."""
    # Always write the name, or loading would use the file's name.
    data: dict[str, Any] = {"format": scenario.format, "name": scenario.name}
    data |= scenario.model_dump(by_alias=True, exclude_defaults=True)
    signals = data.pop("signals", ())
    for signal, table in zip(scenario.signals, signals, strict=True):
        if not signal.states_its_stages:
            del table["stages"]
    settings = {key: data.pop(key) for key in list(data) if isinstance(data[key], dict)}
    tables = [_table(data)]
    tables += [f"[{key}]\n{_table(table)}" for key, table in settings.items()]
    tables += [f"[[signals]]\n{_table(signal)}" for signal in signals]
    return "\n".join(tables)


def _table(table: dict[str, Any]) -> str:
    lines = []
    for key, value in table.items():
        line = _pair(key, value)
        if isinstance(value, tuple) and value and (isinstance(value[0], dict) or len(line) > _LINE):
            line = "\n".join([f"{key} = [", *(f"  {toml_value(item)}," for item in value), "]"])
        lines.append(f"{line}\n")
    return "".join(lines)


def _pair(key: str, value: object) -> str:
    if key.endswith("speed") and isinstance(value, str):
        value = _as_posted(value)
    return f"{_key(key)} = {toml_value(value)}"


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(key, item) for key, item in value.items())} }}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, str):
        return _string(value)
    return str(value).lower().removesuffix(".0")


@lru_cache(maxsize=4096)
def _string(text: str) -> str:
    return tomli_w.dumps({"v": text}).removeprefix("v = ").removesuffix("\n")


@lru_cache(maxsize=4096)
def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _as_posted(speed: str) -> str:
    """A speed in whole mph or km/h, where that reads back as the same number."""
    speed_mps = float(speed.removesuffix(" m/s"))
    for unit, factor in (("mph", MPH_MPS), ("km/h", KMH_MPS)):
        if round(speed_mps / factor) * factor == speed_mps:
            return f"{round(speed_mps / factor)} {unit}"
    return speed
