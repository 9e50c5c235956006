"""One run, from start to end."""

import asyncio
import json
import multiprocessing
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Unpack

from roadside.agents.model import RoadsideModel
from roadside.agents.options.declared import OPTIONS, Options
from roadside.agents.options.keywords import parse_option, shows_options
from roadside.agents.run.assembly import ScenarioSource
from roadside.common.errors import InputError
from roadside.common.garbage import short_collections
from roadside.common.outputs import Output
from roadside.experiments.recording import recording
from roadside.experiments.results.event_log import LOG_FILES, open_event_log
from roadside.experiments.results.result import RESULT_FILES, Result, write_result
from roadside.experiments.results.time_space import TimeSpace
from roadside.experiments.stopping import stoppable
from roadside.networks.units import LengthUnit, length_unit

Watcher = Callable[[RoadsideModel], None]

_WATCH_EVERY_S = 30
# The time-space diagram shows this much of the end of a run.
_DIAGRAM_S = 240
_TRAJECTORIES, _FASTEST_HZ = "trajectories.parquet", 10


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM. `result` is the run so far, and `folder` where it went, if anywhere."""

    def __init__(self, result: Result, folder: Path | None) -> None:
        super().__init__()
        self.result, self.folder = result, folder


@shows_options
def run(
    scenario: ScenarioSource = "crossing",
    *,
    out: str | Path | None = None,
    watch: Watcher | None = None,
    units: str = "m",
    trajectories: bool | int = False,
    record: str | Path | None = None,
    force: bool = False,
    **options: Unpack[Options[str]],
) -> Result:
    """Run a scenario to its end, and return its `Result`.

    - `scenario`: a built-in name, a scenario file or a `Scenario`.
    - `out`: a folder for `report.html`, `summary.json`, the CSV tables and the controller log.
    - `watch`: called with the `RoadsideModel` before the first step, and then about every 30
      simulated seconds, or every second in real time.
    - `units`: "m" or "ft", for the report and a notebook's tables.
    - `trajectories`: also write every vehicle to `out`, as GeoParquet: at every second, or with a
      number such as 10, that many times a second.
    - `record`: a file for [a recording](testing.md#record-and-replay), which `replay` repeats.
    - `force`: replace files even if they are edited, or are not from this kind of command.

    The other keywords are the run options, such as `cacc=0.5`. Ctrl-C or SIGTERM writes the run so
    far to `out`, and raises a `KeyboardInterrupt` whose `result` holds it.
    """
    check_trajectories(trajectories, options)
    file = None if record is None else Path(record)
    kept = file and Output(file.parent, "record", [file.name], force=force)

    @contextmanager
    def open_model(logs: bool) -> Iterator[RoadsideModel]:
        with RoadsideModel(scenario, record=logs, **options) as model, ExitStack() as stack:
            if file and kept:
                stack.callback(kept.claim, file.name)
                stack.enter_context(recording(model, file))
            yield model

    return run_model(
        open_model, out=out, watch=watch, units=units, trajectories=trajectories, force=force
    )


def check_trajectories(wanted: bool | int, options: Mapping[str, object]) -> None:
    if not wanted:
        return
    steps_per_s = round(
        1 / parse_option("step_s", options.get("step_s", OPTIONS["step_s"].default))
    )
    rates_hz = [rate for rate in range(1, _FASTEST_HZ + 1) if steps_per_s % rate == 0]
    if wanted not in rates_hz:
        listed = ", ".join(map(str, rates_hz))
        raise InputError(f"trajectories: at this step, the rate in Hz is one of {listed}")
    if options.get("engine") == "queue":
        raise InputError("trajectories: vehicles have no positions on the queue engine")


def run_model(
    open_model: Callable[[bool], AbstractContextManager[RoadsideModel]],
    *,
    out: str | Path | None,
    watch: Watcher | None = None,
    units: str,
    trajectories: bool | int,
    force: bool,
) -> Result:
    """As `run`. `open_model` is told whether the model must keep a controller log."""
    unit = length_unit(units)
    if trajectories and out is None:
        raise InputError("trajectories: they go to a file, so give out, a folder for the results")
    names = ["report.html", *RESULT_FILES, *LOG_FILES, *([_TRAJECTORIES] if trajectories else [])]
    output = None if out is None else Output(out, "run", names, force=force)
    # A pool ends its workers with SIGTERM, so a worker with nothing to save lets itself be ended.
    sigterm = output is not None or multiprocessing.parent_process() is None
    with open_model(output is not None) as model:
        loop = _RunLoop(model, [watch] if watch else [], unit)
        with stoppable(loop.stop, sigterm=sigterm):
            if output is None:
                result, folder = loop.to_end(), None
            else:
                result, folder = _run_into(output, loop, trajectories)
    if loop.was_interrupted:
        raise Interrupted(result, folder)
    return result


@shows_options
async def run_async(
    scenario: ScenarioSource = "crossing",
    *,
    out: str | Path | None = None,
    watch: Watcher | None = None,
    units: str = "m",
    trajectories: bool | int = False,
    record: str | Path | None = None,
    force: bool = False,
    **options: Unpack[Options[str]],
) -> Result:
    """Await `run`, which works in a thread of its own. It has the same arguments and `Result`.

    `watch` is called in that thread. Cancelling the task stops the run and its embedded broker.
    """
    cancelled = threading.Event()
    started: list[RoadsideModel] = []

    def watch_or_stop(model: RoadsideModel) -> None:
        started[:] = [model]
        if cancelled.is_set():
            raise asyncio.CancelledError
        if watch:
            watch(model)

    work = partial(run, scenario, out=out, units=units, trajectories=trajectories, force=force)
    try:
        return await asyncio.to_thread(work, watch=watch_or_stop, record=record, **options)
    finally:
        cancelled.set()
        # A run that waits for a controller or for the wall clock does not see the flag.
        if started and started[0].running:
            await asyncio.shield(asyncio.to_thread(started[0].close))


@dataclass
class _RunLoop:
    """Advances a model to its end, and calls its watchers and samplers on the way."""

    model: RoadsideModel
    watchers: list[Watcher]
    units: LengthUnit
    #: A start time in seconds, the steps between calls, and a function to call from then on.
    samplers: list[tuple[float, int, Callable[[], None]]] = field(default_factory=list)
    was_interrupted: bool = False

    def to_end(self) -> Result:
        model = self.model
        started_s = time.perf_counter()
        collections = short_collections() if model.pacer or model.bus.address else nullcontext()
        try:
            with collections:
                while True:
                    for watch in self.watchers:
                        watch(model)
                    if not model.running:
                        break
                    self._advance_to(model.time_s + (1 if model.pacer else _WATCH_EVERY_S))
        except KeyboardInterrupt:  # a second Ctrl-C, which interrupts code that hangs
            self.was_interrupted = True
            model.close()
        return Result(model, time.perf_counter() - started_s, self.units)

    def stop(self) -> None:
        """End the run between two steps."""
        self.was_interrupted = True
        threading.Thread(target=self.model.close, daemon=True).start()

    def _advance_to(self, until_s: float) -> None:
        model = self.model
        due = [(steps, sample) for from_s, steps, sample in self.samplers if from_s < until_s]
        while due and model.running and model.time_s + 1e-6 < until_s:
            model.advance_to(model.time_s + min(steps for steps, _ in due) / model.steps_per_s)
            for steps, sample in due:
                if round(model.time_s * model.steps_per_s) % steps == 0 or not model.running:
                    sample()
        model.advance_to(until_s)


def _run_into(output: Output, loop: _RunLoop, trajectories: bool | int) -> tuple[Result, Path]:
    """Run, and write the result files. Also returns the folder that they went to.

    That is `partial/` for a run that was stopped, if the folder already holds a complete one.
    """
    # Matplotlib and Arrow are slow to import, and most runs write no file.
    from roadside.experiments.report.run_report import write_run_report

    model, diagram = loop.model, None
    scenario, is_micro = model.network.scenario, model.options["engine"] == "micro"
    if is_micro:
        diagram = TimeSpace(model, _DIAGRAM_S)
        loop.samplers.append((scenario.duration_s - _DIAGRAM_S, model.steps_per_s, diagram.sample))
    maps = [intersection.map for intersection in model.intersections.values()]
    with output.draft() as draft:
        with ExitStack() as files:
            write = files.enter_context(open_event_log(draft, maps, crossings=is_micro))
            loop.watchers.append(lambda model: write(*model.take_log()))
            if trajectories:
                from roadside.experiments.results.trajectories import open_trajectories

                sample = files.enter_context(open_trajectories(draft / _TRAJECTORIES, model))
                loop.samplers.append((0, model.steps_per_s // int(trajectories), sample))
            result = loop.to_end()
        write_result(result, draft)
        write_run_report(draft / "report.html", result, scenario, diagram, loop.units)
        below = "partial" if result.summary["partial"] and _holds_a_whole_run(output.folder) else ""
        output.publish(draft, outdated=["summary.json", _TRAJECTORIES], below=below)
    return result, output.folder / below


def _holds_a_whole_run(folder: Path) -> bool:
    try:
        return not json.loads((folder / "summary.json").read_bytes()).get("partial")
    except (OSError, ValueError, AttributeError):
        return (folder / "report.html").exists()
