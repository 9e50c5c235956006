"""`roadside j2735`: a run's messages as J2735, and a device's SPaT as a controller."""

from datetime import UTC, datetime
from typing import Annotated, Any

import typer

from roadside.cli.beside import BrokerUrl, Wait, tell, until_stopped
from roadside.cli.options import CaFile, PasswordFile, RunId
from roadside.common.errors import InputError

_MAX_LATITUDE_DEG = 85


def _topic(what: str, kind: str) -> Any:
    default = f"roadside/v1/{{run}}/j2735/{{id}}/{kind}"
    return typer.Option(metavar="TOPIC", help=f"{what} Default: {default}")


def command(
    broker: BrokerUrl,
    run_id: RunId = None,
    spat_topic: Annotated[str | None, _topic("Where SPaT goes; '' for nowhere.", "spat")] = None,
    map_topic: Annotated[str | None, _topic("Where MAP goes; '' for nowhere.", "map")] = None,
    bsm_topic: Annotated[str | None, _topic("Where BSMs go; '' for nowhere.", "bsm")] = None,
    srm_topic: Annotated[str | None, _topic("Where requests go; '' for nowhere.", "srm")] = None,
    ssm_topic: Annotated[str | None, _topic("Where answers go; '' for nowhere.", "ssm")] = None,
    drive: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Let a device's SPaT run this signal. Repeatable."),
    ] = None,
    device_topic: Annotated[str | None, _topic("Where devices send frames.", "device")] = None,
    origin: Annotated[
        str | None,
        typer.Option(metavar="LAT,LON", help="Where (0, 0) is. Default: the scenario's origin."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The UTC time of 0 s. Default: as if live.")
    ] = None,
    edition: Annotated[
        int,
        typer.Option(metavar="YEAR", help="2020 sends an unknown time as 36111, 2016 as 36001."),
    ] = 2020,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    wait_s: Wait = 10,
) -> None:
    """Publish a run's messages as J2735 UPER, and take a device's SPaT, SRMs and SSMs."""
    from roadside.broker.j2735.gateway import Gateway
    from roadside.broker.j2735.geometry import TangentPlane
    from roadside.broker.j2735.timemark import UNKNOWN_IN
    from roadside.broker.protocol.endpoint import parse_endpoint

    if edition not in UNKNOWN_IN:
        raise InputError(f"--edition {edition}: write 2016, or 2020 for that and any later one")
    topics = {"spat": spat_topic, "map": map_topic, "bsm": bsm_topic, "device": device_topic}
    topics |= {"srm": srm_topic, "ssm": ssm_topic}
    gateway = Gateway(
        parse_endpoint(broker, password_file=password_file, ca_file=ca_file),
        run_id or "default",
        origin=None if origin is None else TangentPlane(*_degrees(origin)),
        topics={kind: topic for kind, topic in topics.items() if topic is not None},
        drive=list(dict.fromkeys(drive or ())),
        start_ms=None if start is None else _utc_ms(start),
        edition=edition,
        tell=tell,
    )
    with until_stopped():
        gateway.run(wait_s)
    told = "sent {spat} SPaT, {map} MAP and {bsm} BSM; refused {refused}"
    if gateway.counts["srm"] or gateway.counts["ssm"]:
        told += "; sent {srm} SRM and {ssm} SSM"
    print(told.format(**gateway.counts))


def _degrees(text: str) -> tuple[float, float]:
    try:
        latitude, longitude = map(float, text.split(","))
        if abs(latitude) <= _MAX_LATITUDE_DEG and abs(longitude) <= 180:
            return latitude, longitude
    except ValueError:
        pass
    raise InputError(
        f"--origin {text!r}: write LAT,LON in degrees, as 34.14,-118.03, "
        f"with a latitude within {_MAX_LATITUDE_DEG} of the equator"
    )


def _utc_ms(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f"--start {text!r}: write a time as 2025-06-01T08:00:00Z") from None
    return round(1000 * moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
