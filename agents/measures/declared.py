"""The measures of a run, each declared once.

The summary, the terminal's table, reports, a sweep's columns and means, and the table in
docs/running.md all derive from `MEASURES`.
"""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from roadside.agents.measures import platooning
from roadside.agents.measures.recorder import Tally
from roadside.networks.vehicles import CAR
from roadside.traffic.fuel import burnt_l, emitted_kg
from roadside.traffic.micro.measuring.conflicts import PET_S, TTC_S

#: "mean": shown for a run, and averaged over a sweep's seeds. "safety": a count that flags its run
#: unless it is 0. "column": only listed in a sweep's table. "detail": only in the summary.
Role = Literal["mean", "safety", "column", "detail"]
# Above this `envelope_share`, a result is flagged as resting on the braking envelope.
ENVELOPE_LIMIT = 0.01


def number(value: float | None, spec: str = ",.0f", unit: str = "") -> str:
    return "–" if value is None else f"{value:{spec}} {unit}".rstrip()


@dataclass(frozen=True)
class Measure:
    label: str
    role: Role
    meaning: str
    #: None for a measure that is worked out afterwards, from a finished run.
    value: Callable[[Tally], Any] | None = None
    unit: str = ""
    digits: int = 0
    #: Stands beside the value in a run's table. It may name other measures, in braces.
    remark: str = ""
    #: Whether a sweep plots it, and prints it in the terminal.
    headline: bool = False
    #: Whether tables leave it out where it has no value, since many scenarios have none.
    optional: bool = False

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def show(self, value: float | None) -> str:
        return number(value, f",.{self.digits}f", self.unit)


def _vehicles(tally: Tally) -> dict[str, int]:
    return {
        "generated": int(tally.totals.generated),
        "finished": int(tally.totals.finished),
        "on_network": len(tally.unfinished) - tally.waiting_to_enter,
        "waiting_to_enter": tally.waiting_to_enter,
    }


def _mean_delay_s(tally: Tally) -> float | None:
    return tally.mean(tally.by_type["delay_s"].sum(), tally.by_type["arrived"].sum())


def _human_delay_s(tally: Tally) -> float | None:
    sums = {name: column.sum() for name, column in tally.by_type.items()}
    is_mixed = sums["humans"] < sums["arrived"]
    return tally.mean(sums["human_delay_s"], sums["humans"]) if is_mixed else None


def _used(amount: Callable[..., float], tally: Tally, only: str | None = None) -> float | None:
    """Fuel or CO₂, of all vehicle types or only of one."""
    if tally.modes_s is None or tally.measured_s <= 0:
        return None
    types = zip(tally.types.items(), tally.modes_s, strict=True)
    return sum(amount(own.burns_as, s) for (name, own), s in types if only in (None, name))


def _by_type(tally: Tally) -> dict[str, dict[str, Any]]:
    finished, counts, delays_s = (tally.by_type[n] for n in ("finished", "arrived", "delay_s"))
    return {
        name: {
            "finished": int(finished[index]),
            "mean_delay_s": tally.mean(delays_s[index], counts[index]),
            "fuel_l": _used(burnt_l, tally, name),
            "co2_kg": _used(emitted_kg, tally, name),
        }
        for index, name in enumerate(tally.types)
        if counts[index] or finished[index] or name == CAR
    }


def _delay_of_type_s(name: str, tally: Tally) -> float | None:
    return _by_type(tally).get(name, {}).get("mean_delay_s")


def _mean_person_delay_s(tally: Tally) -> float | None:
    if len(_by_type(tally)) == 1 and not len(tally.pedestrians):
        return None
    own = tally.by_type
    people = np.array([kind.occupancy for kind in tally.types.values()])
    delay_s, count = people @ own["delay_s"], people @ own["arrived"]
    on_foot_s = tally.pedestrian_delays_s
    return tally.mean(delay_s + on_foot_s.sum(), count + len(on_foot_s))


def _pedestrian_delay_s(tally: Tally) -> float | None:
    return tally.mean(tally.pedestrian_delays_s.sum(), len(tally.pedestrian_delays_s))


