"""`roadside string`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from roadside.cli import options as flags


@flags.with_run_options("string")
def command(
    *,
    profile: Annotated[
        str,
        typer.Option(
            metavar="sine|step|stop|CSV", help="What the first car does, or its times and speeds."
        ),
    ] = "sine",
    cars: Annotated[int, typer.Option(metavar="N", help="How many, with the first.")] = 8,
    speed: Annotated[str, typer.Option(help="The steady speed, with its unit.")] = "45mph",
    amplitude: Annotated[
        str | None,
        typer.Option(help="Of the sine or step. Default: 0.5m/s, or less to stay linear."),
    ] = None,
    period: Annotated[str, typer.Option(metavar="S", help="Of the sine.")] = "15",
    frequencies: Annotated[
        bool, typer.Option("--frequencies", help="Also try periods from 1 to 120 s.")
    ] = False,
    stable_gap: Annotated[
        bool, typer.Option("--stable-gap", help="Also find the shortest stable time gap.")
    ] = False,
    options: dict[str, Any],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a plot and tables here.")
    ] = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """Test whether a change of speed grows down a string of cars.

    With no share given, every car is of the kind that the law is for, by default CACC.
    """
    from roadside.agents.measures.declared import number
    from roadside.cli.display import print_json, print_table, say
    from roadside.experiments.strings.api import string

    found = string(
        profile,
        cars=cars,
        speed=speed,
        amplitude=amplitude,
        period_s=period,
        frequencies=frequencies,
        stable_gap=stable_gap,
        out=out,
        force=force,
        **options,
    )
    if as_json:
        print_json({name: value for name, value in found.items() if name != "traces"})
        return

    def show(rows: list[dict[str, Any]], **columns: tuple[str, str]) -> None:
        """Each column has a heading and a format."""
        cells = ([number(row[key], spec) for key, (_, spec) in columns.items()] for row in rows)
        print_table(cells, [heading for heading, _ in columns.values()], right=range(len(columns)))

    fleet = "{cacc:.0%} CACC, {acc:.0%} ACC ({preset} preset)".format(**found["settings"])
    say(f"{cars} cars, {fleet}, behind {profile}", "bold")
    show(
        found["cars"],
        car=("Car", "d"),
        kind=("Kind", "s"),
        swing_mps=("Swing (m/s)", ".2f"),
        amplification=("Amplification", ".3f"),
        min_gap_m=("Least gap (m)", ".2f"),
        min_ttc_s=("Least TTC (s)", ".1f"),
    )
    if frequencies:
        show(
            found["frequencies"],
            period_s=("Period (s)", ".3g"),
            amplification=("Last car", ".3f"),
            worst_car=("Worst car", ".3f"),
        )
        say(f"The string is {'' if found['stable'] else 'not '}stable.")
    say(f"Amplification: {found['amplification']:.3f}. Collisions: {found['collisions']}.", "bold")
    if found.get("stable_gap_s"):
        say(f"Shortest stable time gap: {found['stable_gap_s']:.2f} s.", "bold")
    for note in found["notes"]:
        say(note, "yellow")
    if out:
        say(f"Plot and tables: {out}")
