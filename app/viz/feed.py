"""The messages to one page: a scene for each run, then frames, no faster than it draws them."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from roadside.agents.remote_vehicle import RemoteVehicle
from roadside.agents.remotes import RemoteSignal
from roadside.broker.topics import Topics
from roadside.viz.comparison import Comparison
from roadside.viz.details import Details, describe_signal, describe_vehicle
from roadside.viz.frames import pack_snapshots, pack_traffic
from roadside.viz.roads import Roads
from roadside.viz.side import DIAGRAM_S, Side
from roadside.viz.trends import KEPT_S

Message = tuple[dict[str, Any], list[bytes]]
Send = Callable[[dict[str, Any], list[bytes]], None]

# Twice the number that `web/dashboard.js` acknowledges at once.
_MAX_UNDRAWN = 8
_TEXT_EVERY_S = 0.2


class Pick(NamedTuple):
    """A signal's id is text, and a vehicle's a number."""

    side: int
    id: str | int


class Feed:
    """`flush` reads the models, so it is called only while they stand still."""

    def __init__(self) -> None:
        # `_lock` is never held while sending, which can block. `_flushing` keeps the order.
        self._lock, self._flushing = threading.Lock(), threading.Lock()
        self._send: Send | None = None
        self._runs: Comparison | None = None
        self._problem: str | None = None
        self._pick: Pick | None = None
        self._start_over()

    def _start_over(self) -> None:
        self._scene_is_due = True
        self._undrawn = 0
        self._sent_resting = False
        self._sent_s = self._text_s = -1.0
        self._text_sent_at = 0.0

    def connect(self, send: Send | None) -> None:
        with self._lock:
            self._send, self._pick = send, None
            self._start_over()

    def show(self, runs: Comparison | None, problem: str | None = None) -> None:
        with self._lock:
            self._runs, self._problem = runs, problem
            self._start_over()

    def pick(self, pick: Pick | None) -> None:
        with self._lock:
            self._pick, self._text_s, self._text_sent_at = pick, -1.0, 0.0

    def note_drawn(self, frames: int) -> None:
        with self._lock:
            self._undrawn = max(self._undrawn - frames, 0)

    def flush(self, *, resting: bool) -> None:
        """Send what is new. Text is held back for a moment, unless the run is `resting`."""
        with self._flushing:
            with self._lock:
                send = self._send
                if send is None:
                    return
                messages = list(self._due(resting))
            for message in messages:
                send(*message)

    def _due(self, resting: bool) -> Iterator[Message]:
        runs = self._runs
        if self._scene_is_due:
            self._scene_is_due = False
            yield _scene(runs, self._problem), []
        if runs is None or self._undrawn >= _MAX_UNDRAWN:
            return
        time_s, now = runs.mix.time_s, time.monotonic()
        with_text = time_s != self._text_s and (resting or now > self._text_sent_at + _TEXT_EVERY_S)
        if with_text or time_s != self._sent_s or (resting and not self._sent_resting):
            frame, buffers = self._frame(runs, with_text)
            self._sent_s, self._undrawn = time_s, self._undrawn + 1
            self._sent_resting = resting
            if with_text:
                self._text_s, self._text_sent_at = time_s, now
            yield frame | {"resting": resting}, buffers

    def _frame(self, runs: Comparison, with_text: bool) -> Message:
        frame: dict[str, Any] = {"type": "frame", "time": runs.mix.time_s, "points": []}
        buffers = []
        for side in runs.sides:
            shots = [shot for shot in side.diagram.snapshots if shot.time_s > self._sent_s + 1e-6]
            buffers += [*pack_traffic(side.engine, runs.projection), pack_snapshots(shots)]
            frame["points"].append(
                [point._asdict() for point in side.trends.points if point.time_s > self._sent_s]
            )
        if with_text:
            frame["text"] = {
                "notice": _notice(runs),
                "messages": sum(side.model.bus.counts.published for side in runs.sides),
                "connected": not runs.mix.running or runs.mix.bus.connected,
                "sides": [_side_text(side) for side in runs.sides],
                "details": self._details(runs),
            }
        return frame, buffers

    def _details(self, runs: Comparison) -> Details | None:
        pick = self._pick
        if pick is None or pick.side not in range(len(runs.sides)):
            return None
        model = runs.sides[pick.side].model
        if isinstance(pick.id, int):
            return describe_vehicle(model, pick.id)
        return describe_signal(model, pick.id) if pick.id in model.intersections else None


def _scene(runs: Comparison | None, problem: str | None) -> dict[str, Any]:
    if runs is None:
        return {"type": "blank", "problem": problem}
    mix, options = runs.sides[-1], runs.options
    scenario, roads = runs.mix.network.scenario, Roads(mix.engine.layout, runs.projection)
    return {
        "type": "scene",
        "name": scenario.name,
        "description": scenario.description,
        "credit": scenario.credit,
        "settings": "demand ×{demand:g}, {preset} preset, seed {seed}".format_map(options),
        "broker": runs.mix.bus.address,
        "topics": f"{Topics(runs.mix.options['run_id']).root}/#",
        "duration": scenario.duration_s,
        "titles": [side.title for side in runs.sides],
        "roads": roads.describe(),
        "trends": {"window": mix.trends.window_s, "kept": KEPT_S},
        "diagram": {
            "window": DIAGRAM_S,
            "length": mix.diagram.length_m,
            "stopLines": [
                {"distance": line.distance_m, "at": roads.place_of(line.node)}
                for line in mix.diagram.stop_lines
            ],
        },
    }


def _notice(runs: Comparison) -> str | None:
    mix = runs.mix
    if not mix.running:
        return "The run has ended. Reset starts it again."
    if runs.warming_up:
        return f"Warming up: {mix.time_s:.0f} of {runs.warmup_s:.0f} s"
    if waiting := mix.waiting_for:
        is_vehicle = waiting[0] in mix.options["external_vehicle"]
        kinds = RemoteVehicle.kinds if is_vehicle else RemoteSignal.kinds
        observations, commands = Topics(mix.options["run_id"]).for_controller(waiting, kinds)
        one, noun = len(waiting) == 1, "vehicle" if is_vehicle else "signal"
        who = f"the controller of {noun} {waiting[0]}" if one else "the remote controllers"
        return (
            f"Play waits for {who} at {mix.bus.address}\n"
            f"Observations: {observations}\nCommands: {commands}"
        )
    return None


def _side_text(side: Side) -> dict[str, Any]:
    signals = side.model.intersections.values()
    return {
        "waiting": list(side.trends.waiting_by_link.items()),
        "faulty": [s.id for s in signals if s.mode in ("flash", "fallback")],
        "cautions": side.cautions,
    }
