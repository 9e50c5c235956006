"""The cabinet: it turns commands into indications, and times every clearance itself.

A command only says which groups are *wanted*. A group is *active* from when its green is
scheduled until its yellow begins. A scheduled green is never withdrawn, since SPaT has announced
it; a request that still waits for a minimum green can be replaced. Walks and overlaps
*follow* the groups.
"""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from heapq import heappop, heappush
from typing import Literal

from roadside.broker.messages import (
    Colour,
    Command,
    Event,
    GroupState,
    Indication,
    IntersectionMap,
    OverlapState,
    Termination,
    Walk,
    WalkState,
)
from roadside.controllers.cabinet.changes import Change, ChangeKind
from roadside.controllers.cabinet.monitor import ConflictMonitor
from roadside.controllers.cabinet.names import unknown_name
from roadside.controllers.cabinet.overlaps import Overlaps
from roadside.controllers.cabinet.walks import Walks
from roadside.controllers.steps import LONG_AGO, NEVER, Steps, foes_of

ALL_RED_AFTER_FLASH_S = 6.0
# Unless the controller sets the walks, a call waits this long in a green before it gets one.
_WALK_IN_GREEN_AFTER_S = 30.0
_LATEST_WAKE_S = 1e9
# Timers that fall on one step run in this order. Two of them are set only for the log.
_MIN_COMPLETE, _TO_RED, _CLEAR, _TO_GREEN = range(4)
_LOGGED_AS: tuple[ChangeKind, ...] = ("min-complete", "red-clearance", "clear", "green")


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
        self.walks = Walks(intersection, self._steps, self.note)
        self.overlaps = Overlaps(intersection, self._steps, self.note)
        self._has_followers = bool(intersection.pedestrians or intersection.overlaps)
        self._wanted: Collection[str] = ()
        self._next: Collection[str] = ()
        # The pedestrian signals as a controller sets them, or else the walks that a stage asks for.
        self._set_walks: Mapping[str, Walk] | None = None
        self._stage_walks: Collection[str] = ()
        self._as_stage = True
        self._terminations: Mapping[str, Termination] = {}
        self._promise: tuple[int, int] | None = None
        # Each active group, with the step at which its minimum green, and its walk, let it end.
        self._active: dict[str, int] = {}
        self._green_at = dict.fromkeys(intersection.groups, 0)
        self._red_at = dict.fromkeys(intersection.groups, 0)
        self._clear_at = dict.fromkeys(intersection.groups, 0)
        self._timers: list[tuple[int, int, str]] = []
        self._retry_at = self._follow_at = self._due = NEVER
        self._followed_at = 0
        self._told_of_flash = False
        self._changed = True
        self._timing: dict[str, GroupState] | None = None
        self._follower_timing: tuple[dict[str, OverlapState], dict[str, WalkState]] = {}, {}
        self._changes: list[Change] = []

    def apply(self, command: Command, time_s: float) -> list[Event]:
        """Take a command. One that is refused, or is a violation, never reaches the lights."""
        now = self._run_until(time_s)
        if cause := unknown_name(command, self.intersection):
            return [Event(time_s=time_s, kind="refused", cause=cause)]
        if self.in_flash:
            told, self._told_of_flash = self._told_of_flash, True
            cause = "the signal is in flash, and ignores commands until it is reset"
            return [] if told else [Event(time_s=time_s, kind="refused", cause=cause)]
        colours = command.groups
        if colours is not None and (cause := self._monitor.check(colours, command.walks, now)):
            self._monitor.forget()
            if self.on_violation == "flash":
                self.flash(time_s)
            return [Event(time_s=time_s, kind="violation", cause=cause)]
        if command.stage is not None:
            self._monitor.forget()
            self._request_stage(command.stage, command, now)
        else:
            self._request_groups(colours or {}, command, now)
        if self.record:
            for report in command.reports or ():
                self._log(now, report.id, report.kind)
        return []

    def call_walk(self, group: str, time_s: float) -> None:
        """Place a pedestrian call, which stays until its walk begins."""
        now = self._run_until(time_s)
        self.walks.call(group, now)
        self._follow_at = now
        self._run_timers(now)

    def note(self, step: int, group: str, kind: ChangeKind) -> None:
        """Record a change besides those of the groups' own lights."""
        self._changed, self._timing = True, None
        if self.record:
            self._log(step, group, kind)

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
            self._set_walks, self._stage_walks, self._next = None, (), ()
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
            self._run_timers(now)

    def forget_commands(self, time_s: float) -> None:
        """Have the monitor take the next command as the first. Clearances still run in full."""
        self._run_until(time_s)
        self._monitor.forget()

    def timing(self) -> dict[str, GroupState]:
        """Each group's state for SPaT. It is the same object for as long as nothing changes."""
        if self._timing is None:
            self._timing = self._work_out_timing()
            if self._has_followers:
                now = self._followed_at
                self._follower_timing = (
                    self.overlaps.timing(self._timing, now),
                    self.walks.timing(now),
                )
        return self._timing

    def follower_timing(self) -> tuple[dict[str, OverlapState], dict[str, WalkState]]:
        """As `timing`, for the overlaps and the pedestrian signals."""
        self.timing()
        return self._follower_timing

    def yellow_ends_s(self) -> dict[str, float]:
        """When each group or overlap that shows yellow turns red."""
        ends = {g: self._red_at[g] for g, shown in self.states.items() if shown == "yellow"}
        if self._has_followers:
            ends |= self.overlaps.yellow_ends()
        return {name: step / self._steps.per_s for name, step in ends.items()}

    def groups_timing(self, step: int) -> list[str]:
        """Those in green, yellow or red clearance."""
        return [
            g for g, shown in self.states.items() if shown == "green" or self._clear_at[g] > step
        ]

    def groups_next(self) -> list[str]:
        """Those whose green is scheduled, or announced by the controller."""
        return [group for group in (*self._active, *self._next) if self.states[group] != "green"]

    def take_changes(self) -> list[Change]:
        """What was recorded since the last call, in order of time."""
        changes, self._changes = self._changes, []
        return changes

    def _request_stage(self, stage: int, command: Command, now: int) -> None:
        self._stage_walks = [g for g, shown in (command.walks or {}).items() if shown == "walk"]
        if self._stages[stage] is not self._wanted:
            self._set_walks, self._next = None, ()
            self._request(self._stages[stage], True, command.terminations, now)
        following, wake_s = command.next_stage, command.wake_s
        if following is None or following == stage or wake_s is None:
            self._announce(None)
        else:
            wake = self._wake_step(wake_s)
            self._announce((following, wake) if wake > now else None)

    def _request_groups(self, colours: Mapping[str, Colour], command: Command, now: int) -> None:
        greens = [group for group in self.states if colours.get(group) == "green"]
        followers = command.walks, command.next_groups or ()
        if greens != self._wanted or followers != (self._set_walks, self._next):
            (self._set_walks, self._next), self._stage_walks = followers, ()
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
        if self._has_followers:
            self._end_walks(now)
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
        if self._has_followers:  # an overlap that ends here is one more thing to wait for
            self._follow(now)
        for group in wanted:
            if group not in active and not (held and any(f in active for f in self._foes[group])):
                green_at = start
                for other in self._waits_for[group]:
                    if clear_at[other] > green_at:
                        green_at = clear_at[other]
                self._schedule_green(group, green_at)
        if self._has_followers:
            self._follow(now)
        if self.in_flash and not held:
            others = (self.overlaps.clear_at, *self.walks.clear_at.values())
            self._retry_at = max(*clear_at.values(), *others)
            if self._retry_at <= now:
                self._retry_at = NEVER
                self._show_all("flash", "flash", now)

    def _schedule_green(self, group: str, step: int) -> None:
        leading = self._steps.leading.get(group, 0)
        if self._has_followers:
            step = max(step, self._followers_clear_for(group))
        leads = leading and self._wants_walk(group)
        self._green_at[group] = green_at = step + leading if leads else step
        self._active[group] = green_at + self._steps.min_green[group]
        if leads:
            self._time_walk(group, step)
        heappush(self._timers, (green_at, _TO_GREEN, group))
        self._changed, self._timing = True, None

    def _followers_clear_for(self, group: str) -> int:
        walks = (self.walks.clear_at.get(foe, 0) for foe in self._foes[group])
        return max([self.overlaps.clear_for(group), *walks])

    def _wants_walk(self, group: str) -> bool:
        walks = self.walks
        if self._set_walks is not None or group not in self._wanted or not walks.is_idle(group):
            return False
        return group in walks.calls or group in walks.on_recall or group in self._stage_walks

    def _time_walk(self, group: str, step: int) -> None:
        rests = group in self.walks.resting
        self.walks.schedule(group, step, timed=not rests)
        if not rests:
            self._active[group] = max(self._active[group], self.walks.green_until(group))

    def _end_walks(self, now: int) -> None:
        """End the walks that a controller has ended, and those that have lost what held them on."""
        walks, active, self._follow_at = self.walks, self._active, now
        for group in walks.states:
            if self._set_walks is not None:
                if self._set_walks.get(group) != "walk":
                    walks.end(group, now)
                if group in active:  # its foes still wait for the clearance
                    active[group] = self._green_at[group] + self._steps.min_green[group]
            elif walks.ends_at[group] == NEVER and not (
                group in walks.resting and group in self._wanted
            ):
                walks.end(group, now)
                if group in active:
                    active[group] = max(active[group], walks.green_until(group))

    def _follow(self, now: int) -> None:
        """Bring the walks and the overlaps up to date with the groups."""
        walks, set_walks, self._followed_at = self.walks, self._set_walks or {}, now
        walks.run(now)
        walking = [group for group, shown in set_walks.items() if shown == "walk"]
        coming = {*self._active, *self._wanted, *self._next, *walking}
        self.overlaps.follow(now, self.states, walks.states, coming)
        due = NEVER
        for group in filter(walks.is_idle, walks.states):
            if group in walking and not any(foe in self._active for foe in self._foes[group]):
                foes = map(self._clear_at.__getitem__, self._foes[group])
                walks.schedule(group, max(now, self.overlaps.clear_for(group), *foes), timed=False)
            elif self.states[group] == "green" and self._wants_walk(group):
                if (at := self._walk_in_green_at(group)) <= now:
                    self._time_walk(group, now)
                else:
                    due = min(due, at)
        due = min(due, walks.run(now))
        self._follow_at = min(due, self.overlaps.follow(now, self.states, walks.states, coming))

    def _walk_in_green_at(self, group: str) -> int:
        """When a group that shows green may start a walk, which holds the green."""
        began = self._green_at[group]
        if group in self.walks.resting or (
            self._followed_at == began and not self._steps.leading[group]
        ):
            return began
        if self._promise or self._retry_at != NEVER or group not in self.walks.calls:
            return NEVER
        return max(began, self.walks.calls[group]) + self._steps.at_least(_WALK_IN_GREEN_AFTER_S)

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
            if states[foe] != "red" or self.walks.clear_at.get(foe, 0) > now:
                self.conflicting_greens += 1
        if self.record:
            heappush(self._timers, (now + self._steps.min_green[group], _MIN_COMPLETE, group))

    def _show_all(self, indication: Indication, kind: ChangeKind, now: int) -> None:
        for group in self.states:
            self.states[group] = indication
            if self.record:
                self._log(now, group, kind)
        self.walks.show_all("dark" if indication == "flash" else "dont-walk")
        self._follow_at = now if self._has_followers else NEVER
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
            if self._follow_at <= min(now, due - 1, self._retry_at):
                self._follow(self._follow_at)
            elif due <= now and due <= self._retry_at:
                _, action, group = heappop(timers)
                if action == _TO_GREEN:
                    self._begin_green(group, due)
                    if self._has_followers:
                        self._follow_at = due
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
        self._due = due = min(due, self._retry_at, self._follow_at)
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
                end, certain = self._green_at[group], True
            else:
                end, certain = max(map(free_at.__getitem__, self._waits_for[group])), False
            timing[group] = _group_state(state, end / steps.per_s, certain)
        return timing


@lru_cache(maxsize=4096)
def _group_state(state: Indication, end_s: float, certain: bool) -> GroupState:
    """Most groups share their state with others, or keep it from the SPaT before."""
    return GroupState(state=state, min_end_s=end_s, max_end_s=end_s if certain else None)
