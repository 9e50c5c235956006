"""`roadside import`."""

from pathlib import Path
from typing import Annotated

import typer

from roadside.cli import options
from roadside.networks.errors import InputError

_SOURCE_HELP = (
    "An OpenStreetMap .osm or .pbf, a SUMO .sumocfg or .net.xml, a Synchro UTDF .csv, "
    "a PointQ folder, or a Roadside file or built-in name."
)


def command(
    source: Annotated[str, typer.Argument(metavar="PATH", help=_SOURCE_HELP)],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The TOML to write.")],
    more_routes: Annotated[list[Path] | None, typer.Argument(metavar="ROUTES", hidden=True)] = None,
    routes: Annotated[
        list[Path] | None, typer.Option(metavar="FILE...", help="SUMO route or additional files.")
    ] = None,
    counts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Turning counts (CSV or .xlsx) to use as the demand."),
    ] = None,
    nodes: Annotated[
        str | None,
        typer.Option(metavar="A,B,C", help="Keep the corridor through these nodes or signals."),
    ] = None,
    as_json: options.Json = False,
    vph: Annotated[
        float | None,
        typer.Option(metavar="N", help="Vehicles an hour in all, where the demand is guessed."),
    ] = None,
) -> None:
    """Make a scenario from a map, or from another program's files."""
    from roadside.cli.display import print_json, say
    from roadside.networks.importers.formats import import_network
    from roadside.networks.importers.remarks import WARNING
    from roadside.networks.loading import save_scenario
    from roadside.networks.review import describe, overview
    from roadside.networks.validation import validate

    files = [*(routes or ()), *(more_routes or ())]
    if out.suffix.lower() in (".xml", ".gz", ".osm", ".pbf", ".sumocfg", ".csv", ".xlsx") or any(
        out.exists() and Path(file).exists() and out.samefile(file)
        for file in (source, *files, *filter(None, [counts]))
    ):
        raise InputError(f"-o {out}: it could overwrite an input; name a new .toml file")
    scenario = import_network(
        source, routes=files, counts=counts, nodes=() if nodes is None else nodes, vph=vph
    )
    save_scenario(scenario, out)
    network = validate(scenario)
    if as_json:
        print_json({"file": str(out), **overview(network), "notes": scenario.notes})
        return
    say(f"Wrote {out}: {describe(network)}.", "bold")
    for note in filter(None, (*scenario.notes, scenario.credit)):
        say(f"- {note}", "bold yellow" if note.startswith(WARNING) else "")
