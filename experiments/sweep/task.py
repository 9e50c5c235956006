"""One run of a sweep: all that a worker needs for it, and the record that comes back."""

import hashlib
import json
import pickle
import traceback
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from roadside.agents.keywords import plain
from roadside.agents.options import PRIVATE
from roadside.experiments.result import VERSION, Result
from roadside.experiments.run import run
from roadside.experiments.sweep.fingerprint import simulator_hash
from roadside.experiments.sweep.user_code import UserCode
from roadside.networks.errors import RoadsideError
from roadside.networks.scenario import Scenario

RECORD_FORMAT = 1

Record = dict[str, Any]


@dataclass(frozen=True)
class PackedScenario:
    """A scenario with its overrides applied, as it was when the sweep began."""

    name: str
    hash: str
    pickled: bytes = field(repr=False)

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(scenario.name, _hash(scenario.model_dump_json()), pickle.dumps(scenario))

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

    def with_options(self, **options: Any) -> Self:
        return replace(self, options=self.options | options)

    def identity(self) -> Record:
        """All that the result depends on."""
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

    def run_options(self) -> dict[str, Any]:
        options = {n: v.fresh() if isinstance(v, UserCode) else v for n, v in self.options.items()}
        options["laws"] = {kind: law.shared() for kind, law in options["laws"].items()}
        if options["broker"]:  # runs that share a broker must not hear each other
            options["run_id"] = f"{options['run_id'][:180]}-{self.key}"
        return options


def execute(task: Task) -> Record:
    """Do the run. Whatever goes wrong in it comes back as a record too."""
    try:
        if task.simulator != simulator_hash():
            raise RoadsideError(f"the worker has another build of Roadside ({VERSION})")
        return _measure(task, run(task.scenario.unpack(), **task.run_options()))
    except (Exception, SystemExit) as error:  # a user's code can raise anything
        kind = "" if isinstance(error, RoadsideError) else f"{type(error).__name__}: "
        cause = " ".join(f"{kind}{error}".split())
        return task.record("failed", error=cause, traceback=traceback.format_exc())


def _measure(task: Task, result: Result) -> Record:
    figures = {name: value for name, value in result.summary.items() if name != "settings"}
    figures["saturation_flow_vph"] = _saturation_flow_vph(result)
    return task.record(figures["status"], result=figures)


def _saturation_flow_vph(result: Result) -> float | None:
    """Per lane, over the through movements whose queues showed it, weighted by their traffic."""
    movements = result.movements
    flows_vph, served = (movements[name].to_numpy() for name in ("saturation_flow_vph", "served"))
    shown = (movements["turn"].to_numpy() == "through") & np.isfinite(flows_vph) & (served > 0)
    return float(np.average(flows_vph[shown], weights=served[shown])) if shown.any() else None


def _with_hashes(value: object) -> object:
    if isinstance(value, UserCode):
        return {"name": value.name, "hash": value.hash}
    if isinstance(value, dict):
        return {key: _with_hashes(item) for key, item in value.items()}
    return plain(value)


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:20]