def _pedestrians(tally: Tally) -> dict[str, Any]:
    waiting = int(np.isnan(tally.pedestrians["finished_s"]).sum())
    served = len(tally.pedestrians) - waiting
    return {"served": served, "unfinished": waiting, "mean_delay_s": _pedestrian_delay_s(tally)}


def _flagged(flag: str, tally: Tally) -> int:
    return int(tally.recorder.context.engine.arrivals[flag].sum())


def _status(tally: Tally) -> str:
    trouble = tally.trouble
    is_unsafe = any(own.value and own.value(tally) for own in with_role("safety").values())
    if is_unsafe or trouble.control_faults:
        return "fault"
    if trouble.gridlock:
        return "gridlock"
    return "fault" if trouble.unserved_calls else "growing" if tally.growth.keeps_growing else "ok"


MEASURES = {
    "status": Measure(
        "Status",
        "detail",
        "`fault` after a violation, a flash, a fall-back, a collision or a red-light entry, or "
        "with a call that is never served. Otherwise `gridlock`, `growing` if the vehicles present "
        "keep rising beyond chance, or `ok`",
        _status,
    ),
    "vehicles": Measure(
        "Vehicles",
        "detail",
        "`generated` = `finished` + `on_network` + `waiting_to_enter`, over the whole run",
        _vehicles,
    ),
    "throughput_vph": Measure(
        "Throughput",
        "mean",
        "Trips that finished, in an hour",
        lambda tally: tally.mean(3600 * tally.finished, tally.measured_s),
        unit="vph",
        remark="of {arrivals_vph} arriving",
        headline=True,
    ),
    "mean_delay_s": Measure(
        "Mean delay",
        "mean",
        "Time lost against driving alone at the driver's own desired speed, by all who arrived. It "
        "includes the wait to enter, and [the delay still ahead](reports.md#delay) of unfinished "
        "trips",
        _mean_delay_s,
        unit="s",
        digits=1,
        remark="with unfinished trips",
        headline=True,
    ),
    "mean_travel_time_s": Measure(
        "Mean travel time",
        "mean",
        "From entering to leaving, of finished trips",
        lambda tally: tally.mean(tally.sums["travel_s"], tally.finished),
        unit="s",
        digits=1,
        remark="finished trips",
    ),
    "mean_queue_sum": Measure(
        "Mean sum of queues",
        "mean",
        "Vehicles queued at all junctions. One is queued from when it first drops below 2 m/s on "
        "a link until it crosses the stop line",
        lambda tally: tally.mean(tally.counted["queued_s"].sum(), tally.measured_s),
        digits=1,
        remark="vehicles",
        headline=True,
    ),
    "pedestrian_delay_s": Measure(
        "Pedestrian delay",
        "mean",
        "Time lost waiting for the walk or for vehicles, with the wait that is still ahead",
        _pedestrian_delay_s,
        unit="s",
        digits=1,
        remark="at each crosswalk",
        optional=True,
    ),
    "person_delay_s": Measure(
        "Person delay",
        "mean",
        "Mean delay with each vehicle weighted by its occupancy, and each pedestrian as one. "
        "`null` with cars alone",
        _mean_person_delay_s,
        unit="s",
        digits=1,
        remark="by occupancy",
        optional=True,
    ),
    **{
        f"{name}_delay_s": Measure(
            f"{label} delay",
            "mean",
            f"Mean delay of the vehicles of type `{name}`",
            partial(_delay_of_type_s, name),
            unit="s",
            digits=1,
            optional=True,
        )
        for name, label in (("bus", "Bus"), ("emergency", "Emergency vehicle"))
    },
    "human_delay_s": Measure(
        "Human drivers' delay",
        "mean",
        "Their mean delay. `null` unless the fleet is mixed",
        _human_delay_s,
        unit="s",
        digits=1,
        optional=True,
    ),
    "mean_stops": Measure(
        "Stops",
        "mean",
        "Times that a finished trip slowed to 0.5 m/s, bus stops included",
        lambda tally: tally.mean(tally.sums["stops"], tally.finished),
        digits=2,
        remark="a trip",
    ),
    "fuel_l": Measure(
        "Fuel",
        "mean",
        "Burnt by all vehicles, with those waiting to enter, by [the EPA's operating modes]"
        "(reports.md#fuel-and-co2). `null` on the queue engine",
        partial(_used, burnt_l),
        unit="L",
        digits=1,
        remark="all vehicles",
        optional=True,
    ),
    "co2_kg": Measure(
        "CO₂",
        "mean",
        "From that fuel, at the tailpipe",
        partial(_used, emitted_kg),
        unit="kg",
        digits=1,
        optional=True,
    ),
    "platooned_share": Measure(
        "Platooned share",
        "mean",
        "Of the distance driven, that in a platoon, with its first vehicle. `null` on the queue "
        "engine, as are the next four",
        platooning.platooned_share,
        digits=2,
        remark="of the distance driven",
        optional=True,
    ),
    "platoon_sizes": Measure(
        "Platoon sizes",
        "detail",
        "By size, how many platoons crossed the stop line of a signal. A vehicle alone has size 1",
        platooning.platoon_sizes,
    ),
    **{
        f"{name.lower()}_conflicts": Measure(
            f"{name} conflicts",
            "mean",
            f"[Near misses](platoons.md#safety) with {meaning}",
            partial(platooning.conflict_count, f"{name.lower()}_conflicts"),
            remark=meaning,
            optional=True,
        )
        for name, meaning in (
            ("TTC", f"under {TTC_S:g} s to a collision"),
            ("PET", f"under {PET_S:g} s between two paths"),
        )
    },
    "safety": Measure(
        "Safety",
        "detail",
        "`ttc_conflicts`, those of them that are `rear_end`, and `pet_conflicts`: in all, "
        "`by_kind` of driver, and `by_junction`",
        platooning.safety,
    ),
    "by_type": Measure(
        "Vehicle types",
        "detail",
        "`finished`, `mean_delay_s`, `fuel_l` and `co2_kg` for each vehicle type in the run",
        _by_type,
    ),
    "pedestrians": Measure(
        "Pedestrians", "detail", "`served`, `unfinished` and `mean_delay_s`", _pedestrians
    ),
    "saturation_flow_vph": Measure(
        "Saturation flow",
        "mean",
        "In sweeps only: over the through movements whose queues showed it, weighted by traffic",
        unit="vph per lane",
    ),
    "arrivals_vph": Measure(
        "Arrivals",
        "column",
        "Vehicles that arrived, in an hour",
        lambda tally: tally.mean(3600 * tally.arrivals, tally.measured_s),
        unit="vph",
    ),
    "growth_vph": Measure(
        "Growth",
        "column",
        "The trend in the vehicles on the network or waiting to enter it",
        lambda tally: tally.growth.rate_vph,
        unit="vph",
    ),
    "overloaded": Measure(
        "Overloaded",
        "column",
        "Whether queues keep growing or are locked, even if `status` is `fault`",
        lambda tally: tally.growth.keeps_growing or bool(tally.trouble.gridlock),
    ),
    "envelope_share": Measure(
        "Envelope share",
        "column",
        "Of the steps of moving vehicles, those in which [the braking envelope]"
        "(models.md#the-braking-envelope) overruled the law. Over the whole run",
        lambda tally: float(tally.totals.overruled_steps / max(tally.totals.driven_steps, 1)),
        digits=4,
    ),
    "collisions": Measure(
        "Collisions",
        "safety",
        "Over the whole run. It should be 0, unless `drivers.envelope` is false. On the queue "
        "engine it is 0 by construction, since vehicles have no positions",
        lambda tally: int(tally.totals.collisions),
    ),
    "red_light_entries": Measure(
        "Red-light entries",
        "safety",
        "Over the whole run. It should be 0. On the queue engine it is 0 by construction, since "
        "a red light serves nobody",
        lambda tally: int(tally.totals.red_light_entries),
    ),
    "conflicting_greens": Measure(
        "Conflicting greens",
        "safety",
        "Over the whole run. It should be 0. The cabinets count it, on either engine",
        lambda tally: tally.trouble.conflicting_greens,
    ),
    "wrong_lane_turns": Measure(
        "Wrong-lane turns",
        "detail",
        "Turns [from a lane not meant for them](models.md#lanes). The queue engine has none",
        lambda tally: int(tally.totals.wrong_lane_turns),
    ),
    "rerouted": Measure(
        "Rerouted",
        "column",
        "Vehicles that [took another way](lanes.md#detours), over the whole run",
        partial(_flagged, "is_rerouted"),
    ),
    "gave_up": Measure(
        "Gave up",
        "column",
        "Drivers who [gave up](lanes.md#giving-up) waiting at a full link or in a locked junction",
        partial(_flagged, "gave_up"),
    ),
    "stranded": Measure(
        "Stranded",
        "column",
        "Vehicles whose way was closed with no other open, over the whole run",
        partial(_flagged, "is_stranded"),
    ),
    "gridlock": Measure(
        "Gridlock",
        "detail",
        "`null`, or the `links` and `streets` whose traffic waits in a circle "
        "[for good](models.md#gridlock), and the `time_s` from which it has stood",
        lambda tally: tally.trouble.gridlock,
    ),
    "unserved_calls": Measure(
        "Calls never served",
        "detail",
        "Each has a `signal`, a `group`, a `kind` (`vehicle` or `pedestrian`) and its `time_s`. It "
        "has waited longer than `control.max_wait` and a cycle, with no pre-emption, hold or omit",
        lambda tally: list(tally.trouble.unserved_calls),
    ),
    "vehicle_updates": Measure(
        "Vehicle updates",
        "column",
        "Vehicles times steps",
        lambda tally: int(tally.totals.vehicle_updates),
    ),
    "wall_s": Measure(
        "Wall time", "column", "The time that the run took, without start-up", unit="s", digits=1
    ),
    "digest": Measure(
        "Digest",
        "column",
        "A hash of every trip, every pedestrian and every change of the lights. Equal digests "
        "mean equal runs, on one kind of machine",
        lambda tally: tally.recorder.digest(),
    ),
    "requests": Measure(
        "Requests",
        "detail",
        "For `priority` and `preemption`: how many [requests](actuated.md#requests) were `granted` "
        "at some time, and how many others ended as `waiting` or `refused`. Over the whole run",
        lambda tally: tally.recorder.requests.figures(),
    ),
    "messages": Measure(
        "Messages",
        "detail",
        "`published`, `delivered`, `rejected` and `lost`. Messages that "
        "[have no listener](broker.md#what-is-sent) are not sent, so the counts depend on the bus",
        lambda tally: asdict(tally.recorder.context.bus.counts),
    ),
    "events": Measure(
        "Events",
        "detail",
        "The `counts` of [events](mqtt.md#events) by kind, and the first 20 of each code, `listed`",
        lambda tally: (run := tally.recorder.context).events.figures(run.bus.counts.rejected),
    ),
    "in_flash": Measure(
        "In flash",
        "detail",
        "The signals in flash at the end",
        lambda tally: [signal.id for signal in tally.recorder.signals if signal.cabinet.in_flash],
    ),
    "remote": Measure(
        "Remote control",
        "detail",
        "`null`, or [how the programs outside answered](mqtt.md#lockstep-and-real-time)",
        lambda tally: (control := tally.recorder.remote_control) and control.figures(),
    ),
    "realtime": Measure(
        "Real time",
        "detail",
        "`null`, or [how well the run kept to the wall clock](mqtt.md#lockstep-and-real-time)",
        lambda tally: (pacer := tally.recorder.context.pacer) and pacer.figures(),
    ),
}
#: What a capacity search finds, from several runs.
CAPACITIES = {
    "capacity_vph": Measure(
        "Capacity", "mean", "The highest demand that was served", unit="vph", headline=True
    ),
    "capacity_demand": Measure(
        "Capacity", "mean", "The same as a factor", unit="demand factor", digits=2, headline=True
    ),
}


def with_role(*roles: Role) -> dict[str, Measure]:
    return {name: measure for name, measure in MEASURES.items() if measure.role in roles}


def evaluate(tally: Tally) -> dict[str, Any]:
    return {name: measure.value(tally) for name, measure in MEASURES.items() if measure.value}
