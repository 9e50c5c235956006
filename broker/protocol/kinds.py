"""The kinds of message, each declared once.

Topics, subscriptions, refusals, the schemas, the table in docs/mqtt.md and the visual server's log
all derive from `KINDS`.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from roadside.broker import messages
from roadside.broker.protocol.vehicle_messages import VehicleCommand, VehicleState

M = TypeVar("M", bound=messages.Message)

#: "out" leaves the emulator, and "in" comes from a program outside. "air" is a radio message: the
#: emulator sends it, and hears it once the bus has returned it. "air-or-in" may be either.
Direction = Literal["out", "in", "air", "air-or-in"]


@dataclass(frozen=True)
class MessageKind(Generic[M]):
    model: type[M]
    #: Below the run's own level.
    topic: str
    direction: Direction
    meaning: str
    #: One message in one line.
    summary: Callable[[M], str]
    retain: bool = False
    #: For "air": why a program outside may not send it, and what to do instead.
    outside_refusal: str = "only the emulator sends it"

    @property
    def is_returned(self) -> bool:
        return self.direction in ("air", "air-or-in")

    @property
    def is_of_a_vehicle(self) -> bool:
        return self.topic.startswith("vehicle/")


def _lights(states: Mapping[str, str]) -> str:
    lit: dict[str, list[str]] = defaultdict(list)
    for group, state in states.items():
        lit[state].append(group)
    lit.pop("red", None)
    return "; ".join(f"{state} {', '.join(groups)}" for state, groups in lit.items()) or "all red"


KINDS: dict[str, MessageKind[Any]] = {
    "status": MessageKind(
        messages.Status,
        "status",
        "out",
        "`state`: `waiting`, `running`, `finished`, or `lost` if the run died or was cut short",
        lambda m: m.state,
        retain=True,
    ),
    "map": MessageKind(
        messages.IntersectionMap,
        "intersection/{id}/map",
        "air",
        "The signal's layout and timing",
        lambda m: f"phases: {len(m.groups)}, lanes: {len(m.lanes)}",
        retain=True,
        outside_refusal="outside MAP: only the signal sends it, from the scenario",
    ),
    "observation": MessageKind(
        messages.Observation,
        "intersection/{id}/observation",
        "out",
        "An external signal's lights, detectors, queues and inputs",
        lambda m: f"seq {m.seq}, {_lights(m.groups)}",
    ),
    "command": MessageKind(
        messages.Command,
        "intersection/{id}/command",
        "in",
        "`seq`, and `stage` or `groups`",
        lambda m: f"seq {m.seq}, {f'stage {m.stage}' if m.groups is None else _lights(m.groups)}",
    ),
    "event": MessageKind(
        messages.Event,
        "intersection/{id}/event",
        "out",
        "`time_s`, a [`kind` and a `code`](#events), and the `cause` in words",
        lambda m: f"{m.kind}: {m.cause}",
    ),
    "spat": MessageKind(
        messages.Spat,
        "intersection/{id}/spat",
        "air",
        "The state and end times of each group, overlap and walk, and advice",
        lambda m: _lights({group: timing.state for group, timing in m.groups.items()}),
        outside_refusal="outside SPaT: only the signal sends it; to set the lights, send commands",
    ),
    "bsm": MessageKind(
        messages.BsmBatch,
        "intersection/{id}/bsm",
        "air",
        "A batch of vehicle reports, by default once a second",
        lambda m: (
            f"vehicles heard: {len(m.vehicles)}, "
            f"standing: {sum(vehicle.speed_mps < 1 for vehicle in m.vehicles)}"
        ),
        outside_refusal="outside BSM: a roadside unit hears only vehicles that are on the road; "
        "to drive one, start the run with --external-vehicle",
    ),
    "request": MessageKind(
        messages.Request,
        "intersection/{id}/request",
        "air-or-in",
        "A vehicle's request for priority or pre-emption",
        lambda m: (
            f"vehicle {m.vehicle} {'cancels its' if m.cancel else 'asks for'} {m.kind} "
            f"on {m.movement}"
        ),
    ),
    "request-status": MessageKind(
        messages.RequestStatus,
        "intersection/{id}/request-status",
        "air",
        "The signal's answer: `granted`, `waiting` or `refused`, and why",
        lambda m: f"{m.kind} for vehicle {m.vehicle}: {m.status}, {m.cause}".removesuffix(", "),
        outside_refusal="outside request status: only the signal sends it; "
        "its controller can put answers in a command",
    ),
    "vehicle-state": MessageKind(
        VehicleState,
        "vehicle/{id}/state",
        "out",
        "What [an external vehicle](vehicles.md#drive-a-vehicle-over-mqtt) senses and has heard",
        lambda m: f"seq {m.seq}",
    ),
    "vehicle-command": MessageKind(
        VehicleCommand,
        "vehicle/{id}/command",
        "in",
        "`seq`, and `speed_mps` or `acceleration_mps2`",
        lambda m: f"seq {m.seq}",
    ),
    "vehicle-event": MessageKind(
        messages.Event,
        "vehicle/{id}/event",
        "out",
        "As a signal's event",
        lambda m: f"{m.kind}: {m.cause}",
    ),
}
RETURNED_KINDS = tuple(name for name, kind in KINDS.items() if kind.is_returned)
