"""The paper's three predictions on the micro engine, and on the queue engine at the same gain.

With saturation flows Γ times as high: (1) capacity is Γ times as high; (2) at Γ times the demand,
queues are Γ times as long and delay is the same; (3) switching 1.5 times as often cuts queues by
1.5.
"""

from study import Study, curve, means, ratio_to

import roadside

study = Study("predictions", __doc__)
shares = [0, 1] if study.quick else [0, 0.5, 0.75, 1]
size = {"seeds": 1, "duration_s": 300} if study.quick else {"seeds": 5, "duration_s": 1800}
greens = 1 if study.quick else 30
gains = {p: roadside.saturation(cacc=p, speed="45 mph", cycles=greens)["gain"] for p in shares}

fleets = {}
for share, gain in gains.items():
    queue = {"engine": "queue", "gain": gain}
    fleets["micro", gain] = {"cacc": share}
    fleets["queue", gain] = queue
    # As in the paper: links never fill, and switching more often loses no more time.
    rules = {"storage": "infinite", "overrides": {"queue_model.lost_time": "paper"}}
    fleets["queue, paper's rules", gain] = queue | rules
names = {f"{model}, gain {gain:.3f}": (model, gain) for model, gain in fleets}
cases = {name: fleets[key] | {"demand": key[1]} for name, key in names.items()}


def by_model(runs):
    runs.insert(0, "model", [names[name][0] for name in runs["case"]])
    runs.insert(1, "measured_gain", [names[name][1] for name in runs["case"]])
    return runs.drop(columns="case")


found = by_model(study.find_capacity("capacity", "corridor", cases=cases, **size))
found["capacity_ratio"] = ratio_to(found, "capacity_vph", ["model"], measured_gain=1)
capacities = means(found, "capacity_vph", "capacity_ratio")
study.table("capacity", capacities)

controls = ["fixed", "mp4", "mp6"]
runs = by_model(study.sweep("queues", "corridor", cases=cases, control=controls, **size))
runs["queue_ratio"] = ratio_to(runs, "mean_queue_sum", ["model", "control"], measured_gain=1)
runs["over_mp6"] = ratio_to(runs, "mean_queue_sum", ["model", "measured_gain"], control="mp6")
queues = means(runs, "mean_delay_s", "mean_queue_sum", "queue_ratio", "over_mp6")
study.table("queues", queues)

panels = [
    ("1. Capacity, over Γ = 1", capacities, "capacity_ratio", list(gains.values())),
    ("2. Queues, over Γ = 1", queues.query("control == 'fixed'"), "queue_ratio", [*gains.values()]),
    ("3. Queues, MP4 over MP6", queues.query("control == 'mp4'"), "over_mp6", [1.5] * len(gains)),
]
with study.plots(3) as plots:
    for plot, (title, table, measure, predicted) in zip(plots, panels, strict=True):
        plot.plot(list(gains.values()), predicted, "k:", label="predicted")
        for model, rows in table.groupby("model"):
            curve(plot, rows, "measured_gain", measure, label=model)
        plot.set(title=title, xlabel="Measured gain in saturation flow, Γ")
    plots[0].legend(fontsize=8)
