"""Turns the arguments of a sweep into checked settings.

An axis is an option that takes several values. A setting is one value of each axis, and is run
once for each seed.
"""

import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import product
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from roadside.agents.options.declared import OPTIONS, PRIVATE
from roadside.agents.options.keywords import parse_option, parse_options
from roadside.agents.run.assembly import ScenarioSource, prepare_network
from roadside.broker.protocol.endpoint import parse_endpoint
from roadside.common.errors import InputError
from roadside.controllers.strategies.registry import BUILT_IN, controller_class
from roadside.experiments.sweep.user_code.packing import UserCode, name_of, pack
from roadside.experiments.sweep.values import MAX_RUNS, as_number, is_list, tidy, values_of
from roadside.experiments.sweep.workers.task import PackedScenario, Task
from roadside.networks.files.loading import load_scenario
from roadside.networks.scenario import Scenario
from roadside.traffic.micro.build.own_laws import find_law
from roadside.traffic.micro.driving.following import BUILT_IN_LAWS, Law

Scenarios = ScenarioSource | Iterable[ScenarioSource]
Cases = Mapping[str, Mapping[str, Any]]

DEFAULT_SEEDS = 5
_NEVER_SPLIT = [name for name, option in OPTIONS.items() if option.in_sweeps == "whole"]


class _InfeasibleError(InputError):
    """Each of a setting's values makes sense, but they cannot be run together."""


@contextmanager
def _combining() -> Iterator[None]:
    """An `InputError` in here makes one setting infeasible, and does not refuse the sweep."""
    try:
        yield
    except InputError as error:
        raise _InfeasibleError(str(error)) from None


class Setting(NamedTuple):
    """A task, with the label that it has on each axis."""

    labels: dict[str, Any]
    task: Task


@dataclass(frozen=True)
class Grid:
    """`axes` holds the labels of each axis, and `fixed` the label of each option with one value.

    `infeasible` holds the labels of each setting that cannot be run, with the cause.
    """

    axes: dict[str, list[Any]]
    fixed: dict[str, Any]
    settings: list[Setting]
    seeds: list[int]
    infeasible: list[tuple[dict[str, Any], str]]

    def runs(self, **task_fields: Any) -> list[Setting]:
        """Each setting with each seed."""
        return [
            Setting(labels, replace(task.with_options(seed=seed), **task_fields))
            for labels, task in self.settings
            for seed in self.seeds
        ]


@dataclass(frozen=True)
class _Axis:
    name: str
    values: list[Any]
    varies: bool
    is_override: bool = False

    @property
    def column(self) -> str:
        clashes = self.is_override and self.name in OPTIONS
        return f"scenario.{self.name}" if clashes else self.name


def build_grid(
    scenario: Scenarios,
    options: Mapping[str, Any],
    cases: Cases | None,
    seeds: int | Iterable[int] | None,
) -> Grid:
    """Check every setting now, so that a mistake is reported before any run is made."""
    options = dict(options)
    seed_list = _seeds(seeds, options.pop("seed", None))
    axes = _axes(scenario, options, cases)
    count = math.prod(len(axis.values) for axis in axes) * len(seed_list)
    if count > MAX_RUNS:
        raise InputError(f"the sweep has {count:,} runs; the limit is {MAX_RUNS:,}")
    labels = {axis.column: _labels(axis) for axis in axes}
    varying = [axis.column for axis in axes if axis.varies]
    packer = _Packer()
    settings = []
    overfull = 0
    infeasible = []
    for picks in product(*(range(len(axis.values)) for axis in axes)):
        chosen = {a.column: labels[a.column][i] for a, i in zip(axes, picks, strict=True)}
        swept = {column: chosen[column] for column in varying}
        given = _given([(a, a.values[i]) for a, i in zip(axes, picks, strict=True)], cases or {})
        if {"acc", "cacc"} <= swept.keys() and swept["acc"] + swept["cacc"] > 1 + 1e-9:
            overfull += 1
            continue
        try:
            settings.append(Setting(swept, packer.task(given)))
        except _InfeasibleError as error:
            infeasible.append((swept, str(error)))
        except InputError as error:
            raise InputError(at_setting(swept, error)) from None
    if infeasible and not settings:
        raise InputError(at_setting(*infeasible[0]))
    if not settings:
        raise InputError("the cacc and acc shares add up to more than 1 in every setting")
    if overfull:
        message = "Left out %d settings whose cacc and acc shares add up to more than 1."
        logging.getLogger("roadside").warning(message, overfull)
    hidden = {*varying, *PRIVATE}
    fixed = {column: values[0] for column, values in labels.items() if column not in hidden}
    return Grid(
        {column: labels[column] for column in varying}, fixed, settings, seed_list, infeasible
    )


