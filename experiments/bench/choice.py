"""Which cases run: the default ones, as the suite changes them, and the suite's own."""

from collections.abc import Sequence

from roadside.agents.options.declared import RunOptions, is_external
from roadside.agents.options.keywords import parse_options
from roadside.agents.run.assembly import prepare_network
from roadside.common.errors import InputError
from roadside.controllers.mapping import build_map
from roadside.experiments.bench.cases import DEFAULT_CASES, DefaultCases, is_compared
from roadside.experiments.bench.suite import BenchCase, Bounds, Suite
from roadside.experiments.bench.trial import set_up
from roadside.networks.network import Network, require_all


def choose_cases(
    network: Network, run: RunOptions, suite: Suite, file: object, wanted: Sequence[str]
) -> dict[str, BenchCase | str]:
    """By id: the case, or why it is skipped. `wanted` are the only ids to run, if any."""
    signals = [
        build_map(network, signal, run["step_s"])
        for signal in network.scenario.signals
        if is_external(run, signal.id)
    ]
    if not signals:
        raise InputError("external: there is no signal to test")
    own = {case.id: case.stated() for case in suite.cases}
    ids, wanted = list(DEFAULT_CASES | own), [name.lower() for name in wanted]
    require_all("cases", "case", wanted, ids)
    require_all(f"{file}: skip", "case", suite.skip, ids)
    shared = {name: getattr(suite, name) for name in Bounds.model_fields if name != "set"}
    chosen: dict[str, BenchCase | str] = {}
    for name in [name for name in ids if name in wanted or not wanted]:
        stated = own.get(name, {})
        case = BenchCase(id=name, **shared).replace(**stated)
        derive = DEFAULT_CASES.get(name, DEFAULT_CASES["peak"])
        keys = derive(DefaultCases(network, signals, case, run["seed"]))
        if keys and run["duration_s"] and is_compared(name):
            keys["duration_s"] = run["duration_s"]
        chosen[name] = case = case.replace(**(keys or {}) | stated)
        if keys is None:
            chosen[name] = "the signals have nothing for it to test"
        elif name in suite.skip and not wanted:
            chosen[name] = "the suite says so"
        elif stated:
            scenario, options = set_up(network.scenario, case, run)
            try:
                prepare_network(scenario, parse_options(options))
            except InputError as error:
                raise InputError(f"{file}: case {name!r}: {error}") from None
    return chosen


def why_impossible(case: BenchCase, run: RunOptions, *, starts_program: bool) -> str | None:
    if run["engine"] == "queue" and any(fault.needs_vehicles for fault in case.faults):
        return "the queue engine has no vehicles to send"
    if case.restart_s is not None and not starts_program:
        return "the bench did not start the program"
    if run["broker"] and any(fault.strikes_broker for fault in case.faults):
        return "the bench did not start the broker"
    return None
