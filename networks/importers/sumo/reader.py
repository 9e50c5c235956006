"""A scenario from a SUMO configuration, or from a network and its route files."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from roadside.networks.errors import InputError
from roadside.networks.importers.refusals import faults_of
from roadside.networks.importers.remarks import Remarks, counted
from roadside.networks.importers.sumo.demand import route_trips
from roadside.networks.importers.sumo.documents import Element, elements
from roadside.networks.importers.sumo.net import Net, read_net
from roadside.networks.importers.sumo.programs import active_programs
from roadside.networks.importers.sumo.roads import Roads
from roadside.networks.importers.sumo.signals import Signals
from roadside.networks.importers.sumo.trips import Trips
from roadside.networks.network import Network
from roadside.networks.scenario import Scenario
from roadside.networks.settings import Control
from roadside.networks.validation import validate
from roadside.networks.vehicles import resolve_types

_SYNONYMS = {
    **dict.fromkeys(("net", "n"), "net-file"),
    **dict.fromkeys(("routes", "r"), "route-files"),
    **dict.fromkeys(("additional", "a"), "additional-files"),
    "b": "begin",
    "e": "end",
}


@dataclass
class _Setup:
    net: Path
    additional: list[Path] = field(default_factory=list)
    routes: list[Path] = field(default_factory=list)
    begin_s: float | None = None
    end_s: float | None = None
    scale: float = 1.0


def import_sumo(path: Path, routes: Sequence[Path] = ()) -> Scenario:
    """A valid scenario whose notes say what was read, assumed and left out.

    `routes` are route or additional files. They replace the route files of a configuration.
    """
    remarks = Remarks()
    setup = _setup(path, remarks)
    net = read_net(setup.net)
    trips = Trips(setup.begin_s or 0.0, setup.end_s, setup.scale, remarks)
    for file in (*setup.additional, *(routes or setup.routes)):
        trips.read_file(file)
    trips.finish()
    name = re.sub(r"(\.net)?\.(xml|sumocfg|sumo\.cfg)(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    with faults_of(setup.net):
        scenario = _convert(name, setup, net, trips, remarks)
        validate(scenario)
    return scenario


def _setup(path: Path, remarks: Remarks) -> _Setup:
    stream = elements(path)
    root = next(stream)
    if root.tag == "net":
        return _Setup(path)
    if not root.tag.lower().endswith("configuration"):
        raise InputError(
            f"{path}: it starts with <{root.tag}>, so it is not a SUMO network or configuration; "
            "give one of those, and route files with --routes"
        )
    options: dict[str, Element] = {}
    for section in stream:
        for option in (section, *section.children):
            if "v" in option:
                option.attributes.setdefault("value", option.attributes["v"])
            if option.text("value", ""):
                options[_SYNONYMS.get(option.tag, option.tag)] = option
    if "net-file" not in options:
        raise InputError(f"{path}: it names no net-file")
    setup = _Setup(
        _file(path, options.pop("net-file").text("value")),
        _files(path, options.pop("additional-files", None)),
        _files(path, options.pop("route-files", None)),
    )
    if begin := options.pop("begin", None):
        setup.begin_s = begin.time_s("value")
    if (end := options.pop("end", None)) and end.time_s("value", least=-1) >= 0:
        setup.end_s = end.time_s("value")
        if setup.end_s <= (setup.begin_s or 0):
            raise end.error("it must come after the begin")
    if scale := options.pop("scale", None):
        setup.scale = scale.number("value")
    for option_name in options:
        remarks.add("These options of the configuration do not apply", option_name[:60])
    return setup


def _files(configuration: Path, option: Element | None) -> list[Path]:
    names = [name.strip() for name in re.split("[,;]", option.text("value"))] if option else []
    if len(names) == 1 and not _file(configuration, names[0]).exists():
        parts = names[0].split()  # older versions part the names with spaces
        names = parts if _file(configuration, parts[0]).is_file() else names
    return [_file(configuration, name) for name in names if name]


def _file(configuration: Path, name: str) -> Path:
    """A file that a configuration names, perhaps with Windows' backslashes or with %20."""
    stated = configuration.parent / name
    tidied = configuration.parent / unquote(name).replace("\\", "/").replace("\0", "")
    try:
        return stated if stated.exists() else tidied
    except OSError as error:
        raise InputError(f"{configuration}: {name[:80]!r}: {error.strerror}") from None


def _convert(name: str, setup: _Setup, net: Net, trips: Trips, remarks: Remarks) -> Scenario:
    roads = Roads(net, {kind.vehicle_class for kind, _ in trips.travellers}, remarks)
    signals = Signals(roads, active_programs(net.programs + trips.programs, remarks), remarks)
    routed = route_trips(trips, roads, setup.begin_s, setup.end_s, remarks)
    scenario = Scenario(
        format=1,
        name=name,
        description=f"Imported from SUMO. Time 0 is its {_clock(routed.begin_s)}.",
        duration_s=routed.duration_s,
        drive_on="left" if net.left_hand else "right",
        vehicle_types=trips.vehicle_types.used({t for d in routed.demand for t in d.types}),
        nodes=roads.nodes(),
        links=roads.signed_links(),
        movements=tuple(roads.movements().values()),
        demand=routed.demand,
    )
    built, movements = signals.build(Network(scenario), routed.begin_s)
    scenario = scenario.model_copy(update={"signals": built, "movements": movements})
    types = resolve_types(scenario.drivers, scenario.vehicle_types)
    if any(types[name].request != "none" for own in routed.demand for name in own.types):
        # SUMO's own programs grant neither.
        granted = Control(priority=False, preemption=False)
        scenario = scenario.model_copy(update={"control": granted})
    for what, number in trips.left_out.items():
        if number:
            remarks.add("Left out of the route and additional files", f"{number:,} {what}")
    notes = (*_summary(scenario, trips, routed.begin_s), *remarks.lines())
    return scenario.model_copy(update={"notes": notes})


def _summary(scenario: Scenario, trips: Trips, begin_s: float) -> list[str]:
    actuated = sum(signal.control == "actuated" for signal in scenario.signals)
    lines = [
        f"Read SUMO: {counted(len(scenario.nodes), 'node')}, "
        f"{counted(len(scenario.links), 'link')}, "
        f"{counted(len(scenario.movements), 'movement')}, "
        f"{counted(len(scenario.signals), 'signal')} ({actuated} actuated)."
    ]
    if not trips.read:
        return [*lines, "There is no demand: give route files with --routes, or --counts."]
    duration_s = scenario.duration_s
    vehicles = sum(d.mean_flow_vph(duration_s) for d in scenario.demand) * duration_s / 3600
    read = ", ".join(counted(number, f"<{tag}> element") for tag, number in trips.read.items())
    lines.append(
        f"Read {read}: {counted(round(vehicles), 'vehicle')} from {_clock(begin_s)} "
        f"to {_clock(begin_s + duration_s)}."
    )
    if not all(itinerary.complete for _, itinerary in trips.travellers):
        lines.append("Trips take the quickest route on empty roads, and keep to it.")
    return lines


def _clock(time_s: float) -> str:
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
