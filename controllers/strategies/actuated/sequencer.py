"""Rings and barriers: which greens end, and what follows them. Times are in steps.

A *ring* times one stage at a time, in order, and skips stages with no call. Stages of different
rings run together between two *barriers*, which all rings cross at once. A ring *backs up* when it
returns to an earlier stage without crossing, because nothing waits on the other side.
"""

from collections.abc import Collection, Sequence

from roadside.broker.messages import IntersectionMap, Report, Termination
from roadside.controllers.steps import LONG_AGO, NEVER, Steps
from roadside.controllers.strategies.actuated.coordination import Coordinator
from roadside.controllers.strategies.actuated.layout import RingLayout, RingStage
from roadside.controllers.strategies.actuated.phases import Phase
from roadside.controllers.strategies.actuated.priority import Priority
from roadside.networks.layout.junctions import as_right_hand

# The most that a trailing stage is held without vehicles on its loops.
_TRAILING_GREEN_S = 5.0


class _Ring:
    """With no `green` and no `chosen` stage, a ring rests in red."""

    def __init__(self, sides: list[list[RingStage]]) -> None:
        self.sides = sides
        # The stages before and after the ring's latest stage, on this side of the barrier.
        self.behind: list[RingStage] = []
        self.ahead: list[RingStage] = []
        self.green: RingStage | None = None
        self.force_off: int | None = None
        self.trails_until = LONG_AGO
        # Chosen when the yellow begins, and served even if its call drops.
        self.chosen: RingStage | None = None
        self.clearing: Collection[Phase] = ()


