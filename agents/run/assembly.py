"""Puts a run together, and lists its participants in the order in which they act."""

import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import mesa

from roadside.agents.field.push_buttons import Crosswalks
from roadside.agents.field.sensors import DetectorRack, QueueSensors
from roadside.agents.intersection import Intersection, Signals
from roadside.agents.measures.recorder import Recorder
from roadside.agents.options.declared import OPTIONS, RunOptions, bus_of, is_external
from roadside.agents.remote.control import RemoteControl
from roadside.agents.remote.journal import Entry, Journal
from roadside.agents.remote.ntcip import NtcipInputs, NtcipStatus
from roadside.agents.remote.outside import Outside, RecordedOutside
from roadside.agents.remote.vehicle import RemoteVehicle
from roadside.agents.run.clock import Agenda, Clock, Participant
from roadside.agents.run.context import Context
from roadside.agents.run.events import RunEvents
from roadside.agents.run.faults import Faults
from roadside.agents.run.pacing import JITTER_S, Pacer
from roadside.agents.run.roadway import Roadway
from roadside.agents.v2x.broadcasts import BsmBroadcast, SpatBroadcast
from roadside.agents.v2x.channel import Channel
from roadside.agents.v2x.radio import Exchange, Reception
from roadside.agents.v2x.requests import Requests
from roadside.broker.bus.base import Bus, RecordedBus
from roadside.broker.bus.connect import open_bus
from roadside.broker.client.device import number_in
from roadside.common.errors import InputError
from roadside.common.garbage import no_collections
from roadside.controllers.equipment import Equipment, equip, equip_for_remote
from roadside.controllers.strategies.pressure import MaxPressure, SlottedMaxPressure
from roadside.networks.checks.validation import validate_as_run
from roadside.networks.files.loading import load_scenario
from roadside.networks.network import Network, require
from roadside.networks.scenario import Scenario
from roadside.networks.schema.signals import Signal
from roadside.traffic.arrivals import Arrival, draw_arrivals, vehicle_names
from roadside.traffic.compiler.jit import is_compiled
from roadside.traffic.compiler.tables import Table
from roadside.traffic.engine import CACC, Engine
from roadside.traffic.micro import step
from roadside.traffic.micro.build.rules import build_rules
from roadside.traffic.micro.engine import MicroEngine
from roadside.traffic.queue import events
from roadside.traffic.queue.engine import QueueEngine
from roadside.traffic.queue.refusals import check_point_queues

ScenarioSource = str | Path | Scenario

# How long a run waits, once, for a broker that has gone.
_LOCKSTEP_PATIENCE_S, _REALTIME_PATIENCE_S = 10.0, 0.5


@dataclass(frozen=True)
class Parts:
    context: Context
    signals: Signals
    participants: list[Participant]
    recorder: Recorder
    remote_control: Outside | None
    requests: Requests
    faults: Faults
    #: None on the queue engine.
    radio: Reception | None
    #: The bus, and whatever else holds a socket.
    resources: ExitStack


@no_collections()
def assemble(
    model: mesa.Model,
    scenario: ScenarioSource,
    options: RunOptions,
    *,
    record: bool,
    replayed: Iterable[Entry] | None,
) -> Parts:
    """The caller must close the `resources`. A run whose entries are `replayed` has no broker."""
    network = prepare_network(scenario, options)
    equipment = [_equip(network, signal, options) for signal in network.scenario.signals]
    if any(
        own.map.later_plans and isinstance(own.controller, MaxPressure | SlottedMaxPressure)
        for own in equipment
    ):
        logging.getLogger("roadside").warning(
            "Max pressure follows none of a signal's later plans."
        )
    for own in equipment:
        own.cabinet.record = record
    context = _open_context(network, options, equipment, record=record, is_live=replayed is None)
    resources = ExitStack()
    resources.callback(context.bus.close)
    try:
        intersections = [Intersection(model, context, i, own) for i, own in enumerate(equipment)]
        return _with_participants(context, Signals(intersections, context), resources, replayed)
    except BaseException:
        context.bus.set_status("lost")
        resources.close()
        raise


