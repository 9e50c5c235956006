"""`roadside run`."""

from typing import Any

from roadside.cli import options as flags


@flags.with_run_options("run")
def command(
    scenario: flags.ScenarioName,
    *,
    options: dict[str, Any],
    out: flags.Out = None,
    as_json: flags.Json = False,
) -> None:
    """Run one scenario, and show its throughput, delay and queues."""
    from roadside.cli.display import print_json, print_table, say
    from roadside.cli.running import run_with_progress
    from roadside.experiments.summary_text import cautions, describe, figure_rows

    summary = run_with_progress(scenario, scenario, name_broker=True, out=out, **options).summary
    if as_json:
        print_json(summary)
    else:
        say(f"{summary['scenario']}: {describe(summary)}", "bold")
        print_table(figure_rows(summary), right=[1])
    for caution in cautions(summary):
        say(caution, "yellow", stderr=as_json)
    if out:
        say(f"Report: {out / 'report.html'}", stderr=as_json)