class Sequencer:
    """`is_waiting` says that a new call could change something at once."""

    def __init__(self, intersection: IntersectionMap, layout: RingLayout) -> None:
        self.layout = layout
        self.coordinator: Coordinator | None = None
        self.is_waiting = False
        #: These two go out with the controller's next command.
        self.terminations: dict[str, Termination] = {}
        self.reports: list[Report] = []
        self._phases = list(layout.rivals)
        self._steps = Steps(intersection)
        self._priority = Priority(intersection, self._steps, layout, self.reports)
        self._rings = [_Ring(list(ring)) for ring in zip(*layout.sides, strict=True)]
        self._sides = [[stage for ring in side for stage in ring] for side in layout.sides]
        # The yellow trap: ending one of these groups alone would show its permitted left a yellow
        # while oncoming traffic kept its green. A flashing arrow ends with the oncoming green, so
        # is no trap.
        trapping = {
            group
            for movement in intersection.movements
            if as_right_hand(movement.turn, intersection.drive_on) in ("left", "u-turn")
            for group in intersection.heads_of(movement)[1]
        }
        self._trapping = {phase for phase in self._phases if phase.id in trapping}
        self._side, self._is_crossing = 0, False

    @property
    def greens(self) -> list[RingStage]:
        return [ring.green for ring in self._rings if ring.green]

    @property
    def next_groups(self) -> list[str]:
        return [phase.id for ring in self._rings if ring.chosen for phase in ring.chosen.phases]

    def green_starts(self) -> dict[str, int]:
        """When each chosen phase turns green. Phases with a leading interval are left out."""
        return {
            phase.id: self._starts_at(ring)
            for ring in self._rings
            if ring.chosen
            for phase in ring.chosen.phases
            if not (phase.in_service or (phase.walk and phase.walk.leading))
        }

    def coordinate(self, coordinator: Coordinator | None) -> None:
        self.coordinator = coordinator
        for ring in self._rings:
            ring.force_off = None

    def start_in(
        self, stages: Sequence[RingStage], step: int, walking: Collection[str] | None
    ) -> None:
        """Treat `stages` as begun at `step`. If `walking` is None, the calls decide the walks."""
        self._enter(stages[0].side if stages else 0, stages)
        self._is_crossing = False
        for stage in stages:
            self._begin(self._rings[stage.ring], stage, step, walking)

    def run(self, now: int) -> int:
        """Do what is due. Returns the step at which to look again."""
        self.is_waiting = False
        self._begin_chosen(now)
        wake = NEVER if self._is_crossing else self._sequence(now)
        return min(wake, self._chosen_due())

    def steer(self, goal: Sequence[RingStage], now: int) -> int | None:
        """Head straight for these stages. Returns when to look again, or None once there."""
        wanted = {phase for stage in goal for phase in stage.phases}
        serving = [phase for phase in self._phases if phase.in_service]
        ending = [phase for phase in serving if phase not in wanted]
        if len(self._rings) > 1 and not self._trapping.isdisjoint(ending):
            ending = serving
        for phase in ending:
            if phase.walk:
                phase.walk.cut_walk(now)
        if (may_end_at := max((phase.may_end_at for phase in ending), default=now)) > now:
            for ring in self._rings:
                ring.chosen = None
            return may_end_at
        if ending or set(self.greens) != set(goal) or self.next_groups:
            for phase in ending:
                phase.termination = "force-off"
                self._end(phase, now)
            self._enter(goal[0].side if goal else self._side, goal)
            self._begin_chosen(now, walking=())
        if self.next_groups:
            return self._chosen_due()
        self._is_crossing = False
        clear_at = max((p.clear_at for p in self._phases if not p.in_service), default=now)
        return clear_at if clear_at > now else None

    def _sequence(self, now: int) -> int:
        """End the greens that may end, and choose what follows them."""
        rings, coordinator = self._rings, self.coordinator
        lost = max([phase.clearance for phase in self._phases if phase.in_service], default=0)
        side, across_at = self._side_called(now, now + lost)
        wake, at_barrier = NEVER, side is not None
        for ring in rings:
            if ring.chosen:
                at_barrier = False
                continue
            stages = ring.ahead if side is not None else ring.ahead + ring.behind
            following, opposed_at = self._following(ring, stages, now)
            if green := ring.green:
                if following and coordinator is None:
                    following = _trailing(green, stages[0], following) or following
                self._walk_again(green, now)
                end = self._time_green(ring, green, following, now, min(opposed_at, across_at))
                if end is not None:
                    at_barrier = False
                    # A new call may need only some of a stage's phases to end.
                    may_change = len(green.phases) > 1 and not (following and coordinator is None)
                    self.is_waiting |= end <= now or may_change
                    wake = min(wake, end if end > now else NEVER)
                    continue
            if following is None:
                self.is_waiting = True
                continue
            at_barrier = False
            ring.clearing = _leaving(ring.green, following)
            self._leave(ring, ring.clearing, now)
            ring.chosen = following
        if at_barrier and side is not None:
            self._cross(side, now, now + lost)
            self.is_waiting = False
            wake = NEVER
        return now + 1 if self._begin_chosen(now) else wake

    def _side_called(self, now: int, start: int) -> tuple[int | None, int]:
        """The next side of a barrier for which the rings must cross, and its oldest call."""
        count = len(self._sides)
        side, oldest = None, NEVER
        for ahead in range(self._side + 1, self._side + count):
            for stage in self._sides[ahead % count]:
                if (called_at := self._called_at(stage, now, start)) != NEVER:
                    side, oldest = ahead % count if side is None else side, min(oldest, called_at)
        for ring in self._rings if len(self._rings) > 1 else ():
            if side is not None or (ring.green and ring.green.phases[0] in self._trapping):
                for stage in ring.behind:
                    if (called_at := self._called_at(stage, now, start)) != NEVER:
                        side, oldest = self._side if side is None else side, min(oldest, called_at)
        return side, oldest

    def _called_at(self, stage: RingStage, now: int, start: int) -> int:
        """The oldest of a stage's calls that may be served from `start`."""
        oldest, coordinator = NEVER, self.coordinator
        for phase in stage.phases:
            since = phase.waits_since
            if since <= now and since < oldest:
                if coordinator is None or self._may_walk(phase, stage, now, start):
                    oldest = since
                elif phase.called_at <= now and coordinator.permits(
                    stage.key, now, start, phase.called_at
                ):
                    oldest = min(oldest, phase.called_at)
        return oldest

    def _may_walk(self, phase: Phase, stage: RingStage, now: int, start: int) -> bool:
        walk, coordinator = phase.walk, self.coordinator
        if walk is None or walk.waits_since > now:
            return False
        return not coordinator or coordinator.permits(
            stage.key, now, start, walk.called_at, walk.needs
        )

    def _following(
        self, ring: _Ring, stages: list[RingStage], now: int
    ) -> tuple[RingStage | None, int]:
        """The next stage with a call, unless the one after serves the same calls better.

        Also returns when the oldest call on any of `stages` was placed.
        """
        coordinated = self.coordinator.coordinated if self.coordinator else ()
        chosen: RingStage | None = None
        served: set[Phase] = set()
        oldest, is_settled = NEVER, False
        for stage in stages:
            calls = {phase for phase in stage.phases if phase.waits_since <= now}
            if calls:
                lost = max([phase.clearance for phase in _leaving(ring.green, stage)], default=0)
                called_at = self._called_at(stage, now, now + lost)
            elif stage.key in coordinated and not all(phase.omitted for phase in stage.phases):
                called_at = now
            else:
                continue
            if called_at == NEVER:
                continue
            oldest = min(oldest, called_at)
            if chosen and not (
                calls > served or (calls == served and stage.split_s > chosen.split_s)
            ):
                is_settled = True
            if not is_settled:
                chosen, served, is_settled = stage, calls, stage.key in coordinated
        return chosen, oldest

    def _time_green(
        self, ring: _Ring, green: RingStage, following: RingStage | None, now: int, opposed_at: int
    ) -> int | None:
        """None if every phase that must end may end now. Else the first step at which one might."""
        coordinator, ends = self.coordinator, []
        coordinated = coordinator.coordinated if coordinator else ()
        if coordinator and green.key in coordinated:
            holds_until = coordinator.yield_point(green.key, now)
            ends += [holds_until] * (holds_until > now)
        ends += [ring.trails_until] * (ring.trails_until > now)
        for phase in _leaving(green, following):
            if coordinator and (phase.id in coordinated or green.key in coordinated):
                key = phase.id if phase.id in coordinated else green.key
                limit = coordinator.yield_point(key, now)
                end = phase.time_green(now, opposed_at, limit, "force-off", gaps_out=False)
            else:
                cause: Termination = "max-out" if ring.force_off is None else "force-off"
                limit = (
                    phase.max_out_at(now, opposed_at) if ring.force_off is None else ring.force_off
                )
                end = self._priority.time_green(phase, now, opposed_at, limit, cause)
            if phase.has_priority:
                end = self._priority.extend(phase, now, end)
            if end > now or not phase.termination:
                ends.append(end)
        if following is None and not ends:
            return None if opposed_at != NEVER else now
        return min((end for end in ends if end > now), default=now) if ends else None

    def _walk_again(self, green: RingStage, now: int) -> None:
        """Start a called walk in green, if no rival waits or the green will last long enough."""
        for phase in green.phases:
            walk, coordinator = phase.walk, self.coordinator
            if walk is None or not walk.may_walk_again(now) or phase.colour != "green":
                continue
            fits = all(rival.waits_since > now for rival in self.layout.rivals[phase])
            if coordinator and green.key in coordinator.coordinated:
                left = coordinator.yield_point(green.key, now) - now
                fits = left >= walk.needs or (fits and left <= 0)
            if fits:
                walk.begin(now)
                phase.termination = None

    def _cross(self, side: int, now: int, start: int) -> None:
        for ring in self._rings:
            self._leave(ring, _leaving(ring.green, None), now)
        entries = []
        for ring in self._rings:
            called = (s for s in ring.sides[side] if self._called_at(s, now, start) != NEVER)
            dual = (s for s in ring.sides[side] if self._enters_uncalled(s, now, start))
            if entry := next(called, None) or next(dual, None):
                entries.append(entry)
        self._enter(side, entries)

    def _enters_uncalled(self, stage: RingStage, now: int, start: int) -> bool:
        if not stage.phases[0].dual_entry or stage.phases[0].omitted:
            return False
        return not self.coordinator or self.coordinator.permits(stage.key, now, start, now + 1)

    def _enter(self, side: int, entries: Sequence[RingStage]) -> None:
        """All rings wait for every clearance, and then begin together."""
        self._side, self._is_crossing = side, True
        chosen = {stage.ring: stage for stage in entries}
        for index, ring in enumerate(self._rings):
            ring.green = None
            ring.chosen = chosen.get(index)
            ring.clearing = self._phases
            ring.behind, ring.ahead = [], ring.sides[side]

    def _leave(self, ring: _Ring, ending: Collection[Phase], now: int) -> None:
        coordinator = self.coordinator
        if coordinator and ring.green and ring.green.key in coordinator.coordinated:
            coordinator.use_yield(ring.green.key, now)
        for phase in ending:
            if coordinator and phase.id in coordinator.coordinated:
                self.reports.append(Report(kind="yield", id=phase.id))
            self._end(phase, now)
        ring.green = None

    def _end(self, phase: Phase, now: int) -> None:
        if phase.termination:
            self.terminations[phase.id] = phase.termination
        phase.end(now)

    def _starts_at(self, ring: _Ring) -> int:
        """When a ring's chosen stage may begin."""
        rings = self._rings if self._is_crossing else [ring]
        starting = (phase for own in rings if own.chosen for phase in own.chosen.phases)
        steps = [phase.may_return_at for phase in starting if not phase.in_service]
        steps += [phase.clear_at for phase in ring.clearing if not phase.in_service]
        return max(steps, default=LONG_AGO)

    def _chosen_due(self) -> int:
        return min([self._starts_at(ring) for ring in self._rings if ring.chosen], default=NEVER)

    def _begin_chosen(self, now: int, walking: Collection[str] | None = None) -> bool:
        due = [(r, r.chosen) for r in self._rings if r.chosen and self._starts_at(r) <= now]
        for ring, stage in due:
            self._begin(ring, stage, now, walking)
        return bool(due)

    def _begin(
        self, ring: _Ring, stage: RingStage, now: int, walking: Collection[str] | None
    ) -> None:
        order = ring.sides[self._side]
        position = order.index(stage)
        ring.behind, ring.ahead = order[:position], order[position + 1 :]
        ring.green, ring.chosen, self._is_crossing = stage, None, False
        ring.force_off = self.coordinator.force_off(stage.key, now) if self.coordinator else None
        is_trailing = all(phase.in_service for phase in stage.phases) and not self.coordinator
        ring.trails_until = now + self._trailing_green(stage) if is_trailing else LONG_AGO
        for phase in stage.phases:
            if phase.in_service:
                phase.termination = None
            elif walking is None:
                phase.begin(now, with_walk=self._may_walk(phase, stage, now, now))
            else:
                phase.begin(now, with_walk=phase.id in walking)

    def _trailing_green(self, stage: RingStage) -> int:
        lost = max((phase.clearance for phase in stage.phases), default=0)
        planned = self._steps.at_least(stage.split_s) - lost
        return min(planned, self._steps.at_least(_TRAILING_GREEN_S))


def _trailing(green: RingStage, after: RingStage, following: RingStage) -> RingStage | None:
    """`after`, if it is a trailing stage: some greens run on, uncalled, to empty the junction."""
    runs_on = set(after.phases) < set(green.phases)
    return after if runs_on and _leaving(after, following) else None


def _leaving(green: RingStage | None, following: RingStage | None) -> list[Phase]:
    """The phases that lose their green from one stage to the next."""
    if green is None or following is None:
        return green.phases if green else []
    return [phase for phase in green.phases if phase not in following.phases]
