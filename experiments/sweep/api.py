"""`sweep` and `find_capacity`."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from roadside.agents.keywords import shows_options
from roadside.agents.options import Options
from roadside.experiments.performance import KEYS
from roadside.experiments.report.spreadsheet import write_csv
from roadside.experiments.sweep.capacity import search
from roadside.experiments.sweep.grid import Cases, Grid, Scenarios, Setting, build_grid
from roadside.experiments.sweep.places import by_place
from roadside.experiments.sweep.runner import Progress, Row, Runner, as_frame
from roadside.experiments.sweep.summary import choose_baseline, summarise
from roadside.experiments.sweep.wording import cautions
from roadside.networks.atomic import draft_folder, publish
from roadside.networks.errors import InputError, RoadsideError
from roadside.networks.units import LengthUnit, length_unit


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
    timeout_s: float | None = None,
    units: str = "m",
    **options: Unpack[Options[Iterable[Any]]],
) -> pd.DataFrame:
    """Run every combination of the options' values with each seed. Returns a row for each run.

    The keywords are those of `run`. Any may be a list, or text such as "0,25%" or "0:1:0.25", and
    so may each value in `overrides`. `cases` names sets of options that change together.

    `seeds` is a count (5 by default) or a list. With `out`, each run is saved as it ends, a sweep
    that was cut off resumes, and the folder gets tables and a report, compared with `baseline` as
    in `summarise`. `workers` processes do the runs (one a core by default; with 0, this process),
    or the Dask cluster at `scheduler`. `progress` is called with the runs done and their total.
    A run whose time stands still for `timeout_s` (120 by default) fails. `units` is "m" or "ft".
    """
    grid, unit = build_grid(scenario, options, cases, seeds), length_unit(units)
    baseline = choose_baseline(grid.axes, baseline)
    with Runner(out, workers, scheduler, progress, timeout_s) as runner:
        runs = as_frame(_with_infeasible(grid, runner.rows(_with_seeds(grid, out is not None))))
    return _finish(runner, grid, baseline, runs, {"runs": runs}, unit)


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
    timeout_s: float | None = None,
    units: str = "m",
    **options: Unpack[Options[Iterable[Any]]],
) -> pd.DataFrame:
    """The highest demand served with bounded queues. Returns a row for each setting and seed.

    The keywords are those of `sweep`, but `demand` is where each search starts. A search ends when
    a demand that was served and one that was not differ by the share `tolerance` or less.
    """
    grid, unit = build_grid(scenario, options, cases, seeds), length_unit(units)
    if "demand" in grid.axes:
        raise InputError("demand: a capacity search varies it; give one value to start from")
    baseline = choose_baseline(grid.axes, baseline)
    with Runner(out, workers, scheduler, progress, timeout_s) as runner:
        searches, probes = search(runner, _with_seeds(grid, False), tolerance)
    capacities = as_frame(_with_infeasible(grid, searches))
    tables = {"runs": as_frame(probes), "capacities": capacities}
    return _finish(runner, grid, baseline, capacities, tables, unit)


def _with_seeds(grid: Grid, by_movement: bool) -> list[Setting]:
    return [
        Setting(labels, replace(task.with_options(seed=seed), by_movement=by_movement))
        for labels, task in grid.settings
        for seed in grid.seeds
    ]


def _with_infeasible(grid: Grid, rows: list[Row]) -> list[Row]:
    """With a row for each run that could not be made, in the order of the grid."""
    unmade = [
        {**labels, "seed": seed, "status": "infeasible", "error": cause}
        for labels, cause in grid.infeasible
        for seed in grid.seeds
    ]
    places = {axis: {label: i for i, label in enumerate(own)} for axis, own in grid.axes.items()}
    every = [*rows, *(dict.fromkeys(rows[0]) | row for row in unmade)]
    return sorted(every, key=lambda row: [own[row[axis]] for axis, own in places.items()])


def _finish(
    runner: Runner,
    grid: Grid,
    baseline: Mapping[str, Any],
    results: pd.DataFrame,
    tables: dict[str, pd.DataFrame],
    units: LengthUnit,
) -> pd.DataFrame:
    if runner.folder:
        # Matplotlib is slow to import, and a sweep without a folder has no report.
        from roadside.experiments.sweep.report import write_report

        summary = summarise(results, baseline)
        places = by_place(grid, baseline, runner.movements) if runner.movements else {}
        with draft_folder(runner.folder) as draft:
            for name, table in (tables | {"summary": summary} | places).items():
                write_csv(draft / f"{name}.csv", table.round(3) if name in places else table)
            write_report(draft / "report.html", grid, results, summary, places, units)
            publish(draft, runner.folder, [f"{name}.csv" for name in (*KEYS, "capacities")])
    if results["status"].isin(["failed", "infeasible"]).all():
        first = results["error"][results["status"] == "failed"].iloc[0]
        raise RoadsideError(f"every run failed; the first: {first}")
    log = logging.getLogger("roadside")
    for caution in cautions(results):
        log.warning("%s", caution)
    if unrelated := runner.unrelated():
        message = "%s also holds %d runs with other settings or code. They are in no table."
        log.warning(message, runner.folder, unrelated)
    results.attrs |= {"made": runner.made, "resumed": runner.resumed}
    return results
