"""How much of the gain survives on short links, and how much does a shorter cycle win back?"""

from study import Study, curve, means, ratio_to

import roadside

SPEED_MPS = 20.1168  # 45 mph


def street(spacing_m: float, cycle_s: float, wave: bool, duration_s: float) -> roadside.Scenario:
    """One lane with an endless queue, through two signals that each give it half of the cycle.

    The second turns green as the platoon arrives (a green wave), or as the first turns red.
    """
    places_m = {"west": -500, "1": 0, "2": spacing_m, "east": spacing_m + 300}
    ends = {"in": ("west", "1"), "between": ("1", "2"), "out": ("2", "east")}
    offset_s = spacing_m / SPEED_MPS % cycle_s if wave else cycle_s / 2
    stages = [{"groups": ["2"], "split": cycle_s / 2}, {"groups": [], "split": cycle_s / 2}]

    def signal(node: str, movement: str, offset_s: float) -> dict[str, object]:
        group = {"id": "2", "movements": [movement], "yellow": 4.5, "red_clearance": 1.5}
        return {"id": node, "offset": offset_s, "groups": [group], "stages": stages}

    return roadside.Scenario.model_validate(
        {
            "format": 1,
            "name": "street",
            "duration": duration_s,
            "warmup": duration_s / 3,
            "nodes": [{"id": node, "x": x_m, "y": 0} for node, x_m in places_m.items()],
            "links": [
                {"id": i, "from": a, "to": b, "speed": SPEED_MPS} for i, (a, b) in ends.items()
            ],
            "movements": [{"from": "in", "to": "between"}, {"from": "between", "to": "out"}],
            "demand": [{"link": "in", "flow": 4000, "arrivals": "uniform"}],
            "signals": [signal("1", "in>between", 0), signal("2", "between>out", offset_s)],
        }
    )


study = Study("short-links", __doc__)
spacings_m = [500, 60] if study.quick else [500, 350, 250, 150, 100, 60]
cycles_s = [120, 60] if study.quick else [120, 90, 60, 40]
seeds, duration_s = (1, 360) if study.quick else (3, 1080)

designs = {
    f"{wave} {spacing_m} {cycle_s}": (wave, spacing_m, cycle_s)
    for wave in (True, False)
    for spacing_m in spacings_m
    for cycle_s in cycles_s
}
cases = {name: {"scenario": street(s, c, w, duration_s)} for name, (w, s, c) in designs.items()}
# Each case names its own scenario, in place of "crossing".
runs = study.sweep("street", "crossing", cases=cases, cacc=[0, 1], seeds=seeds)
for place, column in enumerate(("wave", "spacing_m", "cycle_s")):
    runs.insert(place, column, [designs[name][place] for name in runs["case"]])
runs["status"] = runs["status"].replace("growing", "ok")  # this queue is meant to be endless
runs["gain"] = ratio_to(runs, "throughput_vph", ["case"], cacc=0)
streets = means(runs.drop(columns="case"), "throughput_vph", "gain")
study.table("street", streets)

# The same question on a two-way road with turns, where only one direction has the green wave.
found = study.find_capacity(
    "corridor",
    "corridor",
    overrides={"spacing": [60] if study.quick else [500, 250, 100, 60]},
    cases={"humans": {"demand": 1.3}, "CACC": {"cacc": 1, "demand": 2.6}},
    seeds=seeds,
    duration_s=200 if study.quick else 1800,
)
found["gain"] = ratio_to(found, "capacity_vph", ["spacing"], case="humans")
corridors = means(found, "capacity_vph", "gain")
study.table("corridor", corridors)

with study.plots(3) as (with_wave, against, corridor):
    for plot, wave in ((with_wave, True), (against, False)):
        shown = streets[streets["wave"] == wave]
        for cycle_s in cycles_s:
            rows = shown[(shown["cacc"] == 1) & (shown["cycle_s"] == cycle_s)]
            curve(plot, rows, "spacing_m", "throughput_vph", label=f"CACC, {cycle_s} s")
        rows = shown[(shown["cacc"] == 0) & (shown["cycle_s"] == 120)]
        curve(plot, rows, "spacing_m", "throughput_vph", color="grey", label="humans, 120 s")
        plot.set(xlabel="Spacing (m)", ylim=(0, 1.05 * streets["throughput_vph"].max()))
    with_wave.set(title="One lane, green wave, by cycle", ylabel="Throughput (vph)")
    against.set(title="One lane, opposed greens")
    with_wave.legend(fontsize=8, loc="lower center", ncols=2, columnspacing=0.8)
    for name, colour in (("CACC", "C0"), ("humans", "grey")):
        rows = corridors[corridors["case"] == name]
        curve(corridor, rows, "spacing", "capacity_vph", color=colour, label=name)
    corridor.set(title="Corridor", xlabel="Spacing (m)", ylabel="Capacity (vph)", ylim=(0, None))
    corridor.legend(fontsize=8)
