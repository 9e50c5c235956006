"""What do trucks and pedestrians leave of the gain from platoons?

The corridor gets 4 times its demand, so that its throughput is what its signals can carry.
"""

import pandas as pd
from study import Study, means, ratio_to

import roadside

study = Study("real-street", __doc__)
corridor = roadside.load_scenario("corridor")


def street(trucks: float, people: float) -> dict[str, object]:
    """Overrides that give the corridor trucks, and a crosswalk on each leg of each signal."""
    changes: dict[str, object] = {"demand.*.types.truck": trucks}
    crosswalks = []
    for signal in corridor.signals if people else ():
        turns = {movement.key: movement for movement in corridor.movements}
        for group in signal.groups:
            # People walk with the through traffic, across the road into which it turns right.
            for right in (turns[key] for key in group.movements if turns[key].turn == "right"):
                leg = next(link for link in corridor.links if link.id == right.to_link)
                ends = {leg.from_node, leg.to_node}
                links = [
                    link.id for link in corridor.links if {link.from_node, link.to_node} == ends
                ]
                crosswalks.append({"id": leg.id, "node": signal.id, "links": links, "flow": people})
                place = f"signals.{signal.id}.groups.{group.id}"
                changes[f"{place}.crosswalks"] = [leg.id]
                if signal.greens_s(group.id)[0] < 30:  # the plan stays, so the clearance is short
                    changes[f"{place}.pedestrian_clearance"] = 12
    return {"overrides": changes | {"crosswalks": crosswalks}}


mixes = [(0, 0), (0.1, 200)]
if not study.quick:
    mixes = [(0, 0), (0.05, 0), (0.1, 0), (0.2, 0), (0, 200), (0, 600), (0.1, 200)]
streets = {
    f"{trucks:.0%} trucks, {people} people": street(trucks, people) for trucks, people in mixes
}
fleets: dict[str, dict[str, object]] = {"humans": {}}
fleets |= {name: {"cacc": 1, "preset": name} for name in ("paper", "field", "hcm")}
size = {"seeds": 2, "duration_s": 120} if study.quick else {"seeds": 5}

parts = []
for fleet, options in fleets.items():
    runs = study.sweep(fleet, "corridor", cases=streets, demand=4, **options, **size)
    runs.insert(0, "fleet", fleet)
    parts.append(runs.drop(columns="preset"))
runs = pd.concat(parts, ignore_index=True)
runs["status"] = runs["status"].replace("growing", "ok")  # these queues are meant to grow
runs["gain"] = ratio_to(runs, "throughput_vph", ["case"], fleet="humans")
table = means(runs, "throughput_vph", "gain")
study.table("gains", table)

with study.plots(1, height_in=3.8) as plot:
    for place, fleet in enumerate(list(fleets)[1:]):
        rows = table[table["fleet"] == fleet]
        places = [row + 0.27 * (place - 1) for row in range(len(rows))]
        plot.barh(places, rows["gain"], 0.27, xerr=rows["gain_ci95"], capsize=2, label=fleet)
    plot.set_yticks(range(len(streets)), list(streets))
    plot.invert_yaxis()
    plot.set(xlabel="Throughput with CACC over that of humans on the same street", xlim=(1, None))
    plot.legend(title="Preset", fontsize=8, loc="lower right")
