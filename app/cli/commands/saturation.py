"""`roadside saturation`."""

from typing import Annotated, Any

import typer

from roadside.cli import options as flags


@flags.with_run_options("saturation")
def command(
    *,
    speed: Annotated[str, typer.Option(help="The speed limit, with its unit.")] = "30mph",
    green: Annotated[str, typer.Option(metavar="S", help="The length of each green.")] = "40",
    cycles: Annotated[int, typer.Option(metavar="N", help="How many greens to measure.")] = 30,
    options: dict[str, Any],
    as_json: flags.Json = False,
) -> None:
    """Measure one lane's saturation flow, and its gain over human drivers."""
    from roadside.cli.display import print_json, print_table, progress_bar, say
    from roadside.experiments.saturation import saturation

    with progress_bar("Discharging queues") as show:
        found = saturation(
            speed=speed,
            green_s=green,
            cycles=cycles,
            watch=lambda model: show(model.time_s, model.network.scenario.duration_s),
            **options,
        )
    if as_json:
        print_json(found)
        return
    fleet = f"{found['cacc']:.0%} CACC, {found['acc']:.0%} ACC ({found['preset']} preset)"
    say(f"{fleet}, {speed}, {cycles} greens of {found['green_s']:g} s", "bold")
    human = f"over humans' {found['human_saturation_flow_vph']:,.0f} vph"
    rows = [
        ("Saturation flow", f"{found['saturation_flow_vph']:,.0f} vph", "from the fifth vehicle"),
        ("Gain", f"{found['gain']:.2f}", human),
        ("Start-up loss", f"{found['startup_lost_s']:.1f} s", "of the first four"),
        ("Vehicles a cycle", f"{found['vehicles_per_green']:.1f}", ""),
        ("Collisions", str(found["collisions"]), ""),
    ]
    print_table(rows, right=[1])
