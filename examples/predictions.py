"""The paper's three predictions on the micro engine, and on the queue engine at the same gain.

With saturation flows Γ times as high: (1) capacity is Γ times as high; (2) at Γ times the demand,
queues are Γ times as long and delay is the same; (3) switching 1.5 times as often divides queues
by 1.5.
"""

from collections.abc import Callable
from typing import Any

import pandas as pd
from study import Study, curve, means, ratio_to

import roadside

study = Study("predictions", __doc__)
shares = [0, 1] if study.quick else [0, 0.5, 0.75, 1]
size = {"seeds": 1, "duration_s": 200} if study.quick else {"seeds": 4, "duration_s": 1800}
greens = 1 if study.quick else 30
gains = {p: roadside.saturation(cacc=p, speed="45 mph", cycles=greens)["gain"] for p in shares}

# As in the paper: links never fill, and switching more often loses no more time.
PAPERS_RULES = {"storage": "infinite", "overrides": {"queue_model.lost_time": "paper"}}


def on_each_engine(
    method: Callable[..., pd.DataFrame],
    part: str,
    demand: float,
    *,
    papers_rules: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Each gain at `demand` times that gain, with columns for the model and the gain."""
    fleets: dict[tuple[str, float], dict[str, Any]] = {}
    for share, gain in gains.items():
        fleets["micro", gain] = {"cacc": share}
        fleets["queue", gain] = {"engine": "queue", "gain": gain}
        if papers_rules:
            fleets["queue, free switching", gain] = fleets["queue", gain] | PAPERS_RULES
    keys = {f"{model}, gain {gain:.3f}": (model, gain) for model, gain in fleets}
    cases = {name: fleets[key] | {"demand": demand * key[1]} for name, key in keys.items()}
    runs = method(part, "corridor", cases=cases, **size, **options)
    for place, column in enumerate(("model", "measured_gain")):
        runs.insert(place, column, [keys[name][place] for name in runs["case"]])
    return runs.drop(columns="case")


found = on_each_engine(study.find_capacity, "capacity", 0.75)
found["ratio"] = ratio_to(found, "capacity_vph", ["model"], measured_gain=1)
study.table("capacity", capacities := means(found, "capacity_vph", "ratio"))

# Three quarters of the scenario's demand leaves room for the clearances of max pressure.
runs = on_each_engine(study.sweep, "cycles", 0.75, overrides={"control.cycle_scale": [1, 1.5]})
runs = runs.rename(columns={"control.cycle_scale": "cycle"})
runs["growth"] = ratio_to(runs, "mean_queue_sum", ["model", "cycle"], measured_gain=1)
runs["ratio"] = ratio_to(runs, "mean_queue_sum", ["model", "measured_gain"], cycle=1)
study.table("cycles", cycles := means(runs, "mean_delay_s", "mean_queue_sum", "growth", "ratio"))

runs = on_each_engine(study.sweep, "slots", 0.75, papers_rules=True, control=["mp4", "mp6"])
runs["ratio"] = ratio_to(runs, "mean_queue_sum", ["model", "measured_gain"], control="mp6")
study.table("slots", slots := means(runs, "mean_delay_s", "mean_queue_sum", "ratio"))
slots["flagged"] = slots.groupby(["model", "measured_gain"])["flagged"].transform("max")

panels = {
    "1. Capacity, over Γ = 1": (capacities, "ratio"),
    "2. Queues, over Γ = 1": (cycles[cycles["cycle"] == 1], "growth"),
    "3. Queues, 150 s over 100 s cycle": (cycles[cycles["cycle"] == 1.5], "ratio"),
    "3. Queues, MP4 over MP6": (slots[slots["control"] == "mp4"], "ratio"),
}
with study.plots(4) as plots:
    for plot, (title, (table, measure)) in zip(plots, panels.items(), strict=True):
        predicted = [1.5 if title.startswith("3") else gain for gain in gains.values()]
        plot.plot(list(gains.values()), predicted, "k:", label="predicted")
        for model, rows in table.groupby("model"):
            curve(plot, rows, "measured_gain", measure, label=model)
        plot.set(title=title, xlabel="Measured gain, Γ", ylim=(0.5, None))
    plot.figure.legend(*plot.get_legend_handles_labels(), loc="outside lower center", ncols=4)
