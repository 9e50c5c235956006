"""`roadside check`."""

import math
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from roadside.cli import options as flags
from roadside.common.errors import InputError

if TYPE_CHECKING:
    from roadside.networks.hcm.capacity import MovementLoad
    from roadside.networks.network import Network

_ROWS = 40
_COLUMNS = {
    "Movement": ("movement", ""),
    "Turn": ("turn", ""),
    "Lanes": ("lanes", ""),
    "Volume\nvph": ("volume_vph", ",.0f"),
    "Capacity\nvph": ("capacity_vph", ",.0f"),
    "v/c": ("volume_to_capacity", ".2f"),
    "HCM\ndelay s": ("delay_s", ",.1f"),
    "LOS": ("los", ""),
}


@flags.with_run_options("check")
def command(
    scenario: flags.ScenarioName,
    *,
    options: dict[str, Any],
    every: Annotated[
        bool, typer.Option("--all", help=f"List every movement, not only the {_ROWS} fullest.")
    ] = False,
    as_json: flags.Json = False,
) -> None:
    """Validate a scenario, and show each movement's v/c and the HCM's delay, in its peak hour.

    With --cacc or --acc, the fleet's saturation flow is first measured on one lane.
    """
    from roadside.cli.display import print_json, say
    from roadside.networks.checks.review import describe, information, overview, warnings

    factor = _factor(options.pop("demand", "1"))
    network, loads = _loads(scenario, factor, options)
    fleet = "this fleet" if options.keys() & {"cacc", "acc"} else "human drivers"
    notes, found = information(network), warnings(network, loads, fleet)
    rows = [_row(network, load) for load in loads]
    if as_json:
        review = {"notes": notes, "warnings": found, "volume_to_capacity": rows}
        print_json(overview(network, factor) | review)
        return
    say(f"{network.scenario.name} is valid: {describe(network, factor)}.", "bold")
    if len(rows) > _ROWS and not every:
        rows = sorted(rows, key=lambda row: -row["volume_to_capacity"])[:_ROWS]
        say(f"The {_ROWS} fullest movements (--all lists every one):")
    if any(">" in row["movement"] for row in rows):
        # An id such as `-4369#1>4222#0` tells a reader nothing, so name junctions and approaches.
        for node, junction in {row["node"]: row["junction"] for row in rows}.items():
            say(f"At {junction}:", "bold")
            _print_rows([r | {"movement": r["approach"]} for r in rows if r["node"] == node])
    elif rows:
        _print_rows(rows)
    if (least := min((row["peak_hour_factor"] for row in rows), default=1)) < 1:
        say(f"v/c is that of the worst 15 minutes: the volume over a PHF of {least:.2f} or more.")
    for note in notes:
        say(f"note: {note}")
    for warning in found:
        say(f"warning: {warning}", "yellow")


def _print_rows(rows: list[dict[str, Any]]) -> None:
    from roadside.cli.display import print_table

    cells = [
        ["–" if row[key] is None else format(row[key], spec) for key, spec in _COLUMNS.values()]
        for row in rows
    ]
    print_table(cells, list(_COLUMNS), right=range(2, 7))


def _loads(
    scenario: str, factor: float, options: dict[str, Any]
) -> tuple["Network", list["MovementLoad"]]:
    from roadside.networks.checks.validation import validate_as_run
    from roadside.networks.files.loading import load_scenario
    from roadside.networks.hcm.peaks import peak_loads

    if options.keys() <= {"overrides"}:  # with no fleet, the engines need not be loaded
        network = validate_as_run(load_scenario(scenario, options.get("overrides")))
        if not any(demand.cacc for demand in network.scenario.demand):
            return network, peak_loads(network, factor)

    from roadside.agents.options.keywords import parse_options
    from roadside.agents.run.assembly import prepare_network
    from roadside.experiments.saturation import fleet_gains

    checked = parse_options(options)
    network = prepare_network(scenario, checked)
    return network, peak_loads(network, factor, gains=fleet_gains(network, checked), fleet=checked)


def _row(network: "Network", load: "MovementLoad") -> dict[str, Any]:
    from roadside.networks.hcm.service import control_delay_s, is_over_capacity, level_of_service
    from roadside.networks.layout.places import approach_name, junction_name

    delay_s, is_over = control_delay_s(network, load), is_over_capacity(load.volume_to_capacity)
    return {
        "movement": load.movement.id,
        "node": load.movement.node,
        "junction": junction_name(network, load.movement.node),
        "approach": approach_name(network, load.movement),
        "turn": load.movement.turn,
        "lanes": len(load.movement.lanes),
        "volume_vph": round(load.volume_vph, 1),
        "peak_hour_factor": round(load.peak_hour_factor, 3),
        "capacity_vph": round(load.capacity_vph, 1),
        "volume_to_capacity": round(load.volume_to_capacity, 3),
        "delay_s": None if math.isnan(delay_s) else round(delay_s, 1),
        "los": level_of_service(delay_s, at_signal=bool(load.cycle_s), is_overloaded=is_over),
    }


def _factor(text: str) -> float:
    with suppress(ValueError):
        if 0 <= (factor := float(text)) <= 100:
            return factor
    raise InputError(f"--demand: it should be a factor from 0 to 100, not {text!r}")
