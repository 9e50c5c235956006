"""The run options, each declared once.

Checks, keywords, flags, sweeps and the table in docs/running.md all derive from `Options`.
`roadside --help` reads this file, so it imports no library and its types are in quotes.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Generic, Literal, Never, TypedDict, TypeVar

if TYPE_CHECKING:
    from roadside.agents.vehicle import Vehicle
    from roadside.broker.messages import Advisor
    from roadside.controllers.strategies.base import Controller
    from roadside.networks.scenario import Duration
    from roadside.networks.units import Seconds, Share

#: What a caller may give in place of a value: text such as "25%", or to a sweep, several values.
Also = TypeVar("Also")

_COMMANDS = ("run", "sweep", "serve", "test")
_ALL_COMMANDS = (*_COMMANDS, "saturation", "string")
# Above this the CACC law's time gap spans under two steps; below, delays outgrow their buffers.
_COARSEST_STEP_S, _FINEST_STEP_S = 0.2, 0.025


@dataclass(frozen=True)
class Option:
    """All that there is to know of a run option, besides its name and type."""

    default: object
    #: The flag and its value, as in "--cacc SHARE". Empty for an option of Python alone.
    usage: str
    meaning: str
    commands: tuple[str, ...] = _COMMANDS
    #: Whether the flag can be given more than once.
    repeats: bool = False
    #: Keywords of Pydantic's `Field`.
    limits: Mapping[str, Any] = field(default_factory=dict)
    #: Called before and after the type is checked. Both return the value, or raise ValueError.
    read: Callable[[Any], object] | None = None
    check: Callable[[Any], object] | None = None
    #: The scenario key that it replaces, unless it is None.
    scenario_key: str | None = None
    #: A private option may hold a secret, and stays out of every result.
    private: bool = False
    #: "column": in a sweep's table even if it does not vary. "whole": never split into values.
    in_sweeps: Literal["column", "axis", "whole"] = "axis"
    #: The place in docs/ that says more.
    see: str = ""

    @property
    def flag(self) -> str:
        return self.usage.partition(" ")[0]

    @property
    def metavar(self) -> str:
        return self.usage.partition(" ")[2]

    @property
    def default_text(self) -> str:
        """Empty where the default is to have none."""
        if type(self.default) in (int, float):
            return f"{self.default:g}"
        return self.default if isinstance(self.default, str) else ""


def _as_ids(given: object) -> object:
    ids = [given] if isinstance(given, str | int) else given or ()
    return tuple(dict.fromkeys(map(str, ids))) if isinstance(ids, list | tuple) else ids


def _as_laws(given: object) -> object:
    if not isinstance(given, str):
        return {"cacc": given} if callable(given) else given
    kind, equals, law = given.partition("=")
    return {kind.strip(): law.strip()} if equals else {"cacc": given}


def _suits_the_laws(step_s: float) -> float:
    if step_s > _COARSEST_STEP_S:
        raise ValueError(f"{step_s:g} s is too coarse for the driving laws: use 0.2 s or less")
    if step_s < _FINEST_STEP_S or abs(1 / step_s - round(1 / step_s)) > 1e-6:
        raise ValueError(f"{step_s:g} s must be at least 0.025 s and divide one second")
    return step_s


class Options(TypedDict, Generic[Also], total=False):
    """How one run differs from its scenario."""

    engine: Annotated[
        "Literal['micro', 'queue'] | Also",
        Option(
            "micro",
            "--engine micro|queue",
            "Car-following, or the paper's point queues.",
            commands=("run", "sweep", "test"),
            in_sweeps="column",
            see="paper.md#the-queue-engine",
        ),
    ]
    preset: Annotated[
        "Literal['paper', 'field', 'commercial', 'hcm'] | Also",
        Option(
            "paper",
            "--preset NAME",
            "What ACC and CACC achieve: paper, field, commercial or hcm.",
            commands=(*_ALL_COMMANDS, "check"),
            in_sweeps="column",
            see="models.md#presets",
        ),
    ]
    control: Annotated[
        "str | type[Controller] | Also",
        Option(
            "plan",
            "--control NAME",
            "The controller of every signal: fixed, actuated, platoon, max-pressure, mp4, mp6, "
            "file.py:Class, or plan for what the scenario gives each.",
            in_sweeps="column",
            see="controllers.md",
        ),
    ]
    cacc: Annotated[
        "Share | Also",
        Option(
            0.0,
            "--cacc SHARE",
            "Connected vehicles with CACC, as 0.25 or 25%.",
            commands=(*_ALL_COMMANDS, "check"),
            in_sweeps="column",
        ),
    ]
    acc: Annotated[
        "Share | Also",
        Option(
            0.0,
            "--acc SHARE",
            "Vehicles with ACC and no radio. The rest are human drivers.",
            commands=(*_ALL_COMMANDS, "check"),
            in_sweeps="column",
        ),
    ]
    connected: Annotated[
        "Share | Also",
        Option(
            0.0,
            "--connected SHARE",
            "The share of the human drivers who have a radio.",
            commands=(*_ALL_COMMANDS, "check"),
            see="models.md#vehicles",
        ),
    ]
    demand: Annotated[
        "float | Also",
        Option(
            1.0,
            "--demand FACTOR",
            "Multiplies the scenario's demand.",
            commands=(*_COMMANDS, "check"),
            limits={"ge": 0, "le": 100},
            in_sweeps="column",
        ),
    ]
    gain: Annotated[
        "float | Also",
        Option(
            1.0,
            "--gain FACTOR",
            "Queue engine: multiplies saturation flows.",
            commands=("run", "sweep"),
            limits={"gt": 0, "le": 1000},
            in_sweeps="column",
        ),
    ]
    storage: Annotated[
        "Literal['finite', 'infinite'] | Also | None",
        Option(
            None,
            "--storage finite|infinite",
            "Queue engine: whether links fill. Default: the scenario's.",
            commands=("run", "sweep"),
            scenario_key="queue_model.storage",
        ),
    ]
    loss: Annotated[
        "Share | Also | None",
        Option(
            None,
            "--loss SHARE",
            "Radio messages that each receiver misses. Default: the scenario's.",
            commands=(*_ALL_COMMANDS, "check"),
            scenario_key="radio.loss",
        ),
    ]
    duration_s: Annotated[
        "Duration | Also | None",
        Option(None, "--duration S", "Simulated time, with the warm-up. Default: the scenario's."),
    ]
    warmup_s: Annotated[
        "Seconds | Also | None",
        Option(
            None,
            "--warmup S",
            "Time that no mean includes. Default: the scenario's, cut in proportion in a "
            "shortened run.",
            limits={"ge": 0},
        ),
    ]
    step_s: Annotated[
        "Seconds | Also",
        Option(
            0.1,
            "--step S",
            "The time step: from 0.025 to 0.2 s, and dividing one second.",
            commands=("run", "sweep", "test", "saturation", "string"),
            check=_suits_the_laws,
        ),
    ]
    seed: Annotated[
        "int | Also",
        Option(
            1,
            "--seed N",
            "Seeds every random stream. A sweep takes its first seed, or a list.",
            commands=_ALL_COMMANDS,
            limits={"ge": 0},
        ),
    ]
    overrides: Annotated[
        "Mapping[str, Any]",
        Option(
            {},
            "--set KEY=VALUE",
            "Changes a scenario key, as radio.latency=0.2.",
            commands=(*_ALL_COMMANDS, "check"),
            repeats=True,
            see="scenarios.md#changing-a-key-for-one-run",
        ),
    ]
    bus: Annotated[
        "Literal['mqtt', 'memory'] | Also | None",
        Option(
            None,
            "--bus mqtt|memory",
            "How messages travel. Results are the same. Default: mqtt, but memory in sweeps and "
            "on the queue engine.",
            commands=("run", "sweep"),
            see="broker.md",
        ),
    ]
    broker: Annotated[
        "str | None",
        Option(
            None,
            "--broker URL",
            "A broker in place of the embedded one, as mqtt://HOST:PORT.",
            private=True,
            in_sweeps="whole",
            see="broker.md",
        ),
    ]
    password_file: Annotated[
        "Path | Also | None",
        Option(
            None,
            "--password-file FILE",
            "The broker's password. Default: $ROADSIDE_MQTT_PASSWORD.",
            private=True,
            in_sweeps="whole",
            see="broker.md#logins-and-tls",
        ),
    ]
    ca_file: Annotated[
        "Path | Also | None",
        Option(
            None,
            "--ca-file FILE",
            "The PEM certificates to trust for mqtts://.",
            private=True,
            in_sweeps="whole",
            see="broker.md#logins-and-tls",
        ),
    ]
    run_id: Annotated[
        "str",
        Option(
            "default",
            "--run-id NAME",
            "The run's name in topics.",
            limits={"min_length": 1, "max_length": 200},
            in_sweeps="whole",
            see="mqtt.md#topics",
        ),
    ]
    external: Annotated[
        "Sequence[str] | Also",
        Option(
            (),
            "--external ID",
            "Hands a signal, or all, to a remote controller.",
            commands=("run", "serve", "test"),
            repeats=True,
            read=_as_ids,
            in_sweeps="whole",
            see="mqtt.md",
        ),
    ]
    external_vehicle: Annotated[
        "Sequence[str] | Also",
        Option(
            (),
            "--external-vehicle ID",
            "Hands a vehicle, by its name or number, to a program that drives it.",
            commands=("run", "serve"),
            repeats=True,
            read=_as_ids,
            in_sweeps="whole",
            see="vehicles.md#drive-a-vehicle-over-mqtt",
        ),
    ]
    realtime: Annotated[
        "bool",
        Option(
            False,
            "--realtime",
            "Keeps to the wall clock, at 10 Hz, for hardware.",
            commands=("run", "serve", "test"),
            see="mqtt.md#lockstep-and-real-time",
        ),
    ]
    ntcip_port: Annotated[
        "int | Also | None",
        Option(
            None,
            "--ntcip-port PORT",
            "Serves the first signal as an NTCIP 1202 agent on this UDP port, and each next one "
            "on the next.",
            commands=("run",),
            limits={"ge": 1, "le": 65535},
            in_sweeps="whole",
            see="standards.md#serve-a-signal-as-an-ntcip-1202-agent",
        ),
    ]
    ntcip_host: Annotated[
        "str",
        Option(
            "127.0.0.1",
            "--ntcip-host HOST",
            "The address at which the agents listen.",
            commands=("run",),
            limits={"min_length": 1},
            private=True,
            in_sweeps="whole",
        ),
    ]
    ntcip_community_file: Annotated[
        "Path | Also | None",
        Option(
            None,
            "--ntcip-community-file FILE",
            "The community that may write to the agents. Default: $ROADSIDE_SNMP_COMMUNITY. "
            "With none, they only answer reads.",
            commands=("run",),
            private=True,
            in_sweeps="whole",
        ),
    ]
    laws: Annotated[
        "Mapping[Literal['human', 'acc', 'cacc'], Callable[..., float] | str] | Also",
        Option(
            {},
            "--law LAW",
            "The CACC law: ploeg, path, consensus or file.py:function. Write acc=LAW or human=LAW "
            "for another kind of driver. Python also takes a dict by kind.",
            commands=_ALL_COMMANDS,
            read=_as_laws,
            see="platoons.md#laws",
        ),
    ]
    advisor: Annotated[
        "Advisor | Also | None",
        Option(
            None,
            "",
            "Your own advice to platoons, asked of each signal every second.",
            see="experiments.md#your-own-car-following-and-advice",
        ),
    ]
    vehicle_class: Annotated[
        "type[Vehicle] | Also | None",
        Option(
            None,
            "",
            "Your own subclass of Vehicle, whose step() drives.",
            see="vehicles.md#mesa-agents",
        ),
    ]
    vehicle_share: Annotated[
        "Share | Also",
        Option(1.0, "", "The share of vehicles that are of that class."),
    ]


#: The options of a run once they are checked: all are there, and none is text or a list.
RunOptions = Options[Never]

OPTIONS: dict[str, Option] = {
    name: declared.__metadata__[0] for name, declared in Options.__annotations__.items()
}
PRIVATE = tuple(name for name, option in OPTIONS.items() if option.private)
#: What turns a run into one with no socket and no wall clock, apart from what is external.
INDOORS = {name: OPTIONS[name].default for name in (*PRIVATE, "realtime", "ntcip_port")}
INDOORS["bus"] = "memory"


def conflict_among(options: RunOptions) -> str | None:
    """Why options that are each valid cannot be used together, if they cannot."""
    automated = options["cacc"] + options["acc"]
    if automated > 1 + 1e-9:
        return f"the cacc and acc shares add up to {automated:g}, above 1"
    if options["engine"] == "queue" and (automated or options["laws"]):
        return "the queue engine has no car-following: give gain, not cacc or acc"
    if options["engine"] == "queue" and options["connected"]:
        return "the queue engine has no radios: leave out connected"
    if options["engine"] == "queue" and (options["external_vehicle"] or options["vehicle_class"]):
        return "the queue engine has no vehicles to drive: use the micro engine"
    if options["vehicle_share"] != 1 and not options["vehicle_class"]:
        return "a vehicle_share needs a vehicle_class"
    if options["engine"] == "micro" and (options["gain"] != 1 or options["storage"] == "infinite"):
        return (
            "gain and infinite storage are inputs of the queue engine; "
            "on the micro engine the gain comes from cacc and acc"
        )
    if has_remote(options) and options["bus"] == "memory":
        return "a remote controller cannot reach the memory bus: use the mqtt bus"
    if options["broker"] and options["bus"] == "memory":
        return "the memory bus has no broker: give one or the other"
    if (options["password_file"] or options["ca_file"]) and not options["broker"]:
        return "a password file or a CA file needs the URL of a broker"
    is_for_ntcip = options["ntcip_community_file"] or options["ntcip_host"] != "127.0.0.1"
    if is_for_ntcip and not options["ntcip_port"]:
        return "an NTCIP host or community needs an NTCIP port"
    return None


def has_remote(options: RunOptions) -> bool:
    """Whether a program outside runs a signal or a vehicle."""
    return bool(options["external"] or options["external_vehicle"])


def is_external(options: RunOptions, signal_id: str) -> bool:
    return "all" in options["external"] or signal_id in options["external"]


def bus_of(options: RunOptions) -> Literal["mqtt", "memory"]:
    outward = options["broker"] or options["external"] or options["realtime"]
    return options["bus"] or ("mqtt" if options["engine"] == "micro" or outward else "memory")