def _with_participants(
    context: Context, signals: Signals, resources: ExitStack, replayed: Iterable[Entry] | None
) -> Parts:
    """A participant that the run has no use for is left out, or never due."""
    engine = context.engine
    requests = Requests(context, signals.all)
    radio = bsm = channel = None
    remote_control: Outside | None = None
    vehicles = []
    if isinstance(engine, MicroEngine):
        radio = Reception(context, engine, signals.all, requests)
        bsm = BsmBroadcast(context, signals, engine)
        if context.network.scenario.radio.airtime_s:
            channel = Channel(context, engine)
        if names := context.options["external_vehicle"]:
            ids = equip_external_vehicles(context.network, engine.arrivals, names, context.names)
            vehicles = [RemoteVehicle(name, ids[name], context, engine, requests) for name in ids]
    if radio and _has_connected_vehicles(context):
        radio.turn_on()
    else:
        _warn_of_no_radios(context, signals)
    spat = SpatBroadcast(context, signals)
    roadway = Roadway(context)
    faults = Faults(context, signals, radio, roadway)
    if replayed is not None:
        remote_control = RecordedOutside(context, signals, vehicles, requests, replayed)
    elif context.bus.address is not None:
        remote_control = RemoteControl(context, signals, vehicles, requests, faults)
    recorder = Recorder(context, signals.all, requests, remote_control)
    exchange = Exchange(context, radio)
    crosswalks = context.crosswalks if context.network.scenario.crosswalks else None
    ntcip = status = None
    if context.options["ntcip_port"]:
        ntcip = resources.enter_context(closing(NtcipInputs(context, signals)))
        status = NtcipStatus(ntcip)
    before = (context.pacer, roadway, faults, channel, radio, requests, crosswalks, ntcip)
    in_order = (*before, remote_control, signals, status, spat, bsm, exchange, recorder)
    participants: list[Participant] = [participant for participant in in_order if participant]
    return Parts(
        context, signals, participants, recorder, remote_control, requests, faults, radio, resources
    )


def _equip(network: Network, signal: Signal, options: RunOptions) -> Equipment:
    if is_external(options, signal.id):
        tolerance_s = JITTER_S if options["realtime"] else 0.0
        return equip_for_remote(network, signal, options["step_s"], tolerance_s)
    paper_rule = options["engine"] == "queue" and network.scenario.queue_model.lost_time == "paper"
    return equip(network, signal, options["control"], options["step_s"], paper_rule)


def _has_connected_vehicles(context: Context) -> bool:
    options = context.options
    types = context.network.vehicle_types
    by_demand = any(
        demand.cacc or (share and types[name].connected)
        for demand in context.network.scenario.demand
        for name, share in demand.type_shares.items()
    )
    return bool(by_demand or options["cacc"] or options["connected"] or options["external_vehicle"])


def _warn_of_no_radios(context: Context, signals: Signals) -> None:
    scenario = context.network.scenario
    log = logging.getLogger("roadside")
    if scenario.control.queues == "bsm":
        log.warning(
            "control.queues is bsm, but no vehicle is connected: controllers will see no queue"
        )
    if scenario.platoons.green_speed:
        log.warning("platoons.green_speed is true, but no vehicle is connected to follow it")
    if scenario.platoons.seek:
        log.warning("platoons.seek is true, but no vehicle has CACC to seek a platoon with")
    if any(signal.controller and signal.controller.reads_bsms for signal in signals.all):
        log.warning("The controller reads BSMs, but no vehicle is connected to send them")


def _open_context(
    network: Network,
    options: RunOptions,
    equipment: list[Equipment],
    *,
    record: bool,
    is_live: bool,
) -> Context:
    reading = [own.controller is None or own.controller.reads_detectors for own in equipment]
    detect = record or any(reading) or bool(options["ntcip_port"])
    engine = build_engine(network, options, detect=detect, record=record)
    clock = Clock(options["step_s"])
    maps = [own.map for own in equipment]
    heard: set[str] = {"bsm"} if network.scenario.control.queues == "bsm" else set()
    return Context(
        options=options,
        network=network,
        clock=clock,
        pacer=Pacer(clock, waits=is_live) if options["realtime"] else None,
        engine=engine,
        detectors=DetectorRack(engine, maps, reading, record=record),
        crosswalks=Crosswalks(network, engine, clock),
        queues=QueueSensors(network, engine, maps),
        heard=heard,
        names=vehicle_names(network, engine.arrivals),
        events=RunEvents(),
        journal=Journal(),
        signal_agenda=Agenda(range(len(equipment))),
        # Last, so that nothing above can leave the bus open.
        bus=_open_bus(options, heard) if is_live else RecordedBus(heard),
    )


