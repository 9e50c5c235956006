"""A run's summary in words, the same for the terminal and the report."""

from typing import Any

import pandas as pd

from roadside.agents.measures.declared import ENVELOPE_LIMIT, MEASURES, number, with_role
from roadside.agents.run.events import place_of
from roadside.controllers.supervisor import RESET_HOLD_S
from roadside.networks.hcm.service import is_over_capacity

Summary = dict[str, Any]

_SAFETY = {name: measure.label for name, measure in with_role("safety").items()}
_EVENTS = {
    "violation": "Conflict monitor violations",
    "fallback": "Fall-backs",
    "refused": "Refused commands",
    "connection": "Changes in the broker's connection",
}
_WAYS = {
    "rerouted": "Vehicles that took another way: {:,}. A longer way adds to the travel time, and "
    "not to the delay.",
    "gave_up": "Drivers who gave up waiting in a jam: {:,}. In a locked ring, such a driver may "
    "leave by an exit that is not the destination.",
    "stranded": "Vehicles whose way was closed with no other open, so that they wait: {:,}.",
}
_VEHICLES = (
    "{vehicles[finished]:,} finished, {vehicles[on_network]:,} on the network, "
    "{vehicles[waiting_to_enter]:,} waiting to enter"
)
_MESSAGES = (
    "{messages[delivered]:,} delivered, {messages[rejected]:,} rejected ({settings[bus]} bus)"
)


def describe(summary: Summary) -> str:
    settings = summary["settings"]
    fleet = f"{settings['cacc']:.0%} CACC, {settings['acc']:.0%} ACC ({summary['preset']} preset)"
    if settings["connected"]:
        fleet += f", {settings['connected']:.0%} of human drivers connected"
    fleet += "".join(f", {kind} law {law}" for kind, law in settings.get("laws", {}).items())
    if summary["engine"] == "queue":
        fleet = f"queue engine at gain {settings['gain']:g}"
    control = f"{settings['control']} control"
    if "all" in settings["external"]:
        control = "remote control"
    elif settings["external"]:
        control += f" with signal {_some(settings['external'])} remote"
    if driven := settings.get("external_vehicle"):
        control += f", vehicle {_some(driven)} remote"
    return (
        f"{fleet}, demand ×{settings['demand']:g}, {control}, "
        f"{summary['duration_s']:g} s with {summary['warmup_s']:g} s of warm-up, "
        f"seed {settings['seed']}"
    )


def figure_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """Name, value and detail of each figure. The first four are the headlines."""
    means = {
        name: measure
        for name, measure in with_role("mean").items()
        if name in summary and not (measure.optional and summary[name] is None)
    }
    shown = {
        name: measure.show(summary[name])
        for name, measure in MEASURES.items()
        if isinstance(summary.get(name, ""), int | float | None)
    }
    speed = summary["duration_s"] / max(summary["wall_s"], 1e-9)
    return [
        *((m.label, shown[name], m.remark.format_map(shown)) for name, m in means.items()),
        ("Vehicles", number(summary["vehicles"]["generated"]), _VEHICLES.format_map(summary)),
        *_traveller_rows(summary),
        *((name, shown[key], "") for key, name in _SAFETY.items()),
        ("Messages", number(summary["messages"]["published"]), _MESSAGES.format_map(summary)),
        *_timing_rows(summary),
        ("Wall time", shown["wall_s"], f"{speed:,.1f} times real time"),
        ("Digest", summary["digest"][:12], "of trips, lights and pedestrians"),
        *([("Credit", "", summary["credit"])] if summary.get("credit") else []),
    ]


def _traveller_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """Rows for vehicle types, pedestrians and requests. A run of cars alone has none."""
    rows = []
    if len(summary["by_type"]) > 1:
        for name, trips in summary["by_type"].items():
            delay = number(trips["mean_delay_s"], ",.1f", "s")
            rows.append((f"Type {name}", trips["finished"], f"finished, {delay} of delay"))
    people = summary["pedestrians"]
    if people["served"] or people["unfinished"]:
        rows.append(("Pedestrians", people["served"], f"crossed, {people['unfinished']:,} not yet"))
    for kind, label in (("priority", "Priority granted"), ("preemption", "Pre-emption granted")):
        if any((requests := summary.get("requests", {}).get(kind, {})).values()):
            detail = f"{requests['refused']:,} refused, {requests['waiting']:,} left waiting"
            rows.append((label, requests["granted"], detail))
    return [(name, number(count), detail) for name, count, detail in rows]


def _timing_rows(summary: Summary) -> list[tuple[str, str, str]]:
    rows = []
    if remote := summary["remote"]:
        detail = (
            f"of {remote['observations']:,} observations; "
            f"{remote['missed_deadlines']:,} missed deadlines"
        )
        rows.append(("Remote answers", number(remote["answered"]), detail))
        rows.append(_percentile_row("Observation to command", remote["observation_to_command_ms"]))
    if realtime := summary["realtime"]:
        detail = f"at {realtime['rate_hz']} Hz; {realtime['missed_deadlines']:,} missed deadlines"
        rows.append(("Real-time ticks", number(realtime["ticks"]), detail))
        rows.append(_percentile_row("Lag", realtime["lag_ms"]))
    return rows


