"""`roadside broker`: the embedded broker alone."""

import time
from pathlib import Path
from typing import Annotated

import typer

from roadside.cli.beside import until_stopped
from roadside.cli.options import PasswordFile


def command(
    host: Annotated[
        str,
        typer.Option(help="The address to listen on. Beyond loopback it needs a login and TLS."),
    ] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free port.")] = 1883,
    username: Annotated[
        str | None, typer.Option(help="The one user. Default: $ROADSIDE_MQTT_USERNAME.")
    ] = None,
    password_file: PasswordFile = None,
    cert_file: Annotated[Path | None, typer.Option(help="A PEM certificate, for TLS.")] = None,
    key_file: Annotated[Path | None, typer.Option(help="The certificate's PEM key.")] = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Waive the need for TLS.")] = False,
) -> None:
    """Run an MQTT broker until Ctrl-C, for runs and controllers to share. Prints its URL."""
    from roadside.broker.embedded.server import EmbeddedBroker, serving_context
    from roadside.broker.protocol.endpoint import find_login
    from roadside.common.errors import InputError

    if key_file and not cert_file:
        raise InputError("--key-file needs --cert-file")
    tls = serving_context(cert_file, key_file) if cert_file else None
    login = find_login(username, password_file)
    broker = EmbeddedBroker(host, port, login=login, tls=tls, insecure=insecure)
    with broker, until_stopped():
        print(broker.url, flush=True)
        while True:
            time.sleep(3600)
