"""`sweep` and `find_capacity`."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from roadside.agents.keywords import shows_options
from roadside.agents.options import Options
from roadside.experiments.report.spreadsheet import write_csv
from roadside.experiments.sweep.capacity import search
from roadside.experiments.sweep.grid import Cases, Grid, Scenarios, Setting, build_grid
from roadside.experiments.sweep.runner import Progress, Row, Runner
from roadside.experiments.sweep.store import FIGURES
from roadside.experiments.sweep.summary import choose_baseline, summarise
from roadside.experiments.sweep.wording import cautions
from roadside.networks.errors import InputError, RoadsideError


@shows_options
def sweep(
    scenario: Scenarios = "crossing",
    *,
    seeds: int | Iterable[int] | None = None,
    cases: Cases | None = None,
    baseline: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **options: Unpack[Options[Iterable[Any]]],
) -> pd.DataFrame:
    """Run every combination of the options' values with each seed. Returns a row for each run.

    The keywords are those of `run`. Any may be a list, or text such as "0,25%" or "0:1:0.25", and
    so may each value in `overrides`. `cases` names sets of options that change together.

    `seeds` is a count (5 by default) or a list. With `out`, each run is saved as it ends, a sweep
    that was cut off resumes, and the folder gets tables and a report, compared with `baseline` as
    in `summarise`. `workers` processes do the runs (one a core by default; with 0, this process),
    or the Dask cluster at `scheduler`. `progress` is called with the runs done and their total.
    """
    grid = build_grid(scenario, options, cases, seeds)
    baseline = choose_baseline(grid.axes, baseline)
    with Runner(out, workers, scheduler, progress) as runner:
        runs = _frame(runner.rows(_with_seeds(grid)))
    return _finish(runner, grid, baseline, runs, {"runs": runs})


@shows_options
def find_capacity(
    scenario: Scenarios = "crossing",
    *,
    tolerance: float = 0.02,
    seeds: int | Iterable[int] | None = None,
    cases: Cases | None = None,
    baseline: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress | None = None,
    **options: Unpack[Options[Iterable[Any]]],
) -> pd.DataFrame:
    """The highest demand served with bounded queues. Returns a row for each setting and seed.

    The keywords are those of `sweep`, but `demand` is where each search starts. A search ends when
    a demand that was served and one that was not differ by the share `tolerance` or less.
    """
    grid = build_grid(scenario, options, cases, seeds)
    if "demand" in grid.axes:
        raise InputError("demand: a capacity search varies it; give one value to start from")
    baseline = choose_baseline(grid.axes, baseline)
    with Runner(out, workers, scheduler, progress) as runner:
        capacities, runs = map(_frame, search(runner, _with_seeds(grid), tolerance))
    return _finish(runner, grid, baseline, capacities, {"runs": runs, "capacities": capacities})


def _with_seeds(grid: Grid) -> list[Setting]:
    return [
        Setting(labels, task.with_options(seed=seed))
        for labels, task in grid.settings
        for seed in grid.seeds
    ]


def _frame(rows: list[Row]) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    unmeasured = [n for n in FIGURES if n in frame and n != "digest" and frame[n].isna().all()]
    return frame.astype(dict.fromkeys(unmeasured, float))


def _finish(
    runner: Runner,
    grid: Grid,
    baseline: Mapping[str, Any],
    results: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
) -> pd.DataFrame:
    if runner.folder:
        # Matplotlib is slow to import, and a sweep without a folder has no report.
        from roadside.experiments.sweep.report import write_report

        summary = summarise(results, baseline)
        for name, table in (tables | {"summary": summary}).items():
            write_csv(runner.folder / f"{name}.csv", table)
        write_report(runner.folder / "report.html", grid, results, summary)
    if (results["status"] == "failed").all():
        raise RoadsideError(f"every run failed; the first: {results['error'][0]}")
    log = logging.getLogger("roadside")
    for caution in cautions(results):
        log.warning("%s", caution)
    if unrelated := runner.unrelated():
        message = "%s also holds %d runs with other settings or code. They are in no table."
        log.warning(message, runner.folder, unrelated)
    results.attrs |= {"made": runner.made, "resumed": runner.resumed}
    return results
