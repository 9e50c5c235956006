"""Mesa's own tools on a subclass of the model: a DataCollector of its own, and batch_run."""

from typing import Any

import mesa
import pandas as pd

from roadside import RoadsideModel, Vehicle


class Observed(RoadsideModel):
    def __init__(self, **options: Any) -> None:
        super().__init__("crossing", bus="memory", **options)
        self.datacollector = mesa.DataCollector(
            model_reporters={
                "time_s": "time_s",
                "queue": lambda model: model.intersections["1"].queue,
                "mean_delay_s": lambda model: model.summary()["mean_delay_s"],
            },
            agenttype_reporters={Vehicle: {"kind": "kind", "speed_mps": "speed_mps"}},
        )

    def step(self) -> None:
        self.advance_to(self.time_s + 10)
        self.datacollector.collect(self)


if __name__ == "__main__":
    model = Observed(cacc=0.5, duration_s=300)
    while model.running:
        model.step()
    vehicles = model.datacollector.get_agenttype_vars_dataframe(Vehicle)
    print(vehicles.groupby("kind")["speed_mps"].mean())

    parameters = {"cacc": [0, 1], "demand": 1.4, "duration_s": 600, "seed": [1, 2]}
    rows = mesa.batch_run(Observed, parameters, display_progress=False)
    runs = pd.DataFrame(rows).drop_duplicates("RunId")  # Mesa 3.5 gives a row for each vehicle
    print(runs[["cacc", "seed", "time_s", "queue", "mean_delay_s"]])
