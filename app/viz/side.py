"""One side of the page: a model, and the records that its charts are drawn from."""

import math
from typing import Any

from roadside.agents.model import RoadsideModel
from roadside.experiments.summary_text import cautions
from roadside.experiments.time_space import TimeSpace
from roadside.networks.scenario import Scenario
from roadside.traffic.micro.engine import MicroEngine
from roadside.viz.trends import SAMPLE_S, Trends

DIAGRAM_S = 150


class Side:
    """The keywords are run options. Watching a run does not change its result."""

    def __init__(self, title: str, scenario: Scenario, **options: Any) -> None:
        self.title = title
        self.cautions: list[str] = []
        options["warmup_s"] = 0
        # Recording turns on the detectors, which the map shows whatever the controller reads.
        self.model = RoadsideModel(scenario, record=True, **options)
        try:
            assert isinstance(self.model.engine, MicroEngine)
            self.engine = self.model.engine
            self.trends = Trends(self.model)
            self.diagram = TimeSpace(self.model, DIAGRAM_S)
        except BaseException:
            self.model.close()
            raise

    def advance_to(self, time_s: float) -> None:
        model = self.model
        half_step_s = model.options["step_s"] / 2
        while model.running and model.time_s + half_step_s < time_s:
            second = math.floor(model.time_s) + 1
            model.advance_to(min(second, time_s + half_step_s / 2))
            if model.time_s == second:
                self.diagram.sample()
                if second % SAMPLE_S == 0:
                    summary = model.summary()
                    self.trends.sample(summary)
                    self.cautions = cautions(summary)
            model.take_log()
