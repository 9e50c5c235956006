"""The flags that several commands share. Those of run options come from their declarations."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from roadside.agents.options.declared import OPTIONS, Option
from roadside.common.errors import InputError

Command = Callable[..., None]

#: The exit status after Ctrl-C. `main` makes it `TERMINATED` if the cause was SIGTERM.
INTERRUPTED = 130
TERMINATED = 143


def _flag(option: Option) -> Any:
    words = [option.meaning]
    if option.repeats:
        words.append("Repeatable.")
    elif option.default_text:
        words.append(f"Default: {option.default_text}.")
    return typer.Option(
        option.flag, metavar=option.metavar or None, help=" ".join(words), show_default=False
    )


ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or crossing, corridor, arterial or grid:4x4."
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write the results and a report here.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace files that are edited, or not from this command.")
]
Units = Annotated[str, typer.Option(metavar="m|ft", help="Lengths in the report: metres or feet.")]
Trajectories = Annotated[
    bool, typer.Option("--trajectories", help="With --out: write every vehicle at every second.")
]
TrajectoryHz = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="As --trajectories, up to 10 times a second.")
]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes. Default: one a core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Timeout = Annotated[
    float | None,
    typer.Option(metavar="S", help="Give up a run that stands still this long. Default: 120."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
# For commands that make no run.
PasswordFile = Annotated[Path | None, _flag(OPTIONS["password_file"])]
CaFile = Annotated[Path | None, _flag(OPTIONS["ca_file"])]
RunId = Annotated[str | None, _flag(OPTIONS["run_id"])]


def with_run_options(name: str) -> Callable[[Command], Command]:
    """Give a command the flags declared for `name`. `options` receives the typed values.

    The values stay text, so that a sweep can read a list and a run can read a unit.
    """
    taken = {key: o for key, o in OPTIONS.items() if o.usage and name in o.commands}

    def decorate(command: Command) -> Command:
        def call(**values: Any) -> None:
            typed = {key: value for key in taken if (value := values.pop(key)) not in (None, False)}
            if "overrides" in typed:
                typed["overrides"] = settings_by_key(typed["overrides"], "--set", "radio.loss=0.2")
            command(**values, options=typed)

        parameters = []
        for own in inspect.signature(command).parameters.values():
            if own.name == "options":
                parameters += [_parameter(key, option) for key, option in taken.items()]
            else:
                parameters.append(own)
        vars(call)["__signature__"] = inspect.Signature(parameters)
        call.__doc__ = command.__doc__
        return call

    return decorate


def _parameter(name: str, option: Option) -> inspect.Parameter:
    kind = list[str] | None if option.repeats else str | None if option.metavar else bool
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if kind is bool else None,
        annotation=Annotated[kind, _flag(option)],
    )


def settings_by_key(settings: list[str], flag: str, example: str) -> dict[str, str]:
    """The values of a flag that takes KEY=VALUE."""
    pairs = [setting.partition("=") for setting in settings]
    for key, equals, _ in pairs:
        if not (equals and key.strip()):
            raise InputError(f"{flag} {key}: write KEY=VALUE, as in {example}")
    return {key.strip(): value.strip() for key, _, value in pairs}
