"""Does a signal that listens to BSMs beat actuated control and max pressure, and from what share?

The controller was tuned on seeds 1 to 4, at 0.6 and 1 times the demand. None of those is used here.
"""

from study import Study, means, ratio_to

study = Study("platoon-control", __doc__)
fleets: dict[str, dict[str, object]] = {
    **{f"{share:.0%} connected": {"connected": share} for share in (0.1, 0.25, 0.5, 1)},
    **{f"{share:.0%} CACC": {"cacc": share} for share in (0.5, 1)},
    "100% CACC, all lost": {"cacc": 1, "loss": 1},
}
runs = study.sweep(
    "delay",
    ["crossing", "corridor"],
    cases=dict(list(fleets.items())[2:4]) if study.quick else fleets,
    control=["actuated", "max-pressure", "platoon"],
    demand=[0.8] if study.quick else [0.8, 1.1],
    seed=list(range(101, 103 if study.quick else 111)),
    duration_s=60 if study.quick else 1800,
)
for rival in ("actuated", "max-pressure"):
    ratio = ratio_to(runs, "mean_delay_s", ["scenario", "case", "demand"], control=rival)
    runs[f"against_{rival}"] = 100 * ratio - 100
listening = runs[runs["control"] == "platoon"]
table = means(listening, "mean_delay_s", "against_actuated", "against_max-pressure")
study.table("delay", table)

with study.plots(2, height_in=3.8, share_y=True) as plots:
    for plot, rival in zip(plots, ("actuated", "max-pressure"), strict=True):
        measure = f"against_{rival}"
        for index, (place, rows) in enumerate(table.groupby(["scenario", "demand"])):
            heights = [row + 0.16 * index - 0.24 for row in range(len(rows))]
            label = "{}, demand ×{}".format(*place)
            plot.errorbar(
                rows[measure], heights, xerr=rows[f"{measure}_ci95"], fmt="o", label=label
            )
        plot.axvline(0, color="grey")
        plot.set_yticks(range(len(rows)), rows["case"])
        plot.set(xlabel=f"Change in delay from {rival} (%)")
    plots[0].invert_yaxis()
    plots[0].legend(fontsize=8)
