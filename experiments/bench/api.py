"""`roadside.test`: which cases run, against what, and where the verdict goes."""

import logging
import math
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from roadside.agents.options.declared import OPTIONS, Options, RunOptions
from roadside.agents.options.keywords import parse_options, plain, shows_options
from roadside.agents.run.assembly import ScenarioSource, prepare_network
from roadside.agents.run.events import LOGGER
from roadside.broker.client.controller import Decide
from roadside.broker.messages import IntersectionMap
from roadside.broker.protocol.endpoint import find_password
from roadside.common.errors import InputError
from roadside.common.outputs import Output
from roadside.controllers.strategies.calls import construct, consult
from roadside.controllers.strategies.registry import controller_for
from roadside.experiments.bench.choice import choose_cases, why_impossible
from roadside.experiments.bench.programs import ClientThread, Process, Program
from roadside.experiments.bench.report import to_junit, write_report
from roadside.experiments.bench.suite import BenchCase, Suite, load_suite
from roadside.experiments.bench.trial import try_case
from roadside.experiments.bench.verdict import Check, Verdict, skips
from roadside.networks.files.writing import toml_value
from roadside.networks.network import Network

# Silence and lateness cost wall time in every case, so after this many the rest are left out.
_SLOW_FAILURES = 2


@shows_options
def test(
    scenario: ScenarioSource = "crossing",
    *,
    command: str | None = None,
    suite: str | Path | None = None,
    cases: Sequence[str] = (),
    out: str | Path | None = None,
    junit: str | Path | None = None,
    force: bool = False,
    progress: Callable[[float, float], None] | None = None,
    **options: Unpack[Options[str]],
) -> Verdict:
    """Put a controller through [the test bench](testing.md), and return the `Verdict`.

    - `control`: a built-in controller or your class. Or give `command`: a program, which is started
      afresh for each case, with `{broker}`, `{host}` and `{port}` filled in. With neither, but a
      `broker`, the controller that is already running there is tested.
    - `suite`: a TOML file of bounds, cases to skip, and cases of your own.
    - `cases`: the ids of the cases to run. Default: all.
    - `out`: a folder for `report.html`, `verdict.json` and the recordings of the failures.
    - `junit`: a file for JUnit XML. `force` is as in `run`.
    - `progress`: called with the simulated seconds that are done, and their total.

    The other keywords are the run options. `external` chooses the signals, and defaults to all.
    """
    if command is not None and "control" in options:
        raise InputError("give either a control or a command")
    stated = Suite() if suite is None else load_suite(Path(suite))
    given: dict[str, Any] = {"external": "all", "warmup_s": 0, **options}
    run = parse_options(given | {"overrides": stated.set | dict(given.get("overrides", {}))})
    network = prepare_network(scenario, parse_options({**run, "duration_s": None, "warmup_s": 0}))
    is_running = command is None and "control" not in options and bool(run["broker"])
    program = Program() if is_running else _program(command, network, run)
    verdict, chosen = Verdict([], {}), []
    wanted = [cases] if isinstance(cases, str) else cases
    for name, case in choose_cases(network, run, stated, suite, wanted).items():
        if isinstance(case, str):
            verdict.skipped[name] = case
        elif why := why_impossible(case, run, starts_program=program.starts_afresh):
            verdict.skipped[name] = why
        else:
            chosen.append(case)
    if run["realtime"]:
        minutes = math.ceil(sum(case.duration_s or 0 for case in chosen) / 60)
        logging.getLogger("roadside").warning("In real time the cases take %d min.", minutes)

    inputs = [own for own in (scenario, suite) if isinstance(own, str | Path)]
    recordings = [f"{case.id}.jsonl" for case in chosen]
    names = ["report.html", "verdict.json", *recordings]
    output = None if out is None else Output(out, "test", names, force=force, inputs=inputs)
    xml = None if junit is None else Path(junit)
    xml_output = xml and Output(xml.parent, "test", [xml.name], force=force, inputs=inputs)
    with output.draft() if output else nullcontext() as draft:
        try_one = partial(try_case, network.scenario, run, program)
        _run_cases(verdict, chosen, try_one, draft, progress)
        if not verdict.checks:
            raise InputError(f"no case is left to judge by. {' '.join(skips(verdict))}")
        for check in [check for check in verdict.checks if not check.passed]:
            check.again = _command_line(scenario, command, suite, options, check.id)
            check.recording = str(output.folder / f"{check.id}.jsonl") if output else None
            _hide_password(check, run)
        if output and draft:
            write_report(verdict, network.scenario, draft)
            output.publish(draft, outdated=recordings)
    if xml and xml_output:
        xml_output.write({xml.name: to_junit(verdict, network.scenario.name)})
    return verdict


