"""A four-leg NEMA junction, a test bench for its controller, and a judge of its lights."""

import math
from itertools import groupby

from roadside.agents.field.inputs import Inputs
from roadside.broker.messages import Edge, Observation
from roadside.controllers.cabinet.cabinet import Cabinet
from roadside.controllers.mapping import build_map
from roadside.networks.checks.validation import validate
from roadside.networks.scenario import Scenario
from roadside.networks.schema.settings import Control

LEGS = {"N": (0, 300), "E": (300, 0), "S": (0, -300), "W": (-300, 0)}
# Phases 2 and 6 run east and west; each odd phase is the left turn that opposes the next one.
MOVEMENTS = {
    "1": "ES", "2": "WE", "3": "SW", "4": "NS", "5": "WN", "6": "EW", "7": "NE", "8": "SN",
}  # fmt: skip
STAGES = [(["2", "6"], 35), (["3", "7"], 15), (["4", "8"], 25), (["1", "5"], 15)]
TERMINATIONS = ("gap-out", "max-out", "force-off")
# Each crosswalk lies on the right of its phase's traffic.
CROSSED_LEGS = {"2": "S", "4": "W", "6": "N", "8": "E"}
# The MUTCD's steady don't walk before a conflicting green.
BUFFER_S = 3
RINGS = [[["1", "2"], ["3", "4"]], [["5", "6"], ["7", "8"]]]


def scenario(groups=None, stages=STAGES, flows_vph=None, settings=None, turns=(), **signal):
    """`groups` holds settings by phase, with "*" for all. A movement is named for its phase.

    `turns` are further movements, named for their two legs, which the caller must give a light.
    A phase with a `walk_s` has a crosswalk.
    """
    groups = groups or {}
    walking = [g for g in CROSSED_LEGS if "walk_s" in groups.get(g, {})]
    groups = groups | {g: {"crosswalks": [CROSSED_LEGS[g]], **groups[g]} for g in walking}
    used = sorted({group for stage, _ in stages for group in stage})
    links = [{"id": f"{leg}-out", "from_node": "1", "to_node": leg} for leg in LEGS]
    links += [
        {"id": f"{leg}-in", "from_node": leg, "to_node": "1", "left_bay_m": 100} for leg in LEGS
    ]
    routes = {g: [f"{MOVEMENTS[g][0]}-in", f"{MOVEMENTS[g][1]}-out"] for g in used}
    return Scenario.model_validate(
        {
            "format": 1,
            "nodes": [
                {"id": node, "x_m": x_m, "y_m": y_m}
                for node, (x_m, y_m) in {"1": (0, 0), **LEGS}.items()
            ],
            "links": links,
            "movements": [
                {"id": f"m{g}", "from_link": route[0], "to_link": route[1]}
                for g, route in routes.items()
            ]
            + [{"id": t, "from_link": f"{t[0]}-in", "to_link": f"{t[1]}-out"} for t in turns],
            "crosswalks": [
                {"id": leg, "node": "1", "links": [f"{leg}-in", f"{leg}-out"]}
                for leg in map(CROSSED_LEGS.get, walking)
            ],
            "demand": [
                {"route": routes[g], "departures_s" if isinstance(q, list) else "flow_vph": q}
                for g, q in (flows_vph or {}).items()
            ],
            "signals": [
                {
                    "id": "1",
                    "groups": [
                        {
                            "id": g,
                            "movements": [f"m{g}"],
                            **groups.get("*", {}),
                            **groups.get(g, {}),
                        }
                        for g in used
                    ],
                    "stages": [{"groups": stage, "split_s": split} for stage, split in stages],
                    **signal,
                }
            ],
            **(settings or {}),
        }
    )


def junction(*arguments, step_s=0.1, **keywords):
    """The MAP of `scenario`."""
    network = validate(scenario(*arguments, **keywords))
    return build_map(network, network.scenario.signals[0], step_s)


