"""The cabinet: it turns commands into indications, and times every clearance itself.

A command only says which groups are *wanted*. A scheduled green is never withdrawn, since SPaT has
announced it; a request that still waits for a minimum green can be replaced.
"""

import math
from collections.abc import Collection, Mapping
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
from roadside.controllers.cabinet.followers import Followers
from roadside.controllers.cabinet.forecast import Forecast, Promise, forecast
from roadside.controllers.cabinet.groups import Groups
from roadside.controllers.cabinet.monitor import ConflictMonitor
from roadside.controllers.cabinet.names import refusal_of
from roadside.controllers.steps import LONG_AGO, NEVER, Steps

ALL_RED_AFTER_FLASH_S = 6.0
_LATEST_WAKE_S = 1e9
# Timers that fall on one step run in this order. `_MIN_COMPLETE` and `_CLEAR` only log.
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
        self.next_change_s = math.inf
        self.conflicting_greens = 0
        # True from the fault on, so also while the greens still clear.
        self.in_flash = False

        self._steps = Steps(intersection)
        self.groups = Groups(intersection, self._steps)
        self.states = self.groups.states
        self._followers = Followers(intersection, self._steps, self.groups, self.note)
        self.walks, self.overlaps = self._followers.walks, self._followers.overlaps
        self._has_followers = bool(intersection.pedestrians or intersection.overlaps)
        self._stages = [dict.fromkeys(stage) for stage in intersection.stages]
        self._monitor = ConflictMonitor(intersection, tolerance_s)
        self._wanted: Collection[str] = ()
        self._as_stage = True
        self._terminations: Mapping[str, Termination] = {}
        self._promises: list[Promise] = []
        self._promised_starts: dict[str, int] = {}
        self._timers: list[tuple[int, int, str]] = []
        self._retry_at = self._follow_at = self._due = NEVER
        self._told_of_flash = False
        self._changed = True
        self._timing: dict[str, GroupState] | None = None
        self._follower_timing: tuple[dict[str, OverlapState], dict[str, WalkState]] = {}, {}
        self._changes: list[Change] = []

    def apply(self, command: Command, time_s: float) -> list[Event]:
        """Take a command. One that is refused, or is a violation, never reaches the lights."""
        now = self._run_until(time_s)
        if cause := refusal_of(command, self.intersection):
            return [Event.of(time_s, *cause)]
        if self.in_flash:
            told, self._told_of_flash = self._told_of_flash, True
            why = "the signal is in flash, and ignores commands until it is reset"
            return [] if told else [Event.of(time_s, "in-flash", why)]
        colours = command.groups
        if colours is not None and (found := self._monitor.check(colours, command.walks, now)):
            self._monitor.forget()
            if self.on_violation == "flash":
                self.flash(time_s)
            return [Event.of(time_s, *found)]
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
        """Record a change, and have SPaT say it."""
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
            self._tell_followers(None, (), ())
            self._request((), False, None, now)
            self._announce([], {})

    def leave_flash(self, time_s: float) -> None:
        """Take commands again. Everything shows red first, for the junction to empty."""
        now = self._run_until(time_s)
        self.in_flash = False
        self._monitor.forget()
        if "flash" in self.states.values():
            all_red = self._steps.at_least(ALL_RED_AFTER_FLASH_S)
            clear_at = now + max(all_red, *self._steps.clearance.values())
            self.groups.clear_at = dict.fromkeys(self.states, clear_at)
            self._show_all("red", "flash-end", now)
            self._run_timers(now)

    def forget_commands(self, time_s: float) -> None:
        """Have the monitor take the next command as the first. Clearances still run in full."""
        self._run_until(time_s)
        self._monitor.forget()

    def timing(self) -> dict[str, GroupState]:
        """Each group's state for SPaT. It is the same object for as long as nothing changes."""
        if self._timing is None:
            known = self._forecast()
            walks_free_at = self._followers.walks_free_at() if self._has_followers else {}
            self._timing = self.groups.timing(known.starts, known.ends, walks_free_at)
            if self._has_followers:
                now = self._followers.followed_at
                walks = self.walks.timing(now, known.walks)
                self._follower_timing = self.overlaps.timing(self._timing, walks, known, now), walks
        return self._timing

    def follower_timing(self) -> tuple[dict[str, OverlapState], dict[str, WalkState]]:
        """As `timing`, for the overlaps and the pedestrian signals."""
        self.timing()
        return self._follower_timing

    def yellow_ends_s(self) -> dict[str, float]:
        """When each group or overlap that shows yellow turns red."""
        ends = {g: self.groups.red_at[g] for g, shown in self.states.items() if shown == "yellow"}
        if self._has_followers:
            ends |= self.overlaps.yellow_ends()
        return {name: step / self._steps.per_s for name, step in ends.items()}

    def groups_next(self) -> list[str]:
        """The groups whose green is scheduled, or announced by the controller."""
        return [
            group
            for group in (*self.groups.active, *self._followers.next_groups)
            if self.states[group] != "green"
        ]

    def take_changes(self) -> list[Change]:
        """What was recorded since the last call, in order of time."""
        changes, self._changes = self._changes, []
        return changes

    def _request_stage(self, stage: int, command: Command, now: int) -> None:
        asked = [group for group, shown in (command.walks or {}).items() if shown == "walk"]
        self._tell_followers(None, asked, ())
        if self._stages[stage] is not self._wanted:
            self._request(self._stages[stage], True, command.terminations, now)
        promises: list[Promise] = []
        following = command.next_stage
        if following is not None and following != stage and command.wake_s is not None:
            for time_s, later in [(command.wake_s, following), *(command.later_stages or ())]:
                if (step := self._wake_step(time_s)) <= now:
                    break
                promises.append((step, self._stages[later]))
                now = step
        self._announce(promises, {})

    def _request_groups(self, colours: Mapping[str, Colour], command: Command, now: int) -> None:
        greens = [group for group in self.states if colours.get(group) == "green"]
        is_news = self._tell_followers(command.walks, (), command.next_groups or ())
        if is_news or greens != self._wanted:
            self._request(greens, False, command.terminations, now)
        starts_s = command.green_starts_s or {}
        self._announce([], {group: self._wake_step(at_s) for group, at_s in starts_s.items()})

    def _tell_followers(
        self, walks: Mapping[str, Walk] | None, asked: Collection[str], following: Collection[str]
    ) -> bool:
        """Pass on a command's walks and next groups. True if a walk or overlap may change now."""
        own = self._followers
        is_news = self._has_followers and (walks, following) != (own.set_walks, own.next_groups)
        own.set_walks, own.asked_walks, own.next_groups = walks, asked, following
        return is_news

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

    def _announce(self, promises: list[Promise], starts: dict[str, int]) -> None:
        if promises != self._promises or starts != self._promised_starts:
            self._promises, self._promised_starts = promises, starts
            self._changed, self._timing = True, None

    def _serve(self, now: int) -> None:
        """Go as far towards the wanted greens as the minimum greens allow."""
        active, wanted, clear_at = self.groups.active, self._wanted, self.groups.clear_at
        if self._has_followers:
            self._followers.end_walks(now, wanted)
            self._follow_at = now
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
            if group not in active and not (
                held and any(f in active for f in self.groups.foes[group])
            ):
                green_at = start
                for other in self.groups.waits_for[group]:
                    if clear_at[other] > green_at:
                        green_at = clear_at[other]
                self._schedule_green(group, green_at)
        if self._has_followers:
            self._follow(now)
        if self.in_flash and not held:
            self._retry_at = max(*clear_at.values(), self._followers.clear_at)
            if self._retry_at <= now:
                self._retry_at = NEVER
                self._show_all("flash", "flash", now)

    def _schedule_green(self, group: str, step: int) -> None:
        if self._has_followers:
            step = max(step, self._followers.clear_for(group))
        groups = self.groups
        groups.green_at[group], groups.active[group] = step, step + self._steps.min_green[group]
        self._followers.lead(group, self._wanted)
        heappush(self._timers, (groups.green_at[group], _TO_GREEN, group))
        self._changed, self._timing = True, None

    def _follow(self, now: int) -> None:
        may_hold = not self._promises and self._retry_at == NEVER
        before = self.overlaps.states.copy()
        self._follow_at = self._followers.follow(now, self._wanted, may_hold=may_hold)
        if self.overlaps.states != before:  # the log has no line for the end of a buffer
            self._changed, self._timing = True, None

    def _end_green(self, group: str, now: int) -> None:
        del self.groups.active[group]
        red_at = self.groups.red_at[group] = now + self._steps.yellow[group]
        self.groups.clear_at[group] = now + self._steps.clearance[group]
        heappush(self._timers, (red_at, _TO_RED, group))
        self.states[group] = "yellow"
        self._changed, self._timing = True, None
        if self.record:
            if group in self._terminations:
                self._log(now, group, self._terminations[group])
            self._log(now, group, "yellow")
            heappush(self._timers, (self.groups.clear_at[group], _CLEAR, group))

    def _begin_green(self, group: str, now: int) -> None:
        states = self.states
        states[group] = "green"
        # Counted from the indications alone, as a check on the timers and the monitor.
        for foe in self.groups.foes[group]:
            if states[foe] != "red" or self.walks.free_at(foe) > now:
                self.conflicting_greens += 1
        if self.record:
            heappush(self._timers, (now + self._steps.min_green[group], _MIN_COMPLETE, group))

    def _show_all(self, indication: Indication, kind: ChangeKind, now: int) -> None:
        for group in self.states:
            self.states[group] = indication
            self.note(now, group, kind)
        self.walks.show_all("dark" if indication == "flash" else "dont-walk")
        self._follow_at = now if self._has_followers else NEVER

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

    def _forecast(self) -> Forecast:
        if not self._promises or self._retry_at != NEVER:
            return Forecast(self._promised_starts, {}, {}, [])
        return forecast(self._promises, self.groups, self._steps, self._followers.is_called)
