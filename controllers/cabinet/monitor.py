"""The conflict monitor, for controllers that time their own clearances."""

from collections.abc import Mapping

from roadside.broker.messages import Colour, IntersectionMap
from roadside.controllers.steps import LONG_AGO, Steps, foes_of


class ConflictMonitor:
    """Judges a stream of raw commands against the stream's own past.

    It does not look at the lights, which lag the commands after a hand-over through no fault of
    the controller. Intervals short by no more than `tolerance_s` pass; the cabinet makes them up.
    """

    def __init__(self, intersection: IntersectionMap, tolerance_s: float = 0.0) -> None:
        self._steps = Steps(intersection)
        self._foes = foes_of(intersection)
        self._tolerance = self._steps.at_least(tolerance_s)
        self._colours: Mapping[str, Colour] | None = None
        self._since: dict[str, int] = {}

    def forget(self) -> None:
        """Take the next command as the first of a new stream."""
        self._colours = None

    def check(self, colours: Mapping[str, Colour], step: int) -> str | None:
        """What is wrong with a command, or None, and then it becomes the stream's latest."""
        before = self._colours
        if colours == before:
            return None
        first = before is None
        if before is None:
            before, self._since = {}, dict.fromkeys(self._foes, LONG_AGO)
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
                self._since[group] = step
        for group in changed:
            if colours.get(group) == "green" and (cause := self._not_clear(group, step)):
                return cause
        self._colours = dict(colours)
        return None

    def _conflict(self, group: str, colours: Mapping[str, Colour]) -> str | None:
        for foe in self._foes[group]:
            if colours.get(foe, "red") != "red":
                return (
                    f"conflicting green: group {group!r} is {colours[group]} "
                    f"while group {foe!r} is {colours[foe]}"
                )
        return None

    def _out_of_turn(self, group: str, old: Colour, new: Colour, step: int) -> str | None:
        steps = self._steps
        if old == "green":
            if new == "red":
                return f"skipped yellow: group {group!r} went from green to red"
            return self._short("minimum green", group, steps.min_green[group], step)
        if old == "yellow":
            if new == "green":
                return f"skipped red clearance: group {group!r} went from yellow to green"
            return self._short("yellow", group, steps.yellow[group], step)
        if new == "yellow":
            return f"yellow out of turn: group {group!r} went from red to yellow"
        return self._short("red clearance", group, steps.red_clearance[group], step)

    def _not_clear(self, group: str, step: int) -> str | None:
        for foe in self._foes[group]:
            if cause := self._short("red clearance", foe, self._steps.red_clearance[foe], step):
                return f"{cause} before group {group!r} turned green"
        return None

    def _short(self, interval: str, group: str, needed: int, step: int) -> str | None:
        lasted = step - self._since[group]
        if lasted + self._tolerance >= needed:
            return None
        lasted_s, needed_s = self._steps.seconds(lasted), self._steps.seconds(needed)
        return f"short {interval}: group {group!r} had {lasted_s:g} s of its {needed_s:g} s"