class Film:
    """What each group showed in each step. It judges from that alone, and shares no code."""

    def __init__(self, intersection):
        self.map = intersection
        self.frames = []

    def add(self, states, overlaps=(), walks=()):
        """A pedestrian signal is filmed as "walk 2"."""
        self.frames.append(
            {**states, **dict(overlaps), **{f"walk {g}": s for g, s in dict(walks).items()}}
        )

    def spells(self, group):
        """(indication, first step, step after the last) for each stretch of one indication."""
        start = 0
        for shown, run in groupby(frame[group] for frame in self.frames):
            end = start + len(list(run))
            yield shown, start, end
            start = end

    def times(self, group, indication="green"):
        """The start and end, in seconds, of each stretch of an indication."""
        return [
            (round(start * self.map.step_s, 6), round(end * self.map.step_s, 6))
            for shown, start, end in self.spells(group)
            if shown == indication
        ]

    def faults(self):
        found = []
        spells = {group: list(self.spells(group)) for group in self.map.groups}
        # From the start of each green to the end of its red clearance.
        claims = {group: [] for group in spells}
        for group, own in spells.items():
            times = self.map.clearances[group]
            walk = self.map.pedestrians.get(group)
            least_s = {
                "green": walk.vehicle_min_green_s if walk else times.min_green_s,
                "yellow": times.yellow_s,
            }
            follows = {"green": ["yellow"], "yellow": ["red"], "red": ["green", "flash"]}
            if not times.yellow_s:
                follows["green"] = ["red"]
            if not times.red_clearance_s:
                follows["yellow"] = ["red", "green", "flash"]
            for index, (shown, start, end) in enumerate(own):
                if end < len(self.frames):
                    after = own[index + 1][0]
                    if after not in follows.get(shown, ["red"]):
                        found.append(f"{group}: {shown} to {after} at step {end}")
                    if (end - start) * self.map.step_s < least_s.get(shown, 0) - 1e-9:
                        found.append(f"{group}: short {shown} at step {end}")
                if shown in ("green", "flash"):
                    claims[group].append([shown, start, end])
                elif shown == "yellow" and claims[group]:
                    claims[group][-1][2] = end + times.red_clearance_s / self.map.step_s - 1e-6
        for a, b in [*self.map.conflicts, *((group, group) for group in spells)]:
            found += [
                f"{a} and {b} conflict at step {max(first[1], second[1])}"
                for first in claims[a]
                for second in claims[b]
                if first is not second
                and "green" in (first[0], second[0])
                and max(first[1], second[1]) < min(first[2], second[2])
            ]
        return found + self._faults_of_walks(claims) + self._faults_of_overlaps(claims)

    def _foes(self, group):
        return {a if b == group else b for a, b in self.map.conflicts if group in (a, b)}

    def _meetings(self, name, start, end, foes, claims):
        return [
            f"{name} meets {foe} at step {max(start, claim[1])}"
            for foe in foes
            for claim in claims[foe]
            if claim[0] == "green" and max(start, claim[1]) < min(end, claim[2])
        ]

    def _faults_of_walks(self, claims):
        found = []
        for group, timing in self.map.pedestrians.items():
            name = f"walk {group}"
            for shown, start, end in self.spells(name):
                after = self.frames[end][name] if end < len(self.frames) else None
                if shown in ("walk", "clearance"):
                    buffered = end + BUFFER_S / self.map.step_s - 1e-6
                    found += self._meetings(name, start, buffered, self._foes(group), claims)
                    found += self._arrows_across(group, start, buffered)
                if shown == "walk" and after not in (None, "clearance"):
                    found.append(f"{name}: no clearance at step {end}")
                lasted_s = (end - start) * self.map.step_s
                if shown == "clearance" and after and lasted_s < timing.clearance_s - 1e-9:
                    found.append(f"{name}: short clearance at step {end}")
        return found

    def _arrows_across(self, group, start, end):
        walked = (own for own in self.map.crosswalks.values() if group in own.groups)
        crossing = {movement for own in walked for movement in own.movements}
        return [
            f"walk {group} meets the arrow {name} after step {start}"
            for name, overlap in self.map.overlaps.items()
            if crossing.intersection(overlap.movements)
            and any(frame[name] == "green" for frame in self.frames[start : math.ceil(end)])
        ]

    def _faults_of_overlaps(self, claims):
        found, going = [], ("green", "flashing-yellow")
        for name, overlap in self.map.overlaps.items():
            parents = [*overlap.parents, *filter(None, [overlap.flashing_arrow])]
            foes = set.intersection(*map(self._foes, parents))
            yellow_s = min(self.map.clearances[parent].yellow_s for parent in parents)
            red_s = min(self.map.clearances[parent].red_clearance_s for parent in parents)
            for shown, start, end in self.spells(name):
                after = self.frames[end][name] if end < len(self.frames) else None
                if shown in going and after not in (None, "yellow", *going):
                    found.append(f"{name}: no yellow at step {end}")
                if (
                    shown == "yellow"
                    and after
                    and (end - start) * self.map.step_s < yellow_s - 1e-9
                ):
                    found.append(f"{name}: short yellow at step {end}")
                if shown in (*going, "yellow"):
                    end += red_s / self.map.step_s - 1e-6 if shown == "yellow" else 0
                    found += self._meetings(name, start, end, foes, claims)
        return found


