"""Whether one signal serves its calls and its pre-emptions in time, and a picture of it."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import NamedTuple

from roadside.agents.intersection import Intersection
from roadside.agents.model import RoadsideModel
from roadside.broker.messages import MapMovement, MapPreemption
from roadside.experiments.bench.cases import preemption_bound_s, serving, wait_bound_s
from roadside.experiments.bench.suite import Bounds

#: A picture has a mark for each second. Where several seconds share a place, the first listed wins.
MARKS = {
    "F": "flash",
    "#": "green, walk or input on",
    "!": "red with a call",
    "y": "yellow or clearance",
    ".": "red or off",
}
_MARK_OF = {"green": "#", "walk": "#", "yellow": "y", "clearance": "y", "flash": "F", "dark": "F"}
# A call outlasts an empty stop line by this long, while the next vehicle moves up.
_MOVE_UP_S = 10.0
# Each end of an interval is seen up to a second late.
_SAMPLING_S = 2.0


class Failure(NamedTuple):
    code: str
    cause: str
    time_s: float
    signal: str | None
    group: str | None


class Service:
    def __init__(self, model: RoadsideModel, signal: Intersection, bounds: Bounds) -> None:
        self._model, self._signal, self._map, self._bounds = model, signal, signal.map, bounds
        self._wait_s = wait_bound_s(bounds, signal.map)
        index = model.network.movement_index
        self._movements = [(index[own.id], own) for own in signal.map.movements if serving(own)]
        self._are_listed = bool(model.network.scenario.signals[signal.index].preemptions)
        # By movement: when its call was placed, and when a vehicle last kept it up.
        self._calls: dict[str, tuple[float, float]] = {}
        # The pre-emption that outranks the others that are on, since when, and its entry green.
        self._preemption: MapPreemption | None = None
        self._preempted_s = self._entry_green_s = 0.0
        self._preempted_until_s = -self._wait_s
        self._may_lock_out = False
        self._fell_back_until_s = 0.0
        self.longest_wait_s = 0.0
        self.preemptions_seen = 0
        #: By the label of a group, a walk or a pre-emption: its `MARKS` so far.
        self.picture: dict[str, list[str]] = defaultdict(list)

    def look(self, waiting: Collection[int]) -> Iterator[Failure]:
        """`waiting` are the movements at whose stop line a vehicle stands."""
        cabinet, time_s = self._signal.cabinet, self._model.time_s
        greens = {group for group, shown in cabinet.states.items() if shown == "green"}
        calls = list(self._vehicle_calls(waiting, greens))
        called = {group for group, _, _ in calls}
        for group, step in cabinet.walks.calls.items():
            calls.append((group, "walk", step / self._model.steps_per_s))
        self._draw(called)
        if self._signal.mode == "fallback":  # a program that restarts cannot know who has waited
            self._fell_back_until_s = time_s
        excused_s = max(self._signal.inputs.overruled_until_s, self._fell_back_until_s)
        for group, what, called_s in sorted(calls, key=lambda call: call[2]):
            waited_s = time_s - max(called_s, excused_s)
            self.longest_wait_s = max(self.longest_wait_s, waited_s)
            if waited_s > self._wait_s:
                cause = (
                    f"the {what} of group {group!r} was never served: its call has waited since "
                    f"{called_s:.0f} s, and the bound is {self._wait_s:g} s"
                )
                yield Failure(f"unserved-{what}", cause, time_s, self._map.id, group)
        yield from self._judge_preemption(greens)

    def _vehicle_calls(
        self, waiting: Collection[int], greens: set[str]
    ) -> Iterator[tuple[str, str, float]]:
        time_s, queues = self._model.time_s, self._model.engine.counts["queue"]
        faults = [] if self._bounds.serve_undetected else self._model.faults.in_force
        dead = {f.detector for f in faults if (f.kind, f.signal) == ("detector-off", self._map.id)}
        for index, movement in self._movements:
            called_s, kept_s = self._calls.pop(movement.id, (None, time_s))
            if index in waiting:
                called_s, kept_s = time_s if called_s is None else called_s, time_s
            elif queues[index] and not greens.isdisjoint(movement.permitted):
                kept_s = time_s
            is_dropped = time_s - kept_s > _MOVE_UP_S or (
                dead and self._is_undetected(movement, dead)
            )
            if called_s is not None and greens.isdisjoint(serving(movement)) and not is_dropped:
                self._calls[movement.id] = called_s, kept_s
                what = "arrow" if movement.protected and movement.permitted else "phase"
                yield serving(movement)[0], what, called_s

    def _is_undetected(self, movement: MapMovement, dead: set[str | None]) -> bool:
        """Whether all of its detectors are `dead`, and its timing has no recall either."""
        groups, plan = serving(movement), self._map.plan
        lanes = {lane for lane, _ in movement.connections}
        loops = {
            own.id
            for own in self._map.detectors
            if own.link == movement.from_link and lanes & {*own.lanes} and {*groups} & {*own.groups}
        }
        walks = self._map.pedestrians
        recalls = (
            walks[g].vehicle_recall if g in walks else plan.actuation[g].recall for g in groups
        )
        has_recall = any(own != "none" for own in recalls) or bool({*groups} & {*plan.coordinated})
        return bool(loops) and loops <= dead and not has_recall

    def _judge_preemption(self, greens: set[str]) -> Iterator[Failure]:
        time_s, inputs = self._model.time_s, self._signal.inputs
        on = inputs.observed().get("preemption", ())
        own = next((own for own in self._map.preemptions if own.id in on), None)
        if self._preemption:
            self._preempted_until_s = time_s
        if own is not self._preemption:
            self._preemption, self._preempted_s, self._entry_green_s = own, time_s, 0.0
            self._may_lock_out = own is not None and self._has_held_up_a_call(own)
            self.preemptions_seen += own is not None
        if own is None:
            return
        self._entry_green_s += greens.issuperset(own.entry_groups)
        lasted_s = time_s - self._preempted_s
        bound_s = preemption_bound_s(self._bounds, self._map, own)
        by_request = own.id in inputs.preemptions_by_request()
        if (
            lasted_s < bound_s
            or (self._may_lock_out and (by_request or own.lock_out))
            or (lasted_s >= own.delay_s + own.max_dwell_s - 1 and (by_request or own.limits_input))
        ):
            return
        if own.entry_groups and self._entry_green_s + _SAMPLING_S < own.entry_green_s:
            group = own.entry_groups[0]
            had = f"{self._entry_green_s:g} s of its {own.entry_green_s:g} s"
            what = f"group {group!r} had {had} of entry green"
        elif found := self._fault_in_dwell(own, greens, by_request):
            group, what = found
        else:
            return
        cause = (
            f"pre-emption {own.id!r} has been {'requested' if by_request else 'on'} for "
            f"{lasted_s:g} s, and the bound is {bound_s:g} s, but {what}"
        )
        yield Failure("preemption", cause, time_s, self._map.id, group)

    def _has_held_up_a_call(self, coming: MapPreemption) -> bool:
        """Whether a recent pre-emption may lock this one out. Any group may be on recall."""
        seconds = max(round(self._map.plan.max_wait_s - coming.delay_s - _SAMPLING_S), 1)
        rows = (marks for label, marks in self.picture.items() if not label.startswith("pre-"))
        is_recent = self._model.time_s - self._preempted_until_s < self._wait_s
        return is_recent and any("#" not in marks[-seconds:] for marks in rows)

    def _fault_in_dwell(
        self, own: MapPreemption, greens: set[str], by_request: bool
    ) -> tuple[str, str] | None:
        """A default pre-emption's groups may be no stage, so green for the approach is enough."""
        if self._are_listed:
            wrong = sorted(greens.symmetric_difference(own.groups))
        else:
            asking = {
                r.movement for r in self._signal.requests.observed() if r.kind == "preemption"
            }
            ways = [m for m in self._map.movements if by_request and m.id in asking]
            heads = [g for g in own.groups if any(g in (*m.protected, *m.permitted) for m in ways)]
            wrong = (heads or own.groups) * greens.isdisjoint(heads or own.groups)
        return next(((g, f"group {g!r} is {self._signal.cabinet.states[g]}") for g in wrong), None)

    def _draw(self, called: Collection[str]) -> None:
        cabinet, picture = self._signal.cabinet, self.picture
        for group, shown in cabinet.states.items():
            picture[f"group {group}"].append(_MARK_OF.get(shown) or ".!"[group in called])
        for group, walk in cabinet.walks.states.items():
            picture[f"walk {group}"].append(
                _MARK_OF.get(walk) or ".!"[group in cabinet.walks.calls]
            )
        on = self._signal.inputs.on.get("preemption", ())
        for own in self._map.preemptions:
            picture[f"pre-emption {own.id}"].append(".#"[own.id in on])
