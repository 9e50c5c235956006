"""The conflict monitor, for controllers that time their own clearances."""

from collections.abc import Mapping
from typing import NamedTuple

from roadside.broker.messages import Colour, IntersectionMap, ViolationCode, Walk
from roadside.controllers.steps import LONG_AGO, Steps, foes_of


class Violation(NamedTuple):
    code: ViolationCode
    cause: str
    group: str


class ConflictMonitor:
    """Judges a stream of raw commands against the stream's own past.

    It does not look at the lights, which lag the commands after a hand-over through no fault of
    the controller. Intervals short by no more than `tolerance_s` pass; the cabinet makes them up.
    With a tolerance, a change after a gap in the commands may be dated back into that gap.
    """

    def __init__(self, intersection: IntersectionMap, tolerance_s: float = 0.0) -> None:
        self._steps = Steps(intersection)
        self._foes = foes_of(intersection)
        self._tolerance = self._steps.at_least(tolerance_s)
        self._colours: Mapping[str, Colour] | None = None
        self._since: dict[str, int] = {}
        self._heard_at = 0
        self._walks: Mapping[str, Walk] = {}
        self._clearing_since: dict[str, int] = {}

    def forget(self) -> None:
        """Take the next command as the first of a new stream."""
        self._colours, self._walks = None, {}

    def check(
        self, colours: Mapping[str, Colour], walks: Mapping[str, Walk] | None, step: int
    ) -> Violation | None:
        """The violation in a command, if any. A good command becomes the stream's latest."""
        began = min(step, self._heard_at + self._tolerance) if self._tolerance else step
        self._heard_at = step
        if cause := self._check_colours(colours, step, began):
            return cause
        if walks is not None and (cause := self._check_walks(colours, walks, step, began)):
            return cause
        self._walks = dict(walks) if walks else {}
        return None

    def _check_walks(
        self, colours: Mapping[str, Colour], walks: Mapping[str, Walk], step: int, began: int
    ) -> Violation | None:
        """A walk may be cut short, as for pre-emption, but not its clearance."""
        for group, needed in self._steps.walk_clearance.items():
            old, new = self._walks.get(group, "dont-walk"), walks.get(group, "dont-walk")
            for foe in self._foes[group] if new != "dont-walk" else ():
                if (colour := colours.get(foe, "red")) != "red":
                    both = f"group {group!r} shows {new} while group {foe!r} is {colour}"
                    return _violation("conflicting-walk", group, both)
            if new == old:
                continue
            if new == "clearance":
                self._clearing_since[group] = began if old == "walk" else LONG_AGO
            elif old != "dont-walk":
                lasted = step - (began if old == "walk" else self._clearing_since[group])
                if cause := self._short("short-pedestrian-clearance", group, needed, lasted):
                    return cause
            if new == "walk" and (cause := self._not_clear(group, step, "showed walk")):
                return cause
        return None

    def _check_colours(
        self, colours: Mapping[str, Colour], step: int, began: int
    ) -> Violation | None:
        before = self._colours
        if colours == before:
            return None
        first = before is None
        if before is None:
            before = {}
            self._since = dict.fromkeys(self._foes, LONG_AGO)
        changed = [g for g in self._foes if colours.get(g, "red") != before.get(g, "red")]
        for group in changed:
            old, new = before.get(group, "red"), colours.get(group, "red")
            if old == "red" and (cause := self._conflict(group, colours)):
                return cause
            if not first and (cause := self._out_of_turn(group, old, new, step)):
                return cause
        # A controller that joins a run, or keeps its own clock, may be part way through a green.
        if not first or (step == 0 and not self._tolerance):
            for group in changed:
                self._since[group] = began
        for group in changed:
            if colours.get(group) == "green" and (
                cause := self._not_clear(group, step, "turned green")
            ):
                return cause
        self._colours = dict(colours)
        return None

    def _conflict(self, group: str, colours: Mapping[str, Colour]) -> Violation | None:
        for foe in self._foes[group]:
            if colours.get(foe, "red") != "red":
                both = f"group {group!r} is {colours[group]} while group {foe!r} is {colours[foe]}"
                return _violation("conflicting-green", group, both)
        return None

    def _out_of_turn(self, group: str, old: Colour, new: Colour, step: int) -> Violation | None:
        steps = self._steps
        lasted = step - self._since[group]
        change = f"group {group!r} went from {old} to {new}"
        if old == "green":
            if new == "red":
                return _violation("skipped-yellow", group, change)
            return self._short("short-minimum-green", group, steps.min_green[group], lasted)
        if old == "yellow":
            if new == "green":
                return _violation("skipped-red-clearance", group, change)
            return self._short("short-yellow", group, steps.yellow[group], lasted)
        if new == "yellow":
            return _violation("yellow-out-of-turn", group, change)
        return self._short("short-red-clearance", group, steps.red_clearance[group], lasted)

    def _not_clear(self, group: str, step: int, did: str) -> Violation | None:
        for foe in self._foes[group]:
            needed, lasted = self._steps.red_clearance[foe], step - self._since[foe]
            if cause := self._short("short-red-clearance", foe, needed, lasted):
                return cause._replace(cause=f"{cause.cause} before group {group!r} {did}")
        return None

    def _short(self, code: ViolationCode, group: str, needed: int, lasted: int) -> Violation | None:
        if lasted + self._tolerance >= needed:
            return None
        lasted_s, needed_s = self._steps.seconds(lasted), self._steps.seconds(needed)
        return _violation(code, group, f"group {group!r} had {lasted_s:g} s of its {needed_s:g} s")


def _violation(code: ViolationCode, group: str, details: str) -> Violation:
    return Violation(code, f"{code.replace('-', ' ')}: {details}", group)
