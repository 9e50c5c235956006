"""Should an intersection advise a speed, cap platoons or keep them together? What does radio cost?

Every vehicle on the corridor has CACC. Each case changes one thing from the baseline: no advice,
platoons that persist, no loss, and 20 ms of latency.
"""

from study import Study, means, ratio_to

import roadside

study = Study("advice", __doc__)
changes: dict[str, tuple[str, list[object]]] = {
    "advise {}": ("platoons.advised_speed", ["40 mph", "30 mph"]),
    "cap at {} cars": ("platoons.max_size", [20, 10, 5, 3]),
    "break up after the signal": ("platoons.persist", [False]),
    "lose {}": ("radio.loss", ["10%", "30%", "50%", "70%"]),
    "latency {}": ("radio.latency", ["100 ms", "200 ms", "400 ms"]),
}
cases: dict[str, dict[str, object]] = {"baseline": {}}
cases |= {
    name.format(value): {"overrides": {key: value}}
    for name, (key, values) in changes.items()
    for value in (values[-1:] if study.quick else values)
}
cases["lose 30% in bursts of 2 s"] = {"overrides": {"radio.loss": 0.3, "radio.burst": 2}}
size = {"seeds": 2, "duration_s": 120} if study.quick else {"seeds": 5}

# Delay is measured at a demand that the baseline serves, and throughput at one that it cannot.
served = study.sweep("served", "corridor", cases=cases, cacc=1, demand=1.8, **size)
flooded = study.sweep("flooded", "corridor", cases=cases, cacc=1, demand=4, **size)
flooded["change_percent"] = 100 * ratio_to(flooded, "throughput_vph", [], case="baseline") - 100
delays = roadside.summarise(served, measures=["mean_delay_s"])
flows = means(flooded, "throughput_vph", "change_percent")
study.table("delay", delays)
study.table("throughput", flows)

with study.plots(2, height_in=4, share_y=True) as (left, right):
    for plot, table, measure in (
        (left, flows, "change_percent"),
        (right, delays, "mean_delay_s_diff"),
    ):
        rows = table[1:]
        plot.barh(rows["case"], rows[measure], xerr=rows[f"{measure}_ci95"], capsize=2)
    for row, flag in enumerate(delays["flag"][1:]):
        right.annotate(flag, (1, row), xycoords=("axes fraction", "data"), va="center", fontsize=8)
    left.invert_yaxis()
    left.set(title="Throughput at 4 times the demand", xlabel="Change from the baseline (%)")
    right.set(title="Mean delay at 1.8 times the demand", xlabel="Change from the baseline (s)")
