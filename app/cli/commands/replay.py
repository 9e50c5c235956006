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
    out: flags.Out = None,
    units: flags.Units = "m",
    trajectories: flags.Trajectories = False,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Repeat a recorded run, with no controller and no broker. Exits with 1 if it differs."""
    with quick_imports():
        from roadside.cli.running import show_run
        from roadside.experiments.replay import replay

    summary = show_run(
        lambda: replay(
            file, control=control, out=out, units=units, trajectories=trajectories, force=force
        ),
        out,
        as_json=as_json,
    )
    if not summary["replay"]["matches"]:
        raise typer.Exit(1)
