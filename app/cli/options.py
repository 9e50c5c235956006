"""The flags that several commands share. They stay text here, for `RunOptions` to read."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadside.networks.errors import InputError

Text = str | None


def _flag(name: str, metavar: str, help_: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=help_, show_default=False)


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or crossing, corridor, arterial or grid:4x4."
    ),
]
Engine = Annotated[Text, _flag("engine", "micro|queue", "Car-following (default) or point queues.")]
Bus = Annotated[Text, _flag("bus", "mqtt|memory", "How messages travel. Results are the same.")]
Broker = Annotated[Text, _flag("broker", "URL", "mqtt://HOST:PORT, in place of the embedded one.")]
PasswordFile = Annotated[
    Path | None,
    _flag("password-file", "FILE", "The broker's password. Default: $ROADSIDE_MQTT_PASSWORD."),
]
CaFile = Annotated[
    Path | None, _flag("ca-file", "FILE", "The PEM certificates to trust for mqtts://.")
]
External = Annotated[
    list[str] | None,
    _flag("external", "ID", "Hand a signal, or all, to a remote controller. Repeatable."),
]
Realtime = Annotated[
    bool, typer.Option("--realtime", help="Keep to the wall clock, at 10 Hz, for hardware.")
]
RunId = Annotated[Text, _flag("run-id", "NAME", "The run's name in topics. Default: default.")]
Control = Annotated[
    Text,
    _flag(
        "control",
        "NAME",
        "plan (default), fixed, actuated, max-pressure, mp4, mp6, or file.py:Class.",
    ),
]
Cacc = Annotated[Text, _flag("cacc", "SHARE", "Connected vehicles with CACC, as 0.25 or 25%.")]
Acc = Annotated[Text, _flag("acc", "SHARE", "Vehicles with ACC and no radio.")]
Preset = Annotated[Text, _flag("preset", "NAME", "paper (default), field or commercial.")]
Demand = Annotated[Text, _flag("demand", "FACTOR", "Multiplies the scenario's demand.")]
Gain = Annotated[Text, _flag("gain", "FACTOR", "Queue engine: multiplies saturation flows.")]
Storage = Annotated[Text, _flag("storage", "finite|infinite", "Queue engine: whether links fill.")]
Loss = Annotated[Text, _flag("loss", "SHARE", "Radio messages that each receiver misses.")]
Duration = Annotated[Text, _flag("duration", "S", "Simulated time, with the warm-up.")]
Warmup = Annotated[Text, _flag("warmup", "S", "Time that no mean includes.")]
Step = Annotated[Text, _flag("step", "S", "The time step. Default: 0.1.")]
Seed = Annotated[Text, _flag("seed", "N", "Seeds every random stream. Default: 1.")]
Set = Annotated[
    list[str] | None, _flag("set", "KEY=VALUE", "Change a scenario key, as radio.latency=0.2.")
]
Out = Annotated[Path | None, _flag("out", "DIR", "Write the results and a report here.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def given(**options: object) -> dict[str, Any]:
    """The options that were typed."""
    return {name: value for name, value in options.items() if value is not None}


def overrides(settings: list[str] | None) -> dict[str, str]:
    """What `--set` was given, by key."""
    pairs = [setting.partition("=") for setting in settings or ()]
    for key, equals, _ in pairs:
        if not (equals and key.strip()):
            raise InputError(f"--set {key}: write KEY=VALUE, as in radio.loss=0.2")
    return {key.strip(): value.strip() for key, _, value in pairs}
