"""A run's summary in words, the same for the terminal and the report."""

from typing import Any

Summary = dict[str, Any]

_SAFETY = {
    "collisions": "Collisions",
    "red_light_entries": "Red-light entries",
    "conflicting_greens": "Conflicting greens",
}


def number(value: float | None, spec: str = ",.0f", unit: str = "") -> str:
    return "–" if value is None else f"{value:{spec}} {unit}".rstrip()


def describe(summary: Summary) -> str:
    settings = summary["settings"]
    fleet = f"{settings['cacc']:.0%} CACC, {settings['acc']:.0%} ACC ({summary['preset']} preset)"
    if summary["engine"] == "queue":
        fleet = f"queue engine at gain {settings['gain']:g}"
    return (
        f"{fleet}, demand ×{settings['demand']:g}, {settings['control']} control, "
        f"{summary['duration_s']:g} s with {summary['warmup_s']:g} s of warm-up, "
        f"seed {settings['seed']}"
    )


def figure_rows(summary: Summary) -> list[tuple[str, str, str]]:
    """Name, value and detail of each figure. The first four are the headlines."""
    vehicles, messages = summary["vehicles"], summary["messages"]
    arriving = number(summary["arrivals_vph"], unit="vph")
    speed = summary["duration_s"] / max(summary["wall_s"], 1e-9)
    return [
        ("Throughput", number(summary["throughput_vph"], unit="vph"), f"of {arriving} arriving"),
        ("Mean delay", number(summary["mean_delay_s"], ",.1f", "s"), "with unfinished trips"),
        ("Mean travel time", number(summary["mean_travel_time_s"], ",.1f", "s"), "finished trips"),
        ("Mean sum of queues", number(summary["mean_queue_sum"], ",.1f"), "vehicles"),
        (
            "Vehicles",
            number(vehicles["generated"]),
            f"{vehicles['finished']:,} finished, {vehicles['on_network']:,} on the network, "
            f"{vehicles['waiting_to_enter']:,} waiting to enter",
        ),
        *((name, number(summary[key]), "") for key, name in _SAFETY.items()),
        (
            "Messages",
            number(messages["published"]),
            f"{messages['delivered']:,} delivered, {messages['rejected']:,} rejected "
            f"({summary['settings']['bus']} bus)",
        ),
        ("Wall time", number(summary["wall_s"], ",.1f", "s"), f"{speed:,.1f} times real time"),
        ("Digest", summary["digest"][:12], "of every trip record"),
    ]


def cautions(summary: Summary) -> list[str]:
    """What a reader must know before trusting the means."""
    found = [f"{name}: {summary[key]:,}." for key, name in _SAFETY.items() if summary[key]]
    if gridlock := summary["gridlock"]:
        links = ", ".join(gridlock["links"][:8]) + (", …" if len(gridlock["links"]) > 8 else "")
        found.append(f"Gridlock: from {gridlock['time_s']:g} s, traffic stood still on {links}.")
    vehicles = summary["vehicles"]
    if vehicles["waiting_to_enter"] > max(20, 0.01 * vehicles["generated"]):
        found.append(
            f"Demand is above capacity: {vehicles['waiting_to_enter']:,} vehicles still wait to "
            "enter, so delay grows with the length of the run."
        )
    return found
