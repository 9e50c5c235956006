"""What does it bring to form platoons on purpose, and what does it cost human drivers?"""

import pandas as pd
from study import Study, curve, means

import roadside

study = Study("forming", __doc__)
shares = [0.5] if study.quick else [0.2, 0.35, 0.5, 0.65, 0.8]
presets = ["paper"] if study.quick else ["paper", "field"]
size = {"seeds": 2, "duration_s": 120} if study.quick else {"seeds": 4, "duration_s": 1800}

road = {"speed": "45 mph", "lanes": 3}
group = {"id": "2", "movements": ["in>out"], "yellow": 4}
stages = [{"groups": ["2"], "split": 45}, {"groups": [], "split": 45}]
approach = roadside.Scenario.model_validate(
    {
        "format": 1,
        "name": "approach",
        "duration": 1800,
        "warmup": 270,
        "nodes": [{"id": i, "x": x, "y": 0} for i, x in (("w", -500), ("1", 0), ("e", 300))],
        "links": [
            {"id": "in", "from": "w", "to": "1", **road},
            {"id": "out", "from": "1", "to": "e", **road},
        ],
        "movements": [{"from": "in", "to": "out"}],
        "demand": [{"link": "in", "flow": 2000}],
        "signals": [{"id": "1", "groups": [group], "stages": stages}],
    }
)

parts = []
for scenario in (approach, roadside.load_scenario("corridor")):
    # On each road of several lanes, the one furthest from the kerb is kept for CACC.
    reserved = {
        f"links.{link.id}.lane_use": [{"lanes": [link.full_lanes[-1]], "allow": ["cacc"]}]
        for link in scenario.links
        if link.lanes > 1
    }
    cases = {
        "chance": {},
        "seeking": {"overrides": {"platoons.seek": True}},
        "reserved lane": {"overrides": reserved},
        "connected humans": {"connected": 1},
    }
    name, keys = scenario.name, ["preset", "case", "cacc", "seed"]
    options = {"preset": presets, "cacc": shares, "cases": cases, **size}
    pure = study.find_capacity(f"{name}-pure", scenario, preset=presets, cacc=[0, 1], **size)
    pure = pure.pivot_table("capacity_vph", "preset", "cacc", dropna=False)
    runs = study.find_capacity(f"{name}-capacity", scenario, **options)
    delays = study.sweep(f"{name}-delay", scenario, **options)
    runs = runs.merge(delays[[*keys, "human_delay_s", "mean_delay_s", "platooned_share"]], on=keys)
    runs["gain"] = runs["capacity_vph"] / runs["preset"].map(pure[0])
    chance = runs["capacity_vph"].where(runs["case"] == "chance")
    paired = chance.groupby([runs[key] for key in ("preset", "cacc", "seed")]).transform("first")
    runs["over_chance"] = runs["capacity_vph"] / paired
    table = means(runs, "gain", "over_chance", "human_delay_s", "mean_delay_s", "platooned_share")
    # If every CACC car followed another, headways would mix as those of the pure fleets.
    full_gain = table["preset"].map(pure[1] / pure[0])
    table["limit"] = 1 / (1 - table["cacc"] + table["cacc"] / full_gain)
    parts.append(table.assign(road=name, full_gain=full_gain))
table = pd.concat(parts, ignore_index=True)
study.table("forming", table)

panels = table.groupby(["road", "preset"], sort=False)
with study.plots(max(len(panels), 2), share_y=True) as plots:
    for plot, ((where, preset), rows) in zip(plots, panels, strict=True):
        for case, own in rows.groupby("case", sort=False):
            curve(plot, own, "cacc", "gain", label=case, markersize=3)
        plot.plot(own["cacc"], own["limit"], "k:", label="limit")
        plot.set(title=f"{where}, {preset}", xlabel="Share with CACC")
    plots[0].set_ylabel("Capacity over that of humans")
    plots[-1].legend(fontsize=8, loc="upper left")