def _open_bus(options: RunOptions, heard: set[str]) -> Bus:
    realtime = options["realtime"]
    return open_bus(
        bus_of(options),
        broker=options["broker"],
        run_id=options["run_id"],
        state="waiting" if options["external"] and not realtime else "running",
        patience_s=_REALTIME_PATIENCE_S if realtime else _LOCKSTEP_PATIENCE_S,
        heard=heard,
        password_file=options["password_file"],
        ca_file=options["ca_file"],
    )


def prepare_network(source: ScenarioSource, options: RunOptions) -> Network:
    """The network, whose scenario has the options applied and its cycles scaled."""
    overrides = dict(options["overrides"])
    for name, value in options.items():
        if (key := OPTIONS[name].scenario_key) and value is not None:
            overrides[key] = value
    scenario = load_scenario(source, overrides)
    if options["engine"] == "queue":
        check_point_queues(scenario)
    for signal_id in options["external"]:
        if signal_id != "all":
            require("external", "signal", signal_id, [signal.id for signal in scenario.signals])
        elif not scenario.signals:
            raise InputError("external: the scenario has no signals")
    duration_s = options["duration_s"] or scenario.duration_s
    warmup_s = options["warmup_s"]
    if warmup_s is None:  # a shortened run keeps the same share of warm-up
        warmup_s = float(int(scenario.warmup_s * min(duration_s / scenario.duration_s, 1)))
    return validate_as_run(scenario.replace(duration_s=duration_s, warmup_s=warmup_s))


def build_engine(
    network: Network, options: RunOptions, *, detect: bool, record: bool = False
) -> Engine:
    """An engine that is compiled, so that no controller or broker is kept waiting for that."""
    if not is_compiled(step.advance if options["engine"] == "micro" else events.advance):
        logging.getLogger("roadside").warning(
            "Compiling the %s engine. This happens once, and takes up to a minute.",
            options["engine"],
        )
    engine = _new_engine(network, options, detect, record)
    engine.advance(0)
    engine.unfinished_trips()
    return engine


def equip_external_vehicles(
    network: Network, arrivals: Table[Arrival], names: Sequence[str], names_by_id: Mapping[int, str]
) -> dict[str, int]:
    """Give CACC to each vehicle that a program will drive. Returns their ids, by name."""
    named = {name: vehicle_id for vehicle_id, name in names_by_id.items()}
    known = [demand.id for demand in network.scenario.demand if demand.id]
    ids: dict[str, int] = {}
    for name in names:
        number = number_in(name, 0, sys.maxsize)
        if number is None and not known:
            raise InputError(
                f"external_vehicle: there is no vehicle {name!r}; give a vehicle's number, "
                "from 0, or name one with demand.id"
            )
        if number is None:
            require("external_vehicle", "vehicle", name, known)
        vehicle_id = named.get(name, len(arrivals)) if number is None else number
        if vehicle_id >= len(arrivals):
            raise InputError(f"external_vehicle: the run ends before vehicle {name!r} sets out")
        if vehicle_id in ids.values():
            raise InputError(f"external_vehicle: vehicle {name!r} is given twice")
        ids[name] = vehicle_id
        arrival = arrivals[vehicle_id]
        arrival.is_equipped, arrival.kind = True, CACC
    return ids


def _new_engine(network: Network, options: RunOptions, detect: bool, record: bool) -> Engine:
    scenario = network.scenario
    arrivals = draw_arrivals(network, options["demand"], scenario.duration_s, options["seed"])
    if options["engine"] == "queue":
        has_pedestrians = any(own.flow_vph or own.profile for own in scenario.crosswalks)
        if has_pedestrians or any(demand.types or demand.stops for demand in scenario.demand):
            logging.getLogger("roadside").warning(
                "The queue engine treats every vehicle as a car, but for the heavy share of a "
                "lane_saturation_flow, and leaves out bus stops and pedestrians."
            )
        return QueueEngine(
            network,
            arrivals,
            step_s=options["step_s"],
            gain=options["gain"],
            finite_storage=scenario.queue_model.storage == "finite",
            detect=detect,
        )
    rules = build_rules(scenario, options)
    return MicroEngine(
        network, arrivals, rules, seed=options["seed"], detect=detect, log_crossings=record
    )
