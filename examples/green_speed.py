"""How many stops does a speed from SPaT save, at each share of connected vehicles?"""

import pandas as pd
from study import Study, curve, means, ratio_to

study = Study("green-speed", __doc__)
size = {"seeds": 2, "duration_s": 120} if study.quick else {"seeds": 10, "duration_s": 1800}
advice = {"off": {}, "on": {"overrides": {"platoons.green_speed": True}}}

parts = []
for fleet in ("connected", "cacc"):
    shares = {fleet: [0.5, 1] if study.quick else [0.1, 0.25, 0.5, 0.75, 1]}
    runs = study.sweep(fleet, ["crossing", "corridor"], cases=advice, demand=0.8, **shares, **size)
    runs.insert(0, "fleet", fleet)
    runs.insert(1, "share", runs.pop(fleet))
    parts.append(runs.drop(columns="cacc", errors="ignore"))
runs = pd.concat(parts, ignore_index=True)
for name, measure in (("stops_percent", "mean_stops"), ("delay_percent", "mean_delay_s")):
    runs[name] = 100 * ratio_to(runs, measure, ["fleet", "share", "scenario"], case="off") - 100
table = means(runs[runs["case"] == "on"], "mean_stops", "stops_percent", "delay_percent")
study.table("stops", table)

with study.plots(2) as plots:
    for plot, name in zip(plots, ("stops", "delay"), strict=True):
        for place, rows in table.groupby(["scenario", "fleet"]):
            curve(plot, rows, "share", f"{name}_percent", label="{}, {}".format(*place))
        plot.set(xlabel="Share of vehicles", ylabel=f"Change in {name} (%)")
    plots[0].legend(fontsize=8)
