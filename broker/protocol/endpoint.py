"""Where a broker is, and how to log in to it. A password is never part of a URL or a message."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from roadside.common.errors import InputError
from roadside.common.text import read_text

USERNAME_VARIABLE = "ROADSIDE_MQTT_USERNAME"
PASSWORD_VARIABLE = "ROADSIDE_MQTT_PASSWORD"
PASSWORD_FILE_VARIABLE = "ROADSIDE_MQTT_PASSWORD_FILE"
CA_FILE_VARIABLE = "ROADSIDE_MQTT_CA_FILE"

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_MAX_PASSWORD_BYTES = 4096


@dataclass(frozen=True)
class Login:
    username: str
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Endpoint:
    host: str
    port: int
    tls: ssl.SSLContext | None = None
    login: Login | None = None

    @property
    def url(self) -> str:
        """Without credentials: safe to print and to store."""
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_endpoint(
    url: str, *, password_file: Path | None = None, ca_file: Path | None = None
) -> Endpoint:
    """Read `mqtt[s]://[USER@]HOST[:PORT]`. The login and CA default to the environment's."""
    # A URL that does not parse may hold a password anywhere, so it is never quoted.
    malformed = "the broker's URL must look like mqtt://HOST:PORT or mqtts://USER@HOST:PORT"
    try:
        parts = urlsplit(url.strip())
        host = parts.hostname or ""
        host.encode("idna")
    except ValueError:
        raise InputError(f"{malformed}: its host is not valid") from None
    if parts.scheme not in _DEFAULT_PORTS:
        raise InputError(f"{malformed}: it starts with neither mqtt:// nor mqtts://")
    if parts.password is not None:
        raise InputError(
            "a password in the broker's URL would show in process lists and logs: "
            f"set {PASSWORD_VARIABLE} or {PASSWORD_FILE_VARIABLE} instead"
        )
    if not host or " " in host or not host.isprintable():
        raise InputError(f"{malformed}: its host is missing or not valid")
    if parts.path not in ("", "/") or parts.query or parts.fragment:
        raise InputError(f"{malformed}: nothing may follow the port")
    try:
        port = _DEFAULT_PORTS[parts.scheme] if parts.port is None else parts.port
    except ValueError:
        port = 0
    if port == 0:
        raise InputError(f"{malformed}: its port is not a number from 1 to 65535")
    if ca_file and parts.scheme != "mqtts":
        raise InputError("a CA file was given, but the broker's URL does not start with mqtts://")
    tls = _trust(ca_file or _path_from(CA_FILE_VARIABLE)) if parts.scheme == "mqtts" else None
    return Endpoint(host, port, tls, find_login(unquote(parts.username or ""), password_file))


def find_login(username: str | None, password_file: Path | None) -> Login | None:
    """The given user and password file, or else the environment's. None if there is neither."""
    username = username or os.environ.get(USERNAME_VARIABLE)
    password = find_password(password_file)
    if password and not username:
        raise InputError(f"there is a password but no user name: set {USERNAME_VARIABLE}")
    return Login(username, password or None) if username else None


def find_password(file: Path | None) -> str | None:
    file = file or _path_from(PASSWORD_FILE_VARIABLE)
    return read_secret(file) if file else os.environ.get(PASSWORD_VARIABLE)


def read_secret(path: Path) -> str:
    """The one line of a password file. Spaces are kept."""
    lines = [line for line in read_text(path, _MAX_PASSWORD_BYTES).split("\n") if line.strip()]
    if len(lines) != 1:
        raise InputError(f"{path}: a password file holds the password alone, on one line")
    return lines[0]


def _path_from(variable: str) -> Path | None:
    return Path(value) if (value := os.environ.get(variable)) else None


def _trust(ca_file: Path | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"{ca_file}: the CA file holds no PEM certificate") from None
    except OSError as error:
        raise InputError(f"{ca_file}: cannot read the CA file: {error.strerror}") from None
