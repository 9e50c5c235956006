"""σ(p): how much of the full gain in saturation flow comes at a share p of ACC or of CACC?"""

import pandas as pd
from study import Study, curve, means, ratio_to

from roadside.experiments.saturation import queue_at_signal
from roadside.networks.units import MPH_MPS

study = Study("penetration", __doc__)
presets = ["paper", "field", "commercial"]
shares = [0, 0.5, 1] if study.quick else [tenth / 10 for tenth in range(11)]
lane = queue_at_signal(45 * MPH_MPS, green_s=40, cycles=1 if study.quick else 12)

parts = []
for fleet in ("acc", "cacc"):
    runs = study.sweep(
        fleet, lane, preset=presets, seeds=2 if study.quick else 5, **{fleet: shares}
    )
    runs.insert(0, "fleet", fleet.upper())
    parts.append(runs.rename(columns={fleet: "share"}))
runs = pd.concat(parts, ignore_index=True)
runs["status"] = runs["status"].replace("growing", "ok")  # this queue is meant to be endless

runs["gain"] = ratio_to(runs, "saturation_flow_vph", ["fleet", "preset"], share=0)
runs["added"] = runs["gain"] - 1
runs["sigma"] = ratio_to(runs, "added", ["fleet", "preset"], share=1)
table = means(runs, "saturation_flow_vph", "gain", "sigma")

# Headway mixing, from the pure fleets alone. A human keeps a human's headway and an ACC car its
# own. A CACC car keeps its own behind another, and that of ACC behind a human.
pure = table[table["share"] == 1].set_index(["fleet", "preset"])["gain"]
acc, cacc = (1 / table["preset"].map(pure[fleet]) for fleet in ("ACC", "CACC"))
# Headways are relative to a human's. `paired` is that behind a car of the same fleet.
p, paired = table["share"], acc.where(table["fleet"] == "ACC", cacc)
table["theory_gain"] = 1 / ((1 - p) + p * (1 - p) * acc + p**2 * paired)
table["theory_sigma"] = (table["theory_gain"] - 1) / (1 / paired - 1)
study.table("sigma", table)

with study.plots(3, share_y=True) as plots:
    for plot, preset in zip(plots, presets, strict=True):
        for colour, fleet in enumerate(("ACC", "CACC")):
            rows = table[(table["preset"] == preset) & (table["fleet"] == fleet)]
            curve(plot, rows, "share", "gain", color=f"C{colour}", linestyle="", label=fleet)
            plot.plot(
                rows["share"], rows["theory_gain"], f"C{colour}", label=f"{fleet}, headway mixing"
            )
            plot.plot([0, 1], [1, pure[fleet, preset]], f"C{colour}:", label=f"{fleet}, σ = p")
        plot.set(title=f"{preset} preset", xlabel="Share of vehicles, p")
    plots[0].set_ylabel("Saturation flow over that of humans")
    plots[2].legend(fontsize=8, loc="upper left")