def at_setting(labels: Mapping[Any, Any], cause: object) -> str:
    return f"at {describe(labels)}: {cause}" if labels else str(cause)


def describe(labels: Mapping[Any, Any]) -> str:
    return ", ".join(f"{name}={show(label)}" for name, label in labels.items())


def show(label: object) -> str:
    return f"{label:.10g}" if isinstance(label, float) else str(label)


def _seeds(seeds: int | Iterable[int] | None, first: object) -> list[int]:
    def checked(given: object) -> list[int]:
        return [parse_option("seed", seed) for seed in values_of("seed", given)]

    listed = checked(1 if first is None else first)
    if seeds is not None and (len(listed) > 1 or (is_list(seeds) and first is not None)):
        raise InputError("seed: with seeds, give the first seed only, and how many there are")
    if is_list(seeds):
        listed = checked(seeds)
    elif len(listed) == 1:
        count = DEFAULT_SEEDS if seeds is None else seeds
        if not isinstance(count, Integral) or not 1 <= int(count) <= MAX_RUNS:
            raise InputError(f"seeds: {count!r} is not a count from 1 to {MAX_RUNS:,}")
        listed = list(range(listed[0], listed[0] + int(count)))
    _refuse_repeats("seed", listed)
    return listed


def _axes(scenario: Scenarios, options: dict[str, Any], cases: Cases | None) -> list[_Axis]:
    def axis(name: str, given: object, *, is_override: bool = False) -> _Axis:
        whole = name in _NEVER_SPLIT or (name == "scenario" and _is_file(given))
        values = [given] if whole else values_of(name, given)
        return _Axis(name, values, len(values) > 1 or (is_list(given) and not whole), is_override)

    axes = [axis("scenario", scenario)]
    if cases is not None:
        tables = isinstance(cases, Mapping) and all(isinstance(c, Mapping) for c in cases.values())
        if not tables:
            raise InputError('cases: name each one, as in {"half": {"cacc": 0.5}}')
        axes.append(axis("case", list(cases)))
    for name, given in options.items():
        if name != "overrides":
            axes.append(axis(name, given))
        elif isinstance(given, Mapping):
            axes += [axis(key, values, is_override=True) for key, values in given.items()]
        else:
            raise InputError('overrides: give values by key, as in {"radio.loss": [0, 0.2]}')
    return axes


def _is_file(given: object) -> bool:
    return isinstance(given, str) and "," in given and Path(given).is_file()


def _labels(axis: _Axis) -> list[Any]:
    """Each value's label in tables: a number stays a number, and code goes by its name."""
    labels = [_label(axis, value) for value in axis.values]
    if not all(isinstance(label, int | float) for label in labels):
        labels = [show(label) for label in labels]
    seen: Counter[Any] = Counter()
    for index, value in enumerate(axis.values):
        if callable(value) or isinstance(value, Mapping | Scenario):  # these may share a name
            seen[label := labels[index]] += 1
            labels[index] = label if seen[label] == 1 else f"{label} #{seen[label]}"
    _refuse_repeats(axis.name, labels)
    return labels


