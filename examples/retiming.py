"""How much of the platoons' gain needs the signals to be retimed for them?"""

import pandas as pd
from study import Study, curve, means

study = Study("retiming", __doc__, network="corridor")
shares = [0, 1] if study.quick else [0, 0.25, 0.5, 0.75, 1]
demands = [1] if study.quick else [1, 2]
size = {"duration_s": 2400, "warmup_s": 600, "budget_s": 150, "seeds": 5}
if study.quick:
    size = {"duration_s": 200, "warmup_s": 60, "budget_s": 1, "seeds": 2}

parts = []
for demand in demands:
    for share in shares:
        runs = study.optimise(f"{demand}-{share}", study.network, demand=demand, cacc=share, **size)
        parts.append(runs[["demand", "cacc", *runs.columns.drop(["demand", "cacc"])]])
table = means(pd.concat(parts, ignore_index=True), "throughput_vph", "mean_delay_s")
study.table("gains", table)

with study.plots(2) as plots:
    for plot, demand, measure, label in (
        (plots[0], demands[0], "mean_delay_s", "Mean delay (s)"),
        (plots[1], demands[-1], "throughput_vph", "Throughput (vph)"),
    ):
        for plan, name in (("old", "As it is timed"), ("new", "Retimed for the fleet")):
            rows = table[(table["demand"] == demand) & (table["plan"] == plan)]
            curve(plot, rows, "cacc", measure, label=name)
        plot.set(title=f"Demand ×{demand}", xlabel="Share with CACC", ylabel=label, ylim=(0, None))
    plots[0].legend()
