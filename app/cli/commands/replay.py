"""`roadside replay`."""

from pathlib import Path
from typing import Annotated

import typer

from roadside.cli import options as flags
from roadside.common.garbage import quick_imports


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="What `run --record` wrote.")],
    control: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:Class", help="Your class again, if it ran inside the run."),
    ] = None,
    law: Annotated[
        str | None, typer.Option(metavar="FILE.py:function", help="Your law again, as in `run`.")
    ] = None,
    out: flags.Out = None,
    units: flags.Units = "m",
    trajectories: flags.Trajectories = False,
    trajectory_hz: flags.TrajectoryHz = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Repeat a recorded run, with no controller and no broker. Exits with 1 if it differs."""
    with quick_imports():
        from roadside.agents.options.keywords import parse_option
        from roadside.cli.running import show_run
        from roadside.experiments.replay import replay

    laws, rate_hz = parse_option("laws", law or {}), trajectory_hz or trajectories
    summary = show_run(
        lambda: replay(
            file,
            control=control,
            laws=laws,
            out=out,
            units=units,
            trajectories=rate_hz,
            force=force,
        ),
        out,
        as_json=as_json,
    )
    if not summary["replay"]["matches"]:
        raise typer.Exit(1)
