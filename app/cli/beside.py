"""What the commands that run beside the emulator, as MQTT clients, have in common."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated

import typer

BrokerUrl = Annotated[
    str, typer.Option("--broker", metavar="URL", help="The run's broker: mqtt://HOST:PORT.")
]
Wait = Annotated[
    float, typer.Option("--wait", min=0, metavar="S", help="Wait so long for a broker to listen.")
]


def tell(line: str) -> None:
    from roadside.cli.display import say

    say(line, stderr=True)


@contextmanager
def until_stopped() -> Iterator[None]:
    """Ctrl-C and SIGTERM end the block, in good order."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, before)
