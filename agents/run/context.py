"""What the agents and participants of one run share. None of them needs the model itself."""

from dataclasses import dataclass

from roadside.agents.field.push_buttons import Crosswalks
from roadside.agents.field.sensors import DetectorRack, QueueSensors
from roadside.agents.options.declared import RunOptions
from roadside.agents.remote.journal import Journal
from roadside.agents.run.clock import Agenda, Clock
from roadside.agents.run.events import RunEvents
from roadside.agents.run.pacing import Pacer
from roadside.broker.bus.base import Bus
from roadside.networks.network import Network
from roadside.traffic.engine import Engine


@dataclass(frozen=True, slots=True)
class Context:
    options: RunOptions
    network: Network
    clock: Clock
    #: None unless the run is in real time.
    pacer: Pacer | None
    engine: Engine
    detectors: DetectorRack
    crosswalks: Crosswalks
    queues: QueueSensors
    bus: Bus
    #: The kinds of message that something in the run acts on. The bus shares it, and it can grow.
    heard: set[str]
    #: The named vehicles, by their ids.
    names: dict[int, str]
    events: RunEvents
    journal: Journal
    #: When each signal is next due, by its index.
    signal_agenda: Agenda[int]
