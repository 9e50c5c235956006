"""`roadside test`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from roadside.cli import options as flags
from roadside.common.garbage import quick_imports


@flags.with_run_options("test")
def command(
    scenario: flags.ScenarioName,
    *,
    command: Annotated[
        str | None,
        typer.Option(
            metavar="LINE",
            help='A program to test, in place of --control, as "node mine.js {broker}". '
            "{host} and {port} are filled in too.",
        ),
    ] = None,
    suite: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Bounds, cases to skip, and your own cases.")
    ] = None,
    cases: Annotated[
        list[str] | None, typer.Option("--case", metavar="ID", help="Run only this. Repeatable.")
    ] = None,
    options: dict[str, Any],
    out: flags.Out = None,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Test a controller in short cases. Exits with 0 if every check holds, and 1 if one fails."""
    with quick_imports():
        from roadside.cli.display import print_json, print_table, progress_bar, say
        from roadside.experiments.bench import verdict as verdicts
        from roadside.experiments.bench.api import test

    options |= {"command": command, "suite": suite, "out": out, "junit": junit, "force": force}
    with progress_bar(scenario) as show, redirect_stdout(sys.stderr):
        verdict = test(scenario, cases=cases or (), progress=show, **options)
    if as_json:
        print_json(verdicts.as_json(verdict))
    else:
        print_table(verdicts.table_rows(verdict), verdicts.HEADINGS, right=[2, 3, 4, 5])
        say(repr(verdict))
    if out:
        say(f"Report: {out / 'report.html'}", stderr=as_json)
    if not verdict.passed:
        raise typer.Exit(1)
