"""`reproduce_paper`: the whole study, from a scenario to its tables and report."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from roadside.agents.options.keywords import parse_option
from roadside.agents.run.assembly import ScenarioSource
from roadside.common.errors import InputError
from roadside.common.outputs import Output
from roadside.experiments.paper import examples, published, tables
from roadside.experiments.paper.differences import differences
from roadside.experiments.paper.report import build_page
from roadside.experiments.paper.runs import run_cases
from roadside.experiments.paper.verdicts import Judgement, verdicts
from roadside.experiments.report.spreadsheet import write_csv
from roadside.experiments.sweep.workers.runner import Progress
from roadside.networks.checks.validation import validate
from roadside.networks.files.loading import load_scenario
from roadside.networks.hcm.volumes import movement_volumes_vph
from roadside.networks.scenario import Scenario

_MAX_SEEDS, _MAX_WORKERS = 100, 256
_SHORTEST_S = 60.0
_TABLES = (
    *("table1", "table2", "table3", "shorter_cycle", "storage_example", "finite_storage"),
    *("models", "queues", "runs"),
)


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce_paper` found. `tables` has each CSV file's table, by the file's stem."""

    verdicts: list[Judgement]
    differences: list[str]
    tables: dict[str, pd.DataFrame] = field(repr=False)


def reproduce_paper(
    network: ScenarioSource = "arterial",
    *,
    seeds: int = 3,
    duration_s: float | str | None = None,
    workers: int = 1,
    out: str | Path | None = None,
    progress: Progress | None = None,
    force: bool = False,
) -> Reproduction:
    """Repeat the case study of Lioris, Pedarsani, Tascikaraoglu and Varaiya, on the queue engine.

    It scales saturation flows and demand by gains of 1 to 3, under fixed time and max pressure.

    - `network`: a built-in name, a scenario file or a `Scenario`.
    - `seeds`: the number of runs of each case.
    - `duration_s`: the length of a run. By default 3 h, or the scenario's own duration if its
      demand varies over time.
    - `workers`: the number of processes.
    - `out`: a folder for `report.html` and the CSV files.
    - `progress`: called with the number of runs done and their total.
    - `force`: replace files in `out` even if they are edited, or are not from this kind of command.

    Returns a `Reproduction`: `verdicts` on the paper's three predictions, `differences` from the
    paper as sentences, and `tables`, a dict of DataFrames.
    """
    for name, count, most in (("seeds", seeds, _MAX_SEEDS), ("workers", workers, _MAX_WORKERS)):
        if not (isinstance(count, int) and 1 <= count <= most):
            raise InputError(f"{name}: it must be a whole number from 1 to {most}, not {count!r}")
    scenario = _prepared(load_scenario(network), duration_s)
    names = ["report.html", *(f"{name}.csv" for name in _TABLES)]
    output = None if out is None else Output(out, "paper", names, force=force)
    runs = run_cases(scenario, seeds, workers, progress)
    sheets = {
        "table1": tables.table_1(runs),
        "table2": tables.table_2(runs),
        "table3": tables.table_3(runs),
        "shorter_cycle": tables.shorter_cycle(runs),
        "storage_example": examples.storage_sheet(),
        "finite_storage": tables.finite_storage(runs),
        "models": examples.models_sheet(),
    }
    frames = {name: sheet.frame() for name, sheet in sheets.items()}
    frames |= {"queues": tables.queues_over_time(runs), "runs": tables.every_run(runs)}
    found = Reproduction(verdicts(runs), differences(runs), frames)
    if output:
        page = build_page(runs, sheets, found.verdicts, found.differences)
        with output.draft() as draft:
            for name, frame in frames.items():
                write_csv(draft / f"{name}.csv", frame.round(6))
            page.write(draft / "report.html")
            output.publish(draft)
    return found


def _prepared(scenario: Scenario, duration_s: float | str | None) -> Scenario:
    steady = all(demand.flow_vph is not None for demand in scenario.demand)
    usual_s = published.DURATION_S if steady else scenario.duration_s
    duration_s = parse_option("duration_s", duration_s) or usual_s
    if duration_s < _SHORTEST_S:
        raise InputError(f"duration: the study needs runs of {_SHORTEST_S:g} s at least")
    scenario = scenario.replace(duration_s=duration_s, warmup_s=0.0)
    network = validate(scenario)
    volumes_vph = movement_volumes_vph(network)
    nodes = {node for signal in scenario.signals for node in signal.node_ids}
    if sum(volumes_vph[m.id] for m in network.movements.values() if m.node in nodes) < 1:
        raise InputError(f"{scenario.name}: the study needs a signal with traffic, and it has none")
    return scenario
