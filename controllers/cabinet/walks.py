"""Pedestrian signals, and the calls that wait for them. Times are in steps."""

from collections.abc import Mapping

from roadside.broker.messages import IntersectionMap, Walk, WalkIndication, WalkState
from roadside.controllers.cabinet.changes import Note
from roadside.controllers.steps import LONG_AGO, NEVER, Steps


class Walks:
    """One for each group that has crosswalks. However a walk ends, its clearance runs in full."""

    def __init__(self, intersection: IntersectionMap, steps: Steps, note: Note) -> None:
        self._steps, self._note = steps, note
        timings = intersection.pedestrians
        self.states: dict[str, WalkIndication] = dict.fromkeys(timings, "dont-walk")
        #: When each call that still waits was placed.
        self.calls: dict[str, int] = {}
        self.on_recall = {group for group, timing in timings.items() if timing.recall}
        #: The groups that are green in every stage. They rest in walk.
        self.resting = {g for g in timings if all(g in stage for stage in intersection.stages)}
        #: The end of each walk, and of its clearance. NEVER while a walk has no set end.
        self.ends_at = dict.fromkeys(timings, 0)
        self.clear_at = dict.fromkeys(timings, 0)
        self._begins_at: dict[str, int] = {}
        self._steady_since = dict.fromkeys(timings, LONG_AGO)

    def call(self, group: str, now: int) -> None:
        if group not in self.calls and self.states[group] not in ("walk", "dark"):
            self.calls[group] = now
            self._note(now, group, "pedestrian-call")

    def is_idle(self, group: str) -> bool:
        return self.states[group] == "dont-walk" and group not in self._begins_at

    def schedule(self, group: str, step: int, *, timed: bool) -> None:
        """A walk that is not `timed` lasts until `end`."""
        self._begins_at[group] = step
        self._end_at(group, step + self._steps.walk[group] if timed else NEVER)

    def end(self, group: str, now: int) -> None:
        """Cut a walk short, or withdraw one that has not begun."""
        if self._begins_at.pop(group, None) is not None:
            self.ends_at[group] = self.clear_at[group] = now
        elif self.states[group] == "walk":
            self._end_at(group, now)

    def green_until(self, group: str) -> int:
        """How long the pedestrians need their group's green."""
        return self.clear_at[group] - self._steps.overrun[group]

    def free_at(self, group: str) -> int:
        """When a conflicting green may begin: after the clearance, and the buffer."""
        if group not in self.states:
            return LONG_AGO
        is_over = self.states[group] in ("dont-walk", "dark") and group not in self._begins_at
        if is_over:
            return self.buffer_ends_at(group)
        return min(self.clear_at[group] + self._steps.walk_buffer, NEVER)

    def soonest_free_at(self, group: str, now: int) -> int:
        """As `free_at`, if a walk were cut short now, or withdrawn before it begins."""
        if self.states[group] == "walk":
            return now + self._steps.walk_clearance[group] + self._steps.walk_buffer
        is_clearing = self.states[group] == "clearance"
        return self.free_at(group) if is_clearing else self.buffer_ends_at(group)

    def run(self, now: int) -> int:
        """Show what is due. Returns the step of the next change."""
        due = NEVER
        for group, state in self.states.items():
            if self._begins_at.get(group, NEVER) <= now:
                del self._begins_at[group]
                self.calls.pop(group, None)
                state = self._show(group, "walk", now)
            if state == "walk" and self.ends_at[group] <= now:
                state = self._show(group, "clearance", now)
            if state == "clearance" and self.clear_at[group] <= now:
                state = self._show(group, "dont-walk", now)
                self._steady_since[group] = now
            due = min(due, self._changes_at(group))
        return due

    def is_crossed(self, group: str, now: int) -> bool:
        """Whether people may be on its crosswalks: from the walk until the end of the buffer."""
        is_shown = self.states[group] in ("walk", "clearance")
        return is_shown or now < self.buffer_ends_at(group)

    def buffer_ends_at(self, group: str) -> int:
        """The end of the buffer that follows a group's latest pedestrian clearance."""
        return self._steady_since[group] + self._steps.walk_buffer

    def show_all(self, state: WalkIndication) -> None:
        """For flash, in which people cross as where there is no signal."""
        self.states.update(dict.fromkeys(self.states, state))
        self.calls.clear()

    def timing(self, now: int, starts: Mapping[str, int]) -> dict[str, WalkState]:
        """`starts` are promised. A walk can be cut short, so only its latest end is known."""
        timing = {}
        for group, state in self.states.items():
            latest = min(self._changes_at(group), starts.get(group, NEVER))
            timing[group] = WalkState(
                state=state,
                min_end_s=self._steps.seconds(latest if state == "clearance" else now),
                max_end_s=None if latest == NEVER else self._steps.seconds(latest),
            )
        return timing

    def _changes_at(self, group: str) -> int:
        if (state := self.states[group]) in ("walk", "clearance"):
            return self.ends_at[group] if state == "walk" else self.clear_at[group]
        return self._begins_at.get(group, NEVER)

    def _end_at(self, group: str, step: int) -> None:
        self.ends_at[group] = step
        self.clear_at[group] = min(step + self._steps.walk_clearance[group], NEVER)

    def _show(self, group: str, state: Walk, now: int) -> Walk:
        self.states[group] = state
        self._note(now, group, state)
        return state
