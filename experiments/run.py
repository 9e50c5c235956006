"""One run, from start to end."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Unpack

from roadside.agents.garbage import short_collections
from roadside.agents.keywords import shows_options
from roadside.agents.model import RoadsideModel
from roadside.agents.options import Options
from roadside.agents.setup import ScenarioSource
from roadside.experiments.result import Result
from roadside.experiments.time_space import TimeSpace
from roadside.networks.errors import InputError

Watcher = Callable[[RoadsideModel], None]

_STRIDE_S = 30
_DIAGRAM_S = 240


@shows_options
def run(
    scenario: ScenarioSource = "crossing",
    *,
    out: str | Path | None = None,
    watch: Watcher | None = None,
    **options: Unpack[Options[str]],
) -> Result:
    """Run a scenario. The keywords are the options of `roadside run`, such as `cacc=0.5`.

    `out` is a folder for the result files. `watch` is called with the model before the first
    step, and then about every 30 simulated seconds, or every second in real time.
    """
    folder = None if out is None else output_folder(out)
    with RoadsideModel(scenario, record=folder is not None, **options) as model:
        if folder is None:
            return _drive(model, [watch] if watch else [])
        return _drive_into(folder, model, [watch] if watch else [])


@shows_options
async def run_async(
    scenario: ScenarioSource = "crossing",
    *,
    out: str | Path | None = None,
    watch: Watcher | None = None,
    **options: Unpack[Options[str]],
) -> Result:
    """`run` in a thread of its own. Cancelling the task stops the run and its broker."""
    cancelled = threading.Event()
    started: list[RoadsideModel] = []

    def watch_or_stop(model: RoadsideModel) -> None:
        started[:] = [model]
        if cancelled.is_set():
            raise asyncio.CancelledError
        if watch:
            watch(model)

    try:
        return await asyncio.to_thread(run, scenario, out=out, watch=watch_or_stop, **options)
    finally:
        cancelled.set()
        # It may be waiting for a controller or for the clock, and not looking at the flag.
        if started and started[0].running:
            await asyncio.shield(asyncio.to_thread(started[0].close))


def output_folder(out: str | Path) -> Path:
    """Make a folder for results now, so that a bad path does not cost a finished run."""
    try:
        Path(out).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{out}: cannot be the output folder: {cause}") from None
    return Path(out)


def _drive(
    model: RoadsideModel, watchers: list[Watcher], diagram: TimeSpace | None = None
) -> Result:
    started_s = time.perf_counter()
    diagram_from_s = model.network.scenario.duration_s - _DIAGRAM_S
    with short_collections() if model.pacer or model.bus.address else nullcontext():
        while True:
            for watch in watchers:
                watch(model)
            if not model.running:
                return Result(model, time.perf_counter() - started_s)
            until_s = model.time_s + (1 if model.pacer else _STRIDE_S)
            while diagram and model.running and diagram_from_s < until_s > model.time_s + 1e-6:
                model.advance_to(model.time_s + 1)
                diagram.sample()
            model.advance_to(until_s)


def _drive_into(folder: Path, model: RoadsideModel, watchers: list[Watcher]) -> Result:
    # Matplotlib is slow to import, and most runs write no report.
    from roadside.experiments.event_log import open_event_log
    from roadside.experiments.run_report import write_run_report

    diagram = TimeSpace(model, _DIAGRAM_S) if model.options["engine"] == "micro" else None
    maps = [signal.map for signal in model.intersections.values()]
    with open_event_log(folder, maps, crossings=model.options["engine"] == "micro") as write:
        result = _drive(model, [*watchers, lambda model: write(*model.take_log())], diagram)
    result.write(folder)
    write_run_report(folder / "report.html", result, diagram)
    return result
