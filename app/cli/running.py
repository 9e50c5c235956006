"""A run as the terminal shows it."""

import logging
import shlex
import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

import typer

from roadside.agents.model import RoadsideModel
from roadside.agents.run.events import LOGGER
from roadside.cli.display import print_json, print_table, progress_bar, say
from roadside.cli.options import INTERRUPTED
from roadside.experiments.results.result import Result
from roadside.experiments.results.summary_text import cautions, describe, figure_rows
from roadside.experiments.run import Interrupted, run


def show_run(make: Callable[[], Result], out: Path | None, *, as_json: bool) -> dict[str, Any]:
    """Make a run, and print its cautions and figures. Returns its summary."""
    stopped = False
    try:
        with redirect_stdout(sys.stderr):  # what a user's controller prints must not get into JSON
            result = make()
    except Interrupted as error:
        stopped = True
        result, out = error.result, error.folder
    summary = result.summary
    for caution in cautions(summary, result.movements):
        say(caution, "yellow", stderr=as_json)
    if as_json:
        print_json(summary)
    else:
        say(f"{summary['scenario']}: {describe(summary)}", "bold")
        print_table(figure_rows(summary), right=[1])
        if (replayed := summary.get("replay")) and replayed["matches"]:
            say(f"The digests are as recorded. The last is {summary['digest']}.")
    if out:
        say(f"Report: {out / 'report.html'}", stderr=as_json)
    if stopped:
        raise typer.Exit(INTERRUPTED)
    return summary


def run_with_progress(label: str, scenario: str, *, name_broker: bool, **options: Any) -> Result:
    with progress_bar(label) as show, ExitStack() as stack:
        LOGGER.addHandler(handler := _Terminal())
        stack.callback(LOGGER.removeHandler, handler)

        def watch(model: RoadsideModel) -> None:
            if name_broker and model.time_s == 0 and model.bus.address:
                _introduce(model, model.bus.address)
            show(model.time_s, model.network.scenario.duration_s)

        return run(scenario, watch=watch, **options)


def _introduce(model: RoadsideModel, address: str) -> None:
    run_id = model.options["run_id"]
    say(f"Broker {address}, run {run_id}", "dim", stderr=True)
    if model.options["external"]:
        words = ["roadside", "controller", "max-pressure", "--broker", address]
        words += [] if run_id == "default" else ["--run-id", run_id]
        say(f"To try a built-in controller: {shlex.join(words)}", "dim", stderr=True)


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), "yellow", stderr=True)
