"""`roadside check`."""

from typing import Annotated

import typer

from roadside.cli import options

_ROWS = 40


def command(
    scenario: options.ScenarioName,
    demand: options.Demand = None,
    settings: options.Set = None,
    every: Annotated[
        bool, typer.Option("--all", help=f"List every movement, not only the {_ROWS} fullest.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Validate a scenario, and show volume/capacity for each movement."""
    from roadside.cli.display import print_json, print_table, say
    from roadside.networks.capacity import movement_loads
    from roadside.networks.loading import load_scenario
    from roadside.networks.review import describe, information, overview, warnings
    from roadside.networks.validation import validate_as_run

    factor = _factor(demand)
    network = validate_as_run(load_scenario(scenario, options.overrides(settings)))
    loads = movement_loads(network, factor)
    notes, found = information(network), warnings(network, loads)
    if as_json:
        rows = [
            {
                "movement": load.movement.id,
                "node": load.movement.node,
                "turn": load.movement.turn,
                "lanes": len(load.movement.lanes),
                "volume_vph": round(load.volume_vph, 1),
                "capacity_vph": round(load.capacity_vph, 1),
                "volume_to_capacity": round(load.volume_to_capacity, 3),
            }
            for load in loads
        ]
        review = {"notes": notes, "warnings": found, "volume_to_capacity": rows}
        print_json(overview(network, factor) | review)
        return
    say(f"{network.scenario.name} is valid: {describe(network, factor)}.", "bold")
    shown = loads
    if len(loads) > _ROWS and not every:
        shown = sorted(loads, key=lambda load: -load.volume_to_capacity)[:_ROWS]
        say(f"The {_ROWS} fullest movements (--all lists every one):")
    if shown:
        print_table(
            (
                (
                    load.movement.id,
                    load.movement.turn,
                    str(len(load.movement.lanes)),
                    f"{load.volume_vph:,.0f}",
                    f"{load.capacity_vph:,.0f}",
                    f"{load.volume_to_capacity:.2f}",
                )
                for load in shown
            ),
            ("Movement", "Turn", "Lanes", "Volume vph", "Capacity vph", "v/c"),
            right=range(2, 6),
        )
    for note in notes:
        say(f"note: {note}")
    for warning in found:
        say(f"warning: {warning}", "yellow")


def _factor(text: str | None) -> float:
    from roadside.networks.errors import InputError

    try:
        if 0 <= (factor := float("1" if text is None else text)) <= 100:
            return factor
    except ValueError:
        pass
    raise InputError(f"--demand: it should be a factor from 0 to 100, not {text!r}")
