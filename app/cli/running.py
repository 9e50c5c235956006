"""A run as the terminal shows it."""

from typing import Any

from roadside.agents.model import RoadsideModel
from roadside.cli.display import progress_bar, say
from roadside.experiments.result import Result
from roadside.experiments.run import run


def run_with_progress(label: str, scenario: str, *, name_broker: bool, **options: Any) -> Result:
    with progress_bar(label) as show:

        def watch(model: RoadsideModel) -> None:
            if name_broker and model.time_s == 0 and model.bus.address:
                say(f"Broker {model.bus.address}, run {model.options.run_id}", "dim", stderr=True)
            show(model.time_s, model.network.scenario.duration_s)

        return run(scenario, watch=watch, **options)
