"""What the inspector says of a picked intersection or vehicle. All of it is plain text."""

import math
from collections.abc import Mapping
from typing import Any

from roadside.agents.intersection import Intersection
from roadside.agents.model import RoadsideModel
from roadside.agents.vehicle import Vehicle
from roadside.broker.messages import GroupState, Observation, Spat
from roadside.broker.topics import Topics
from roadside.controllers.strategies.pressure import stages_serving
from roadside.networks.junctions import ResolvedMovement
from roadside.networks.units import MPH_MPS

Details = dict[str, Any]

_BOUND = ("EB", "NB", "WB", "SB")
_TURN_LETTERS = {"left": "L", "through": "T", "right": "R", "u-turn": "U"}
_MODES = {"human": "Human driver", "acc": "ACC, by radar", "cacc": "CACC, following by radio"}
_CONTROLS = {"remote": "remote, over MQTT", "fallback": "fall-back plan", "flash": "none: in flash"}
_EVENTS_SHOWN = 6
_PAYLOAD_CHARS = 1500


def describe_signal(model: RoadsideModel, signal_id: str) -> Details:
    signal = model.intersections[signal_id]
    topics = Topics(model.options["run_id"])
    return {
        "title": f"Signal {signal_id}",
        "facts": [("Control", _control(signal)), ("Queued", f"{signal.queue} vehicles")],
        "phases": _phases(model, signal),
        "pressures": _pressures(signal),
        "events": [
            (f"{event.time_s:g} s, {event.kind}", event.cause)
            for event in reversed(list(signal.events)[-_EVENTS_SHOWN:])
        ],
        "messages": [
            {
                "kind": kind,
                "age": _ago(model.time_s, getattr(message, "time_s", None)),
                "topic": topics.of(signal_id, kind)
                if signal.external or kind not in ("observation", "command")
                else "Not on the bus: the controller is built in",
                "payload": _shorten(message.model_dump_json(exclude_none=True)),
            }
            for kind, message in sorted(signal.latest.items(), reverse=True)
            if kind != "map"
        ],
    }


def describe_vehicle(model: RoadsideModel, vehicle_id: int) -> Details:
    title, vehicle = f"Vehicle {vehicle_id}", model.vehicles.get(vehicle_id)
    if vehicle is None:
        return {"title": title, "facts": [("Place", "not on the network")]}
    speed_mps, gap_m, platoon = vehicle.speed_mps, vehicle.gap_m, vehicle.platoon
    gap = "no one in sight" if gap_m is None else f"{gap_m:.1f} m"
    if gap_m is not None and speed_mps > 1:
        gap += f", {gap_m / speed_mps:.2f} s"
    mode, place = _MODES[vehicle.mode], "none"
    if platoon:
        place = f"number {platoon.index(vehicle_id) + 1} of {len(platoon)}"
        leads = platoon[0] == vehicle_id and vehicle.kind != "human"
        mode = "Platoon leader, by radar" if leads else mode
    return {
        "title": title,
        "facts": [
            ("Mode", mode),
            ("Type", vehicle.type),
            ("Equipment", _equipment(vehicle)),
            ("Speed", f"{3.6 * speed_mps:.0f} km/h, {speed_mps / MPH_MPS:.0f} mph"),
            ("Acceleration", f"{round(vehicle.acceleration_mps2, 1) + 0.0:.1f} m/s²"),
            ("Gap", gap),
            ("Platoon", place),
            ("Place", f"link {vehicle.link}" if vehicle.link else "in a junction"),
        ],
        "spat": _heard(model, vehicle),
    }


def _equipment(vehicle: Vehicle) -> str:
    if vehicle.kind == "human":
        return "a radio" if vehicle.connected else "none"
    return (
        "ACC and a radio" if vehicle.kind == "acc" and vehicle.connected else vehicle.kind.upper()
    )


def _heard(model: RoadsideModel, vehicle: Vehicle) -> list[tuple[str, str]]:
    spat, now_s = vehicle.spat, model.time_s
    if spat is None:
        return [("Heard", "nothing yet" if vehicle.connected else "nothing: it has no radio")]

    def when(time_s: float) -> str:
        if not math.isfinite(time_s):
            return "already" if time_s < 0 else "not announced"
        return f"in {time_s - now_s:.1f} s" if time_s > now_s else _ago(now_s, time_s)

    movement = model.network.movements[spat.movement]
    return [
        ("Heard", _ago(now_s, spat.heard_s)),
        ("For", f"{_name([movement])} at {movement.node}"),
        ("Green starts", when(spat.green_start_s)),
        ("Green ends", when(spat.green_end_s)),
    ]


def _control(signal: Intersection) -> str:
    return _CONTROLS.get(signal.mode) or type(signal.controller).__name__


def _phases(model: RoadsideModel, signal: Intersection) -> list[dict[str, Any]]:
    network, queues = model.network, model.engine.counts["queue"]
    occupied = model.detectors.states[signal.index]
    called = {group for d in signal.map.detectors if occupied[d.id] for group in d.groups}
    spat = signal.latest.get("spat")
    timing: Mapping[str, GroupState] = spat.groups if isinstance(spat, Spat) else {}
    phases = []
    for group, state in signal.states.items():
        ids = [m.id for m in signal.map.movements if group in (m.protected or m.permitted)]
        ids = ids or [m.id for m in signal.map.movements if group in m.permitted]
        phases.append(
            {
                "group": group,
                "serves": _name([network.movements[i] for i in ids]),
                "state": state,
                "countdown": _countdown(timing.get(group), model.time_s),
                "queue": sum(int(queues[network.movement_index[i]]) for i in ids),
                "call": group in called,
            }
        )
    return phases


def _countdown(timing: GroupState | None, now_s: float) -> str:
    """As SPaT announces it: exact, or only the earliest end."""
    if timing is None or timing.state == "flash":
        return ""
    left_s = max(math.ceil(timing.min_end_s - now_s - 1e-6), 0)
    if timing.max_end_s == timing.min_end_s:
        return f"{left_s} s"
    return f"≥ {left_s} s" if left_s else "open"


def _pressures(signal: Intersection) -> list[dict[str, Any]]:
    """From the queues that the controller last saw, if it reads any."""
    seen = signal.latest.get("observation")
    if not (isinstance(seen, Observation) and seen.queues):
        return []
    serving = {m.id: stages_serving(signal.map, m) for m in signal.map.movements}
    return [
        {
            "stage": " + ".join(stage),
            "green": all(signal.cabinet.states[group] == "green" for group in stage),
            "pressure": sum(
                m.saturation_flow_vph * (seen.queues[m.id] - seen.downstream[m.id])
                for m in signal.map.movements
                if index in serving[m.id]
            ),
        }
        for index, stage in enumerate(signal.map.stages)
    ]


def _name(movements: list[ResolvedMovement]) -> str:
    """As on a count sheet: "EB TR" is eastbound through and right."""
    turns: dict[str, set[str]] = {}
    for movement in movements:
        bound = _BOUND[round(movement.approach_rad / (math.pi / 2)) % 4]
        turns.setdefault(bound, set()).add(_TURN_LETTERS[movement.turn])
    return ", ".join(f"{b} {''.join(sorted(t, key='ULTR'.index))}" for b, t in turns.items())


def _ago(now_s: float, then_s: float | None) -> str:
    return "" if then_s is None else f"{now_s - then_s:.1f} s ago"


def _shorten(payload: str) -> str:
    return payload if len(payload) <= _PAYLOAD_CHARS else f"{payload[:_PAYLOAD_CHARS]}…"
