"""What the commands that run beside the emulator, as MQTT clients, have in common."""

import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

BrokerUrl = Annotated[
    str, typer.Option("--broker", metavar="URL", help="The run's broker: mqtt://HOST:PORT.")
]
RunName = Annotated[str, typer.Option("--run-id", metavar="NAME", help="The run's name in topics.")]
PasswordFile = Annotated[
    Path | None, typer.Option(help="Holds the MQTT password. Default: $ROADSIDE_MQTT_PASSWORD.")
]
CaFile = Annotated[Path | None, typer.Option(help="The CA to trust for mqtts://.")]
Wait = Annotated[
    float, typer.Option("--wait", min=0, metavar="S", help="Wait so long for a broker to listen.")
]


def tell(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block, in good order."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, before)
