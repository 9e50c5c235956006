"""How much of the platoons' gain needs the signals to be retimed for them?"""

import pandas as pd
from study import Study, curve, means

study = Study("retiming", __doc__, network="corridor")
shares = [0, 1] if study.quick else [0, 0.25, 0.5, 0.75, 1]
demands = [1] if study.quick else [1, 2]
size = {"duration_s": 2400, "warmup_s": 600, "seeds": 5}
if study.quick:
    size = {"duration_s": 200, "warmup_s": 60, "seeds": 2}
budget_s = 1 if study.quick else 150

parts = []
for demand in demands:
    for share in shares:
        fleet = {"demand": demand, "cacc": share, **size}
        retiming = study.optimise(f"{demand}-{share}", study.network, budget_s=budget_s, **fleet)
        if share == 0:
            for_humans = retiming.scenario
        kept = study.sweep(f"{demand}-{share}", for_humans, **fleet)
        runs = pd.concat([retiming.runs, kept.assign(plan="for humans")])
        parts.append(runs[["demand", "cacc", *runs.columns.drop(["demand", "cacc"])]])
table = means(pd.concat(parts, ignore_index=True), "throughput_vph", "mean_delay_s")
study.table("gains", table)

names = {
    "old": "As it is timed",
    "for humans": "Retimed for humans",
    "new": "Retimed for the fleet",
}
with study.plots(2) as plots:
    for plot, demand, measure, label in (
        (plots[0], demands[0], "mean_delay_s", "Mean delay (s)"),
        (plots[1], demands[-1], "throughput_vph", "Throughput (vph)"),
    ):
        for plan, name in names.items():
            rows = table[(table["demand"] == demand) & (table["plan"] == plan)]
            curve(plot, rows, "cacc", measure, label=name)
        plot.set(title=f"Demand ×{demand}", xlabel="Share with CACC", ylabel=label, ylim=(0, None))
    plots[0].legend()
