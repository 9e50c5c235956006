"""When walks begin and end, and overlaps change, as they *follow* the groups. Times are in steps.

Either a controller *sets* the pedestrian signals, or the cabinet times a walk for each call.
"""

from collections.abc import Collection, Mapping

from roadside.broker.messages import IntersectionMap, Walk
from roadside.controllers.cabinet.changes import Note
from roadside.controllers.cabinet.groups import Groups
from roadside.controllers.cabinet.overlaps import Overlaps
from roadside.controllers.cabinet.walks import Walks
from roadside.controllers.steps import NEVER, Steps

# A call waits this long in a green that goes on, before the cabinet starts a walk in it.
_WALK_IN_GREEN_AFTER_S = 30.0


class Followers:
    """`wanted` are always the groups that the controller asks to be green."""

    def __init__(
        self, intersection: IntersectionMap, steps: Steps, groups: Groups, note: Note
    ) -> None:
        self._steps, self._groups = steps, groups
        self.walks = Walks(intersection, steps, note)
        self.overlaps = Overlaps(intersection, steps, self.walks, note)
        self.set_walks: Mapping[str, Walk] | None = None
        #: The groups whose next green is to have a walk, and the groups announced as next.
        self.asked_walks: Collection[str] = ()
        self.next_groups: Collection[str] = ()
        self.followed_at = 0

    @property
    def clear_at(self) -> int:
        return max([self.overlaps.clear_at, *map(self.walks.free_at, self.walks.states)])

    def clear_for(self, group: str) -> int:
        """The step by which the walks and overlaps that conflict with a group have cleared."""
        walks = map(self.walks.free_at, self._groups.foes[group])
        return max([self.overlaps.clear_for(group), *walks])

    def walks_free_at(self) -> dict[str, int]:
        """For each walk, the first step at which a conflicting green could begin."""
        return {g: self.walks.soonest_free_at(g, self.followed_at) for g in self.walks.states}

    def lead(self, group: str, wanted: Collection[str]) -> None:
        """Put a leading interval before a green that is being scheduled, if it is to have one."""
        if (leading := self._steps.leading.get(group)) and self._wants_walk(group, wanted):
            walk_at = self._groups.green_at[group]
            self._groups.green_at[group] += leading
            self._groups.active[group] += leading
            self._time_walk(group, walk_at)

    def end_walks(self, now: int, wanted: Collection[str]) -> None:
        """End the walks that a controller has ended, and resting walks whose green is to end."""
        walks, active = self.walks, self._groups.active
        for group in walks.states:
            if self.set_walks is not None:
                if self.set_walks.get(group) != "walk":
                    walks.end(group, now)
                if group in active:  # its foes still wait for the clearance
                    active[group] = self._groups.green_at[group] + self._steps.min_green[group]
            elif walks.ends_at[group] == NEVER and not (group in walks.resting and group in wanted):
                walks.end(group, now)
                if group in active:
                    active[group] = max(active[group], walks.green_until(group))

    def follow(self, now: int, wanted: Collection[str], *, may_hold: bool) -> int:
        """Returns when more is due. `may_hold` is whether a green may be made longer for a walk."""
        walks = self.walks
        groups = self._groups
        self.followed_at = now
        walks.run(now)
        walking = [group for group, shown in (self.set_walks or {}).items() if shown == "walk"]
        coming = {*groups.active, *wanted, *self.next_groups, *walking}
        self.overlaps.follow(now, groups.states, coming)
        due = NEVER
        for group in filter(walks.is_idle, walks.states):
            foes = groups.foes[group]
            if group in walking and not any(foe in groups.active for foe in foes):
                clear_at = (self.overlaps.clear_for(group), *(groups.clear_at[f] for f in foes))
                walks.schedule(group, max(now, *clear_at), timed=False)
            elif groups.states[group] == "green" and self._wants_walk(group, wanted):
                if (at := self._walk_in_green_at(group, now, may_hold)) <= now:
                    self._time_walk(group, now)
                else:
                    due = min(due, at)
        due = min(due, walks.run(now))
        return min(due, self.overlaps.follow(now, groups.states, coming))

    def is_called(self, group: str) -> bool:
        """Whether a walk is to come with a group's next green."""
        walks = self.walks
        return group in walks.calls or group in walks.on_recall or group in self.asked_walks

    def _wants_walk(self, group: str, wanted: Collection[str]) -> bool:
        may_walk = self.set_walks is None and group in wanted and self.walks.is_idle(group)
        return may_walk and self.is_called(group)

    def _time_walk(self, group: str, step: int) -> None:
        rests, active = group in self.walks.resting, self._groups.active
        self.walks.schedule(group, step, timed=not rests)
        if not rests:
            active[group] = max(active[group], self.walks.green_until(group))

    def _walk_in_green_at(self, group: str, now: int, may_hold: bool) -> int:
        began = self._groups.green_at[group]
        if group in self.walks.resting or (now == began and not self._steps.leading[group]):
            return began
        if not may_hold or group not in self.walks.calls:
            return NEVER
        return max(began, self.walks.calls[group]) + self._steps.at_least(_WALK_IN_GREEN_AFTER_S)