def _label(axis: _Axis, value: Any) -> Any:
    if value is None or (axis.name == "laws" and value == {}):
        return "none"
    if isinstance(value, Scenario):
        return value.name
    if axis.is_override:
        number = as_number(value)
        return number if number is not None else value if isinstance(value, bool) else str(value)
    if axis.name in ("scenario", "case", *_NEVER_SPLIT):
        return str(value)
    parsed = parse_option(axis.name, value)
    if axis.name == "laws":
        return ", ".join(
            f"{kind}: {law if isinstance(law, str) else name_of(law)}"
            for kind, law in parsed.items()
        )
    return name_of(parsed) if callable(parsed) else tidy(parsed)


def _refuse_repeats(name: str, labels: list[Any]) -> None:
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{name}: {show(label)} is given twice")


def _given(chosen: list[tuple[_Axis, Any]], cases: Cases) -> dict[str, Any]:
    """One setting's keywords. A case may replace a fixed option, but not one that is swept."""
    given = {axis.name: value for axis, value in chosen if not axis.is_override}
    overrides = {axis.name: value for axis, value in chosen if axis.is_override}
    name = given.pop("case", None)
    case = {} if name is None else dict(cases[name])
    changes = dict(case.pop("overrides", {}))
    swept = [
        a.name for a, _ in chosen if a.varies and a.name in (changes if a.is_override else case)
    ]
    if swept or "seed" in case:
        raise InputError(f"case {name!r}: it sets {(swept or ['seed'])[0]}, which the sweep varies")
    return given | case | {"overrides": overrides | changes}


class _Packer:
    """Packs each scenario and each piece of code once, however many settings share it."""

    def __init__(self) -> None:
        self._scenarios: dict[str, tuple[Scenario, PackedScenario]] = {}
        self._code: dict[int, UserCode] = {}

    def task(self, given: dict[str, Any]) -> Task:
        source, overrides = given.pop("scenario"), given.pop("overrides")
        if given.get("external"):
            raise InputError(
                "external: a sweep has no remote controller; give its class as control"
            )
        if given.get("external_vehicle"):
            raise InputError("external_vehicle: a sweep has no remote driver; give a vehicle_class")
        if given.get("bus") is None and not given.get("broker"):
            given["bus"] = "memory"
        for name, value in given.items():
            parse_option(name, value)
        with _combining():
            checked = parse_options(given)
        if checked["broker"]:
            parse_endpoint(
                checked["broker"],
                password_file=checked["password_file"],
                ca_file=checked["ca_file"],
            )
        scenario, packed = self._scenario(source, overrides)
        with _combining():
            prepare_network(scenario, checked)
        options = {name: tidy(value) for name, value in checked.items() if name != "overrides"}
        if isinstance(checked["control"], str) and checked["control"] not in ("plan", *BUILT_IN):
            options["control"] = controller_class(checked["control"])
        options |= {
            name: self._pack(name, code) for name, code in options.items() if callable(code)
        }
        laws = checked["laws"].items()
        options["laws"] = {kind: self._law(kind, law) for kind, law in laws}
        return Task(packed, options, overrides)

    def _scenario(self, source: Any, overrides: dict[str, Any]) -> tuple[Scenario, PackedScenario]:
        if not isinstance(source, str | Path | Scenario):
            raise InputError(f"scenario: {source!r} is not a file, a name or a Scenario")
        key = f"{id(source) if isinstance(source, Scenario) else source!r} {overrides!r}"
        if key not in self._scenarios:
            with _combining() if overrides else nullcontext():
                scenario = load_scenario(source, overrides)
            self._scenarios[key] = scenario, PackedScenario.of(scenario)
        return self._scenarios[key]

    def _law(self, kind: str, law: Law | str) -> UserCode | str:
        """A built-in law stays a name."""
        function = find_law(kind, law)
        return (
            law if isinstance(law, str) and law in BUILT_IN_LAWS else self._pack("laws", function)
        )

    def _pack(self, option: str, code: object) -> UserCode:
        if id(code) not in self._code:
            self._code[id(code)] = pack(option, code)
        return self._code[id(code)]
