"""`roadside run`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadside.cli import options as flags
from roadside.common.garbage import quick_imports


@flags.with_run_options("run")
def command(
    scenario: flags.ScenarioName,
    *,
    options: dict[str, Any],
    out: flags.Out = None,
    units: flags.Units = "m",
    trajectories: flags.Trajectories = False,
    trajectory_hz: flags.TrajectoryHz = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Record the run here, for `replay`.")
    ] = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Run one scenario, and show its throughput, delay and queues."""
    with quick_imports():
        from roadside.cli.running import run_with_progress, show_run

    options |= {"units": units, "record": record, "force": force}
    options["trajectories"] = trajectory_hz or trajectories
    show_run(
        lambda: run_with_progress(scenario, scenario, name_broker=True, out=out, **options),
        out,
        as_json=as_json,
    )
