"""The cabinet: it turns commands into indications, and times every clearance itself.

A command only says which groups are *wanted*. A group is *active* from when its green is
scheduled until its yellow begins. A scheduled green is never withdrawn, since SPaT has announced
it; a request that still waits for a minimum green can be replaced.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from heapq import heappop, heappush
from typing import Literal, NamedTuple

from roadside.broker.messages import (
    Colour,
    Command,
    Event,
    GroupState,
    Indication,
    IntersectionMap,
    Termination,
)
from roadside.controllers.cabinet.monitor import ConflictMonitor
from roadside.controllers.steps import LONG_AGO, NEVER, Steps, foes_of

# "yellow" also ends the green, "red-clearance" ends the yellow, and "clear" the red clearance.
ChangeKind = Literal[
    "green", "min-complete", Termination, "yellow", "red-clearance", "clear", "flash", "flash-end"
]

ALL_RED_AFTER_FLASH_S = 6.0
_LATEST_WAKE_S = 1e9
# Timers that fall on one step run in this order. Two of them are set only for the log.
_MIN_COMPLETE, _TO_RED, _CLEAR, _TO_GREEN = range(4)
_LOGGED_AS: tuple[ChangeKind, ...] = ("min-complete", "red-clearance", "clear", "green")


class Change(NamedTuple):
    """One line of a high-resolution log."""

    time_s: float
    group: str
    kind: ChangeKind


class Cabinet:
    """Call `update` after every `apply`, and at `next_change_s`.

    After a violation, `on_violation="flash"` clears the junction and flashes until `leave_flash`.
    With "plan" the lights hold until a command is accepted.
    `tolerance_s` is the jitter that the monitor forgives. `record` turns on `take_changes`.
    """

    def __init__(
        self,
        intersection: IntersectionMap,
        on_violation: Literal["flash", "plan"] = "flash",
        *,
        tolerance_s: float = 0.0,
        record: bool = False,
    ) -> None:
        self.intersection = intersection
        self.on_violation = on_violation
        self.record = record
        self.states: dict[str, Indication] = dict.fromkeys(intersection.groups, "red")
        self.next_change_s = math.inf
        self.conflicting_greens = 0
        # True from the fault on, so also while the greens still clear.
        self.in_flash = False

        self._steps = Steps(intersection)
        self._foes = foes_of(intersection)
        self._waits_for = {group: (group, *foes) for group, foes in self._foes.items()}
        self._stages = [dict.fromkeys(stage) for stage in intersection.stages]
        self._monitor = ConflictMonitor(intersection, tolerance_s)
        self._wanted: Collection[str] = ()
        self._as_stage = True
        self._terminations: Mapping[str, Termination] = {}
        self._promise: tuple[int, int] | None = None
        # Each active group, with the step at which its minimum green is complete.
        self._active: dict[str, int] = {}
        self._red_at = dict.fromkeys(intersection.groups, 0)
        self._clear_at = dict.fromkeys(intersection.groups, 0)
        self._timers: list[tuple[int, int, str]] = []
        self._retry_at = NEVER
        self._due = NEVER
        self._told_of_flash = False
        self._changed = True
        self._timing: dict[str, GroupState] | None = None
        self._changes: list[Change] = []

    def apply(self, command: Command, time_s: float) -> list[Event]:
        """Take a command. One that is refused, or is a violation, never reaches the lights."""
        now = self._run_until(time_s)
        if cause := self._unknown_name(command):
            return [Event(time_s=time_s, kind="refused", cause=cause)]
        if self.in_flash:
            told, self._told_of_flash = self._told_of_flash, True
            cause = "the signal is in flash, and ignores commands until it is reset"
            return [] if told else [Event(time_s=time_s, kind="refused", cause=cause)]
        if command.groups is not None and (cause := self._monitor.check(command.groups, now)):
            self._monitor.forget()
            if self.on_violation == "flash":
                self.flash(time_s)
            return [Event(time_s=time_s, kind="violation", cause=cause)]
        if command.stage is not None:
            self._monitor.forget()
            self._request_stage(command.stage, command, now)
        else:
            self._request_groups(command.groups or {}, command, now)
        return []

    def update(self, time_s: float) -> bool:
        """Run the timers. True if an indication or an announced time changed since last asked."""
        self._run_until(time_s)
        changed, self._changed = self._changed, False
        return changed

    def flash(self, time_s: float) -> None:
        """End every green through its clearances, then flash red."""
        now = self._run_until(time_s)
        if not self.in_flash:
            self.in_flash, self._told_of_flash = True, False
            self._request((), False, None, now)
            self._announce(None)

    def leave_flash(self, time_s: float) -> None:
        """Take commands again. Everything shows red first, for the junction to empty."""
        now = self._run_until(time_s)
        self.in_flash = False
        self._monitor.forget()
        if "flash" in self.states.values():
            all_red = self._steps.at_least(ALL_RED_AFTER_FLASH_S)
            clear_at = now + max(all_red, *self._steps.clearance.values())
            self._clear_at = dict.fromkeys(self.states, clear_at)
            self._show_all("red", "flash-end", now)

    def forget_commands(self, time_s: float) -> None:
        """Have the monitor take the next command as the first. Clearances still run in full."""
        self._run_until(time_s)
        self._monitor.forget()

    def timing(self) -> dict[str, GroupState]:
        """Each group's state for SPaT. It is the same object for as long as nothing changes."""
        if self._timing is None:
            self._timing = self._work_out_timing()
        return self._timing

    def yellow_ends_s(self) -> dict[str, float]:
        """When each group that shows yellow turns red."""
        per_s = self._steps.per_s
        return {g: self._red_at[g] / per_s for g, shown in self.states.items() if shown == "yellow"}

    def take_changes(self) -> list[Change]:
        """What was recorded since the last call, in order of time."""
        changes, self._changes = self._changes, []
        return changes

    def _unknown_name(self, command: Command) -> str | None:
        count = len(self._stages)
        for stage in (command.stage, command.next_stage):
            if stage is not None and stage >= count:
                return f"there is no stage {stage}: the stages are 0 to {count - 1}"
        for groups in (command.groups, command.terminations):
            if groups and not groups.keys() <= self.states.keys():
                unknown = next(group for group in groups if group not in self.states)
                return f"there is no group {unknown[:60]!r}: the groups are {list(self.states)}"
        return None

    def _request_stage(self, stage: int, command: Command, now: int) -> None:
        if self._stages[stage] is not self._wanted:
            self._request(self._stages[stage], True, command.terminations, now)
        following, wake_s = command.next_stage, command.wake_s
        if following is None or following == stage or wake_s is None:
            self._announce(None)
        else:
            wake = self._wake_step(wake_s)
            self._announce((following, wake) if wake > now else None)

    def _request_groups(self, colours: Mapping[str, Colour], command: Command, now: int) -> None:
        greens = [group for group in self.states if colours.get(group) == "green"]
        if greens != self._wanted:
            self._request(greens, False, command.terminations, now)
        self._announce(None)

    def _wake_step(self, wake_s: float) -> int:
        return self._steps.at_least(wake_s) if 0 < wake_s < _LATEST_WAKE_S else LONG_AGO

    def _request(
        self,
        wanted: Collection[str],
        as_stage: bool,
        terminations: Mapping[str, Termination] | None,
        now: int,
    ) -> None:
        self._wanted, self._as_stage, self._terminations = wanted, as_stage, terminations or {}
        self._serve(now)
        self._run_timers(now)

    def _announce(self, promise: tuple[int, int] | None) -> None:
        if promise != self._promise:
            self._promise, self._changed, self._timing = promise, True, None

    def _serve(self, now: int) -> None:
        """Go as far towards the wanted greens as the minimum greens allow."""
        active, wanted, clear_at = self._active, self._wanted, self._clear_at
        ending = [group for group in active if group not in wanted]
        held = [active[group] for group in ending if active[group] > now]
        if held and self._as_stage:
            # A stage ends as one, or a permitted turn could be trapped by the opposing green.
            self._retry_at = max(held)
            return
        self._retry_at = min(held) if held else NEVER
        start = now
        for group in ending:
            if active[group] <= now:
                self._end_green(group, now)
                if self._as_stage and clear_at[group] > start:
                    start = clear_at[group]
        for group in wanted:
            if group not in active and not (held and any(f in active for f in self._foes[group])):
                green_at = start
                for other in self._waits_for[group]:
                    if clear_at[other] > green_at:
                        green_at = clear_at[other]
                self._schedule_green(group, green_at)
        if self.in_flash and not held:
            self._retry_at = max(clear_at.values())
            if self._retry_at <= now:
                self._retry_at = NEVER
                self._show_all("flash", "flash", now)

    def _schedule_green(self, group: str, step: int) -> None:
        self._active[group] = step + self._steps.min_green[group]
        heappush(self._timers, (step, _TO_GREEN, group))
        self._changed, self._timing = True, None

    def _end_green(self, group: str, now: int) -> None:
        del self._active[group]
        red_at = self._red_at[group] = now + self._steps.yellow[group]
        self._clear_at[group] = now + self._steps.clearance[group]
        heappush(self._timers, (red_at, _TO_RED, group))
        self.states[group] = "yellow"
        self._changed, self._timing = True, None
        if self.record:
            if group in self._terminations:
                self._log(now, group, self._terminations[group])
            self._log(now, group, "yellow")
            heappush(self._timers, (self._clear_at[group], _CLEAR, group))

    def _begin_green(self, group: str, now: int) -> None:
        states = self.states
        states[group] = "green"
        # Counted from the indications alone, as a check on the timers and the monitor.
        for foe in self._foes[group]:
            if states[foe] != "red":
                self.conflicting_greens += 1
        if self.record:
            heappush(self._timers, (now + self._steps.min_green[group], _MIN_COMPLETE, group))

    def _show_all(self, indication: Indication, kind: ChangeKind, now: int) -> None:
        for group in self.states:
            self.states[group] = indication
            if self.record:
                self._log(now, group, kind)
        self._changed, self._timing = True, None

    def _log(self, step: int, group: str, kind: ChangeKind) -> None:
        self._changes.append(Change(self._steps.seconds(step), group, kind))

    def _run_until(self, time_s: float) -> int:
        now = round(time_s * self._steps.per_s)
        if now >= self._due:
            self._run_timers(now)
        return now

    def _run_timers(self, now: int) -> None:
        timers = self._timers
        while True:
            due = timers[0][0] if timers else NEVER
            if due <= now and due <= self._retry_at:
                _, action, group = heappop(timers)
                if action == _TO_GREEN:
                    self._begin_green(group, due)
                    self._changed, self._timing = True, None
                elif action == _TO_RED:
                    self.states[group] = "red"
                    self._changed, self._timing = True, None
                if self.record:
                    self._log(due, group, _LOGGED_AS[action])
            elif self._retry_at <= now:
                self._serve(self._retry_at)
            else:
                break
        self._due = due = min(due, self._retry_at)
        self.next_change_s = math.inf if due == NEVER else due / self._steps.per_s

    def _certain_ends(self) -> dict[str, int]:
        """The step at which each green ends, where that is promised."""
        if self._promise is None or self._retry_at != NEVER:
            return {}
        stage, wake = self._promise
        ending = [group for group in self._active if group not in self._stages[stage]]
        if any(self._active[group] > wake for group in ending):
            return {}
        return dict.fromkeys(ending, wake)

    def _work_out_timing(self) -> dict[str, GroupState]:
        steps, active, ends = self._steps, self._active, self._certain_ends()
        free_at = self._clear_at.copy()
        for group, min_end in active.items():
            free_at[group] = ends.get(group, min_end) + steps.clearance[group]
        timing = {}
        for group, state in self.states.items():
            if state == "green":
                end, certain = ends.get(group, active[group]), group in ends
            elif state == "yellow":
                end, certain = self._red_at[group], True
            elif group in active:
                end, certain = active[group] - steps.min_green[group], True
            else:
                end, certain = max(map(free_at.__getitem__, self._waits_for[group])), False
            timing[group] = _group_state(state, end / steps.per_s, certain)
        return timing


@lru_cache(maxsize=4096)
def _group_state(state: Indication, end_s: float, certain: bool) -> GroupState:
    """Most groups share their state with others, or keep it from the SPaT before."""
    return GroupState(state=state, min_end_s=end_s, max_end_s=end_s if certain else None)