class Bench:
    """Runs a controller and a cabinet against scripted detectors and queues, with no traffic."""

    def __init__(self, control, intersection, cabinet=None):
        self.map = intersection
        self.controller = control(intersection)
        self.cabinet = cabinet or Cabinet(intersection, record=True)
        self.film = Film(intersection)
        self.decisions = 0

    def run(
        self,
        until_s,
        occupied=None,
        queues=None,
        downstream=None,
        observed=None,
        inputs=None,
        presses=(),
        requests=None,
    ):
        """`occupied` maps detectors to (on, off) times, or is a function like the others.

        The functions take the time and the lights. `observed` overrules the controller's wake time.
        `inputs` maps (kind, name) to (on, off) times. `presses` are (time, group).
        `requests` are as `inputs`, for vehicles that ask by radio.
        """
        wake_s, wake_on, edges = 0.0, None, []
        rack = Inputs(self.cabinet, Control())
        states = {detector.id: False for detector in self.map.detectors}
        empty = {movement.id: 0.0 for movement in self.map.movements}
        for step in range(round(until_s / self.map.step_s)):
            time_s = round(step * self.map.step_s, 6)
            self.cabinet.update(time_s)
            lights = self.cabinet.states
            if callable(occupied):
                held = occupied(time_s, lights)
            else:
                spans = (occupied or {}).items()
                held = {d for d, times in spans if any(a <= time_s < b for a, b in times)}
            for detector, on in states.items():
                if on != (detector in held):
                    states[detector] = not on
                    edges.append(Edge(detector=detector, on=not on, time_s=time_s))
            waiting = empty | (queues(time_s, lights) if queues else {})
            is_news = any(edge.on and edge.detector in (wake_on or ()) for edge in edges)
            for switched, for_request in ((inputs, False), (requests, True)):
                for (kind, name), times in (switched or {}).items():
                    on = any(a <= time_s < b for a, b in times)
                    is_news |= rack.switch(kind, name, on, step, for_request=for_request)
            for group in (group for at_s, group in presses if at_s == time_s):
                self.cabinet.call_walk(group, time_s)
                is_news = True
            is_due = time_s >= wake_s - 1e-9 or (is_news and wake_on is not None)
            if observed(time_s) if observed else is_due:
                observation = Observation(
                    seq=self.decisions,
                    time_s=time_s,
                    groups=lights,
                    detectors=states,
                    edges=edges,
                    queues=waiting,
                    downstream=downstream(time_s, lights) if downstream else {},
                    walks=self.cabinet.walks.states,
                    inputs=rack.observed(),
                    preemptions_by_request=rack.preemptions_by_request(),
                )
                command = self.controller.decide(observation)
                assert command.seq == self.decisions
                assert self.cabinet.apply(command, time_s) == []
                wake_s, wake_on, edges = command.wake_s, command.wake_on, []
                self.decisions += 1
            self.film.add(
                self.cabinet.states, self.cabinet.overlaps.states, self.cabinet.walks.states
            )
        assert not (faults := self.film.faults()), faults[:3]
        self.changes = self.cabinet.take_changes()
        return self

    def greens(self, group):
        return self.film.times(group)

    def walks(self, group, shown="walk"):
        return self.film.times(f"walk {group}", shown)

    def logged(self, *kinds):
        return [(round(c.time_s, 6), c.kind) for c in self.changes if c.kind in kinds]

    def terminations(self, group):
        return [c.kind for c in self.changes if c.group == group and c.kind in TERMINATIONS]


def cars(arrivals):
    """Cars that hold their phase's loop until they have had two seconds of green."""
    waiting, green_since = sorted(arrivals), {}

    def occupied(time_s, lights):
        for group, shown in lights.items():
            green_since[group] = green_since.get(group, time_s) if shown == "green" else time_s
        waiting[:] = [(t, g) for t, g in waiting if time_s < max(t, green_since[g]) + 2]
        return {group for at_s, group in waiting if at_s <= time_s}

    return occupied


def wait_s(bench, at_s, group):
    return min(max(start - at_s, 0) for start, end in bench.greens(group) if end > at_s)