def _percentile_row(name: str, times_ms: dict[str, float] | None) -> tuple[str, str, str]:
    if times_ms is None:
        return name, number(None), ""
    detail = f"99th percentile; median {times_ms['p50']:,.1f}, worst {times_ms['max']:,.1f}"
    return name, number(times_ms["p99"], ",.1f", "ms"), detail


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (", …" if len(names) > 8 else "")


def cautions(summary: Summary, movements: pd.DataFrame | None = None) -> list[str]:
    """What a reader must know before trusting the means."""
    found = []
    if (replayed := summary.get("replay")) and not replayed["matches"]:
        found.append(
            f"This replay differs from its recording: by {replayed['differs_by_s']:g} s the digest "
            f"is another. Roadside {replayed['version']} recorded it, and this is "
            f"{summary['version']}."
        )
    if replayed and replayed["cut_off"]:
        found.append(f"The recording is cut off, and was replayed to {summary['duration_s']:g} s.")
    elif summary.get("partial"):
        found.append(f"Partial result: the run was stopped at {summary['duration_s']:g} s.")
    # Calls that are never served explain growing queues, so overload is then not blamed.
    if not summary["unserved_calls"] or summary["gridlock"]:
        found += _overload(summary)
    if movements is not None:
        over = movements[is_over_capacity(movements["volume_to_capacity"])]
        over = over.sort_values("volume_to_capacity", ascending=False, kind="stable")
        pairs = zip(over["movement"], over["volume_to_capacity"], strict=True)
        if listed := [f"{name} (v/c {ratio:.2f})" for name, ratio in pairs]:
            found.append(f"Movements over capacity: {_some(listed)}.")
    found += [said.format(summary[key]) for key, said in _WAYS.items() if summary.get(key)]
    return found + safety_cautions(summary)


def safety_cautions(summary: Summary) -> list[str]:
    """What went wrong with the driving or the control, whatever the demand."""
    found = [f"{name}: {summary[key]:,}." for key, name in _SAFETY.items() if summary[key]]
    if summary["envelope_share"] > ENVELOPE_LIMIT:
        found.append(
            f"This result rests on the braking envelope, which overruled the driving laws in "
            f"{summary['envelope_share']:.1%} of their steps. To see them on their own, set "
            "drivers.envelope to false."
        )
    return found + _control_cautions(summary)


def overload_signs(summary: Summary) -> list[str]:
    """Signs of overload that hold even while the network is filling: entry queues and gridlock."""
    vehicles = summary["vehicles"]
    signs = []
    if vehicles["waiting_to_enter"] > max(20, 0.01 * vehicles["generated"]):
        waiting = vehicles["waiting_to_enter"]
        signs.append(f"Demand is above capacity: {waiting:,} vehicles still wait to enter.")
    if gridlock := summary["gridlock"]:
        streets = _some(gridlock["streets"])
        time_s = gridlock["time_s"]
        signs.append(f"Gridlock: from {time_s:.0f} s, traffic waits in a circle on {streets}.")
    return signs


def _overload(summary: Summary) -> list[str]:
    signs = overload_signs(summary)
    if summary["overloaded"] and not summary["gridlock"]:
        signs.insert(0, f"Queues keep growing, by {summary['growth_vph']:,.0f} vehicles an hour.")
    if not signs:
        return []
    served = f"{number(summary['throughput_vph'])} of {number(summary['arrivals_vph'])} vph"
    return [
        f"Overloaded, or still filling: {served} were served, so delay grows with the length of "
        f"the run. {' '.join(signs)}"
    ]


def _control_cautions(summary: Summary) -> list[str]:
    events = summary["events"]
    found = []
    for kind, name in _EVENTS.items():
        if count := events["counts"][kind]:
            found.append(f"{name}: {count:,}.")
            if first := next((e for e in events["listed"] if e["kind"] == kind), None):
                place = place_of(first) and f"{place_of(first)} at "
                found[-1] += f" The first, {place}{first['time_s']:g} s: {first['cause']}."
    if calls := summary["unserved_calls"]:
        said = "{kind}s of group {group!r} at signal {signal!r} since {time_s:.0f} s"
        found.append(f"Never served: {_some([said.format_map(call) for call in calls])}.")
    if summary["in_flash"]:
        found.append(
            f"In flash at the end: signal {_some(summary['in_flash'])}. A controller resets its "
            f"signal by commanding every group red for {RESET_HOLD_S:g} s."
        )
    if (realtime := summary["realtime"]) and realtime["missed_deadlines"]:
        found.append(
            f"The run fell behind real time in {realtime['missed_deadlines']:,} ticks, "
            f"by up to {realtime['lag_ms']['max']:,.0f} ms."
        )
    if lost := summary["messages"]["lost"]:
        found.append(f"Messages that the broker did not return, so no vehicle heard: {lost:,}.")
    return found
