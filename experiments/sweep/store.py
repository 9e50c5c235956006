"""Finished runs on disk. A file's name is a hash of all that its result depends on."""

import json
import logging
from pathlib import Path

from roadside.agents.measures import with_role
from roadside.experiments.performance import MEASURED
from roadside.experiments.sweep.task import Record, Task
from roadside.networks.atomic import open_atomic
from roadside.networks.loading import save_scenario

#: The measures in a sweep's table.
FIGURES = tuple(with_role("mean", "safety", "column"))


class Store:
    """`runs/KEY.json` holds a run, and `scenarios/HASH.toml` the scenario that it names."""

    def __init__(self, folder: Path) -> None:
        self._runs, self._scenarios = folder / "runs", folder / "scenarios"
        self._runs.mkdir(exist_ok=True)

    def keys(self) -> set[str]:
        return {path.stem for path in self._runs.glob("*.json")}

    def load(self, task: Task) -> Record | None:
        """The finished run, if there is one. A run that failed is tried again."""
        path = self._runs / f"{task.key}.json"
        try:
            record: Record = json.loads(path.read_bytes())
            if record["status"] == "failed":
                return None
            if task.by_movement and "movements" not in record:  # a capacity search saved it
                return None
            if _is_whole(record, task) and task.identity().items() <= record.items():
                return record
        except FileNotFoundError:
            return None
        except (ValueError, LookupError, TypeError, RecursionError):
            pass
        logging.getLogger("roadside").warning("%s is damaged, so that run is repeated.", path)
        return None

    def save(self, task: Task, record: Record) -> None:
        scenario = self._scenarios / f"{task.scenario.hash}.toml"
        if not scenario.exists():
            save_scenario(task.scenario.unpack(), scenario)
        with open_atomic(self._runs / f"{task.key}.json") as file:
            file.write(json.dumps(record, indent=2) + "\n")


def _is_whole(record: Record, task: Task) -> bool:
    numbers = [record["result"][name] for name in FIGURES if name != "digest"]
    if task.by_movement:
        columns, count = record["movements"], task.scenario.movements
        if list(columns) != list(MEASURED) or {*map(len, columns.values())} != {count}:
            return False
        numbers += [number for column in columns.values() for number in column]
    return (
        record["status"] in ("ok", "growing", "gridlock")
        and isinstance(record["result"]["digest"], str)
        and all(isinstance(number, int | float | None) for number in numbers)
    )