vars(test)["__test__"] = False  # or pytest would collect it from a user's module


def _program(command: str | None, network: Network, run: RunOptions) -> Program:
    if command is not None:
        return Process(command)
    kinds = {
        own.id: controller_for(run["control"], own.id, own.control)
        for own in network.scenario.signals
    }

    def start(signal: IntersectionMap) -> Decide:
        return partial(consult, construct(kinds[signal.id], signal))

    return ClientThread(run["run_id"], start)


def _run_cases(
    verdict: Verdict,
    cases: list[BenchCase],
    try_one: Callable[[BenchCase, Path | None, Callable[[float], None]], Check],
    folder: Path | None,
    progress: Callable[[float, float], None] | None,
) -> None:
    """Add each case to the verdict. The recordings of those that fail stay in `folder`."""
    done_s, total_s = 0.0, sum(case.duration_s or 0 for case in cases)

    def advanced(time_s: float) -> None:
        if progress:
            progress(done_s + time_s, total_s)

    for case in cases:
        if why := _why_to_give_up(verdict.checks):
            verdict.skipped[case.id] = why
            continue
        record = folder and folder / f"{case.id}.jsonl"
        with _events_unlogged():
            check = try_one(case, record, advanced)
        done_s += case.duration_s or 0
        if check.passed and record:
            record.unlink()
        if check.passed and case.id == "preemption-request" and not check.preemptions:
            verdict.skipped[case.id] = "no signal heard a request"
        else:
            verdict.checks.append(check)


def _why_to_give_up(checks: list[Check]) -> str | None:
    codes = [check.code for check in checks]
    if not all(check.answers for check in checks):
        return "the program gives no answer that counts"
    if codes.count("no-answer") + codes.count("late") >= _SLOW_FAILURES:
        return f"the program was silent or late in {_SLOW_FAILURES} cases"
    return None


@contextmanager
def _events_unlogged() -> Iterator[None]:
    """The cases provoke events on purpose, and the verdict tells of those that matter."""
    LOGGER.addFilter(silence := lambda _: False)
    try:
        yield
    finally:
        LOGGER.removeFilter(silence)


def _command_line(
    scenario: ScenarioSource, command: str | None, suite: object, options: Any, case: str
) -> str:
    """The command that runs one case again. What only Python can give needs a call instead."""
    in_python = [own for name, own in options.items() if callable(own) or not OPTIONS[name].usage]
    if in_python or not isinstance(scenario, str | Path):
        return f"roadside.test(..., cases=[{case!r}])"
    words = ["roadside", "test", str(scenario)]
    for name, value in options.items():
        if name == "overrides":
            value = [f"{key}={_as_typed(own)}" for key, own in value.items()]
        for own in value if isinstance(value, list | tuple) else [value]:
            if own is not None and own is not False:
                words += [OPTIONS[name].flag, *([] if own is True else [str(own)])]
    words += [] if command is None else ["--command", command]
    words += [] if suite is None else ["--suite", str(suite)]
    return shlex.join([*words, "--case", case])


def _as_typed(value: object) -> str:
    return value if isinstance(value, str) else toml_value(plain(value))


def _hide_password(check: Check, run: RunOptions) -> None:
    """A program may print the broker's password, or be given it on its command line."""
    if password := find_password(run["password_file"]):
        for name in ("cause", "output", "again"):
            setattr(check, name, getattr(check, name).replace(password, "***"))
