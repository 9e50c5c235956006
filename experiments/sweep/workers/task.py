"""One run of a sweep: what a worker needs for it, and the record that comes back."""

import hashlib
import importlib
import json
import math
import pickle
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

from roadside.agents.options.declared import PRIVATE
from roadside.agents.options.keywords import parse_options, plain
from roadside.agents.run.assembly import build_engine, prepare_network
from roadside.common.errors import RoadsideError
from roadside.experiments.results.result import (
    VERSION,
    Result,
    movement_figures,
    saturation_flow_vph,
)
from roadside.experiments.run import Watcher, run
from roadside.experiments.sweep.user_code.isolation import fresh_start
from roadside.experiments.sweep.user_code.packing import UserCode
from roadside.experiments.sweep.workers.watchdog import HungError, watched
from roadside.networks.scenario import Scenario

RECORD_FORMAT = 1

Record = dict[str, Any]

# The engines and laws that this process has compiled.
_compiled: set[tuple[str, ...]] = set()
_SIMULATOR = ("agents", "broker", "common", "controllers", "experiments", "networks", "traffic")


@cache
def simulator_hash() -> str:
    """Tells apart two checkouts that carry the same version number."""
    folders = [Path(importlib.import_module(f"roadside.{name}").__path__[0]) for name in _SIMULATOR]
    sources = [file for top in folders for file in sorted(top.rglob("*.py"), key=Path.as_posix)]
    return _hash("".join(source.read_text("utf-8") for source in sources))


@dataclass(frozen=True)
class PackedScenario:
    """A scenario with its overrides applied, as it was when the sweep began."""

    name: str
    hash: str
    movements: int
    pickled: bytes = field(repr=False)

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        content = _hash(scenario.model_dump_json())
        return cls(scenario.name, content, len(scenario.movements), pickle.dumps(scenario))

    def unpack(self) -> Scenario:
        scenario: Scenario = pickle.loads(self.pickled)
        return scenario


@dataclass(frozen=True)
class Task:
    """`options` are checked run options, without the overrides that the scenario already has."""

    scenario: PackedScenario
    options: dict[str, Any] = field(repr=False)
    overrides: dict[str, Any]
    simulator: str = field(default_factory=simulator_hash)
    #: Whether the record is to hold the figures of each movement.
    by_movement: bool = False
    #: Takes further figures from the result, which the record then holds as `extra`.
    extra: Callable[[Result], object] | None = None

    def with_options(self, **options: Any) -> Self:
        return replace(self, options=self.options | options)

    def identity(self) -> Record:
        """Everything that the result depends on."""
        options = {name: value for name, value in self.options.items() if name not in PRIVATE}
        return {
            "format": RECORD_FORMAT,
            "version": VERSION,
            "simulator": self.simulator,
            "scenario": {"name": self.scenario.name, "hash": self.scenario.hash},
            "settings": {name: _with_hashes(value) for name, value in options.items()},
        }

    @cached_property
    def key(self) -> str:
        return _hash(json.dumps(self.identity(), sort_keys=True))

    def record(self, status: str, **outcome: Any) -> Record:
        overrides = plain(self.overrides)
        return {**self.identity(), "overrides": overrides, "status": status, **outcome}

    def compile(self) -> None:
        """Compile the engine and the laws that this run needs, or refuse a bad law."""
        laws = self.options["laws"].values()
        hashes = (getattr(law, "hash", law) for law in laws)
        if (kind := (self.options["engine"], *hashes)) in _compiled:
            return
        given = {name: self.options[name] for name in ("engine", "duration_s", "warmup_s")}
        options = parse_options(given | {"laws": self._laws(), "demand": 0})
        build_engine(prepare_network(self.scenario.unpack(), options), options, detect=False)
        _compiled.add(kind)

    def _laws(self) -> dict[str, Any]:
        laws = self.options["laws"].items()
        return {kind: law.shared() if isinstance(law, UserCode) else law for kind, law in laws}

    def isolated(self) -> AbstractContextManager[None]:
        code = [value for value in self.options.values() if isinstance(value, UserCode)]
        packages = {name for piece in code for name in piece.packages}
        return fresh_start(self.options["seed"], packages) if code else nullcontext()

    def run_options(self) -> dict[str, Any]:
        options = {n: v.fresh() if isinstance(v, UserCode) else v for n, v in self.options.items()}
        options["laws"] = self._laws()
        if options["broker"]:  # runs that share a broker must not hear each other
            options["run_id"] = f"{options['run_id'][:180]}-{self.key}"
        return options


def execute(task: Task, timeout_s: float) -> Record:
    """Do the run. A run that raises an error or hangs gives a record with the status `failed`."""

    def work(watch: Watcher) -> Result:
        return run(task.scenario.unpack(), watch=watch, **task.run_options())

    try:
        if task.simulator != simulator_hash():
            raise RoadsideError(f"the worker has another build of Roadside ({VERSION})")
        task.compile()
        with task.isolated():
            result = watched(work, f"A run of {task.scenario.name}", timeout_s)
        return _measure(task, result)
    except HungError as error:
        return task.record("failed", error=str(error), traceback=error.stack, hung=True)
    except (Exception, SystemExit) as error:  # a user's code can raise anything
        kind = "" if isinstance(error, RoadsideError) else f"{type(error).__name__}: "
        cause = " ".join(f"{kind}{error}".split())
        return task.record("failed", error=cause, traceback=traceback.format_exc())


def _measure(task: Task, result: Result) -> Record:
    figures = {name: value for name, value in result.summary.items() if name != "settings"}
    figures["saturation_flow_vph"] = saturation_flow_vph(result)
    record = task.record(figures["status"], result=figures)
    if task.by_movement:
        record["movements"] = {
            name: [None if math.isnan(value) else value for value in column.round(3).tolist()]
            for name, column in movement_figures(result).items()
        }
    if task.extra:
        record["extra"] = task.extra(result)
    return record


def _with_hashes(value: object) -> object:
    if isinstance(value, UserCode):
        return {"name": value.name, "hash": value.hash}
    if isinstance(value, dict):
        return {key: _with_hashes(item) for key, item in value.items()}
    return plain(value)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]
