"""Puts a run together, and lists its participants in the order in which they act."""

import logging
from contextlib import ExitStack, closing
from dataclasses import dataclass

import mesa

from roadside.agents.broadcasts import BsmBroadcast, SpatBroadcast
from roadside.agents.clock import Agenda, Clock, Participant
from roadside.agents.context import Context
from roadside.agents.crosswalks import Crosswalks
from roadside.agents.events import RunEvents
from roadside.agents.garbage import no_collections
from roadside.agents.intersection import Intersection
from roadside.agents.ntcip import NtcipInputs, NtcipStatus
from roadside.agents.options import RunOptions, bus_of
from roadside.agents.pacing import JITTER_S, Pacer
from roadside.agents.radio import Exchange, Radio
from roadside.agents.recorder import Recorder
from roadside.agents.remote_control import RemoteControl
from roadside.agents.sensors import DetectorRack, QueueSensors
from roadside.agents.setup import ScenarioSource, build_engine, prepare_network
from roadside.agents.signals import Signals
from roadside.broker.bus import Bus, Kind
from roadside.broker.connect import open_bus
from roadside.controllers.equipment import Equipment, equip, equip_for_remote
from roadside.controllers.strategies.pressure import MaxPressure, SlottedMaxPressure
from roadside.networks.capacity import demand_vph
from roadside.networks.network import Network
from roadside.networks.signals import Signal
from roadside.traffic.engine import Engine
from roadside.traffic.micro.engine import MicroEngine

# How long a run waits, once, for a broker that has gone.
_LOCKSTEP_PATIENCE_S, _REALTIME_PATIENCE_S = 10.0, 0.5


@dataclass(frozen=True)
class Parts:
    context: Context
    signals: Signals
    participants: list[Participant]
    recorder: Recorder
    remote_control: RemoteControl | None
    #: The bus, and whatever else holds a socket.
    resources: ExitStack


@no_collections()
def assemble(
    model: mesa.Model, scenario: ScenarioSource, options: RunOptions, *, record: bool
) -> Parts:
    """The caller must close the `resources`."""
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
    heard = _heard_kinds(network, options)
    context = _open_context(network, options, equipment, heard, record=record)
    resources = ExitStack()
    resources.callback(context.bus.close)
    try:
        intersections = [Intersection(model, context, i, own) for i, own in enumerate(equipment)]
        return _with_participants(context, Signals(intersections, context), heard, resources)
    except BaseException:
        context.bus.set_status("lost")
        resources.close()
        raise


def _with_participants(
    context: Context, signals: Signals, heard: list[Kind], resources: ExitStack
) -> Parts:
    """A run has only those that it uses."""
    engine, on_a_broker = context.engine, context.bus.address is not None
    radio = spat = bsm = None
    if heard and isinstance(engine, MicroEngine):
        radio = Radio(context, engine)
        if "bsm" in heard or on_a_broker:
            bsm = BsmBroadcast(context, signals, heard, engine)
    if heard or on_a_broker:
        spat = SpatBroadcast(context, signals, heard)
    remote_control = RemoteControl(context, signals.all) if on_a_broker else None
    recorder = Recorder(context.network, engine, context.clock.steps_per_s)
    exchange = Exchange(context.bus, radio)
    crosswalks = context.crosswalks if context.network.scenario.crosswalks else None
    ntcip = status = None
    if context.options["ntcip_port"]:
        ntcip = resources.enter_context(closing(NtcipInputs(context, signals)))
        status = NtcipStatus(ntcip)
    before = (context.pacer, radio, ntcip, crosswalks, remote_control)
    in_order = (*before, signals, status, spat, bsm, exchange, recorder)
    participants: list[Participant] = [participant for participant in in_order if participant]
    return Parts(context, signals, participants, recorder, remote_control, resources)


def _equip(network: Network, signal: Signal, options: RunOptions) -> Equipment:
    if "all" in options["external"] or signal.id in options["external"]:
        tolerance_s = JITTER_S if options["realtime"] else 0.0
        return equip_for_remote(network, signal, options["step_s"], tolerance_s)
    paper_rule = options["engine"] == "queue" and network.scenario.queue_model.lost_time == "paper"
    return equip(network, signal, options["control"], options["step_s"], paper_rule)


def _connected_share(network: Network, options: RunOptions) -> float:
    """The share of all vehicles that are expected to have a radio."""
    scenario, types = network.scenario, network.vehicle_types
    share = options["cacc"] + options["connected"] * max(1 - options["cacc"] - options["acc"], 0)
    by_type_vph = sum(
        part * demand.mean_flow_vph(scenario.duration_s)
        for demand in scenario.demand
        for name, part in demand.type_shares.items()
        if types[name].connected
    )
    return share + (1 - share) * by_type_vph / demand_vph(network) if by_type_vph else share


def _heard_kinds(network: Network, options: RunOptions) -> list[Kind]:
    """The messages that something in the run acts on."""
    estimates_queues = network.scenario.control.queues == "bsm"
    if options["engine"] == "micro" and _connected_share(network, options):
        return ["map", "spat", "bsm"] if estimates_queues else ["map", "spat"]
    if estimates_queues:
        logging.getLogger("roadside").warning(
            "control.queues is bsm, but no vehicle is connected: controllers will see no queue"
        )
    return []


def _open_context(
    network: Network,
    options: RunOptions,
    equipment: list[Equipment],
    heard: list[Kind],
    *,
    record: bool,
) -> Context:
    reading = [own.controller is None or own.controller.reads_detectors for own in equipment]
    detect = record or any(reading) or bool(options["ntcip_port"])
    engine = build_engine(network, options, detect=detect, record=record)
    clock = Clock(options["step_s"])
    estimates_queues = network.scenario.control.queues == "bsm"
    connected_share = _connected_share(network, options) if estimates_queues else None
    return Context(
        options=options,
        network=network,
        clock=clock,
        pacer=Pacer(clock) if options["realtime"] else None,
        engine=engine,
        detectors=DetectorRack(engine, [own.map for own in equipment], reading, record=record),
        crosswalks=Crosswalks(network, engine, clock, _pedestrian_arrivals(engine)),
        queues=QueueSensors(network, engine, connected_share),
        events=RunEvents(),
        signal_agenda=Agenda(len(equipment)),
        bus=_open_bus(options, heard),  # last, so that nothing above can leave it open
    )


def _pedestrian_arrivals(engine: Engine) -> list[tuple[float, int]]:
    if not isinstance(engine, MicroEngine):
        return []
    people = engine.world.pedestrians
    return list(zip(people["arrival_s"].tolist(), people["crosswalk"].tolist(), strict=True))


def _open_bus(options: RunOptions, heard: list[Kind]) -> Bus:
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
