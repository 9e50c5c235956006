"""The `roadside` command: finds the subcommands and turns a user's mistake into one line."""

import importlib
import pkgutil
import sys

import typer

from roadside.cli import commands
from roadside.networks.errors import InputError, RoadsideError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Connected-vehicle platoons and signal controllers, talking over MQTT.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.rstrip("_"))(command)
    return app


def main() -> None:
    try:
        build_app()(prog_name="roadside")
    except (RoadsideError, OSError) as error:
        print(f"roadside: {' '.join(str(error).splitlines())}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
