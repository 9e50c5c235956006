"""NEMA rings and barriers. Times are in steps.

A *ring* times one phase at a time, in order, and skips those with no call. Phases of different
rings run together between two *barriers*, which all rings cross at once. A ring *backs up* when it
returns to an earlier phase without crossing, because nothing waits on the other side.
"""

from collections.abc import Mapping, Sequence

from roadside.broker.messages import Colour, Command, IntersectionMap, Termination
from roadside.controllers.steps import NEVER, Steps
from roadside.controllers.strategies.actuated.phases import POLL_S, Phase
from roadside.controllers.strategies.actuated.ring_plan import RingPlan
from roadside.networks.junctions import as_right_hand

# The least red that a phase shows between its yellow and its own next green.
_RED_REVERT_S = 2.0


class _Ring:
    """With no `green` and no `chosen` phase, it rests in red."""

    def __init__(self, sides: list[list[Phase]]) -> None:
        self.sides = sides
        # The phases before and after the one that it timed last, on this side of the barrier.
        self.behind: list[Phase] = []
        self.ahead: list[Phase] = []
        self.green: Phase | None = None
        self.force_off: int | None = None
        self.yellow: Phase | None = None
        self.red_at = self.clear_at = 0
        # Chosen when the yellow begins, and served even if its call drops.
        self.chosen: Phase | None = None


class RingBarrier:
    """Times its own yellows and red clearances, as a controller in a cabinet does."""

    def __init__(self, intersection: IntersectionMap, phases: Mapping[str, Phase]) -> None:
        plan = RingPlan(intersection)
        self._steps = Steps(intersection)
        self._poll = self._steps.at_least(POLL_S)
        self._coordinator = plan.coordinator()
        sides = [[[phases[g] for g in ring] for ring in side] for side in plan.barriers]
        self._rings = [_Ring(list(ring)) for ring in zip(*sides, strict=True)]
        self._sides = [[phase for ring in side for phase in ring] for side in sides]
        # Backing up from one of these would show its permitted left a yellow, while the opposing
        # traffic kept its green.
        self._trapping = {
            phases[group]
            for movement in intersection.movements
            if as_right_hand(movement.turn, intersection.drive_on) in ("left", "u-turn")
            for group in movement.permitted
        }
        self._colours: dict[str, Colour] = {}
        self._terminations: dict[str, Termination] = {}
        self._enter(plan.first_barrier)
        for ring in self._rings:
            ring.chosen = next((phase for phase in ring.ahead if phase.id in plan.first), None)

    def run(self, now: int) -> int:
        """Do what is due. Returns the step at which to look again."""
        for ring in self._rings:
            if ring.yellow and ring.red_at <= now:
                # A late observation must not shorten the red clearance.
                for other in self._rings if self._crossing else [ring]:
                    other.clear_at += now - ring.red_at
                del self._colours[ring.yellow.id]
                ring.yellow = None
        for ring in self._rings:
            if ring.chosen and ring.clear_at <= now:
                self._begin_green(ring, ring.chosen, now)
        wake = NEVER if self._crossing else self._sequence(now)
        for ring in self._rings:
            if ring.yellow:
                wake = min(wake, ring.red_at)
            elif ring.chosen:
                wake = min(wake, ring.clear_at)
        return max(wake, now + 1)

    def command(self, seq: int, wake_s: float) -> Command:
        terminations, self._terminations = self._terminations, {}
        return Command(
            seq=seq, groups=self._colours, wake_s=wake_s, terminations=terminations or None
        )

    def _sequence(self, now: int) -> int:
        """End the greens that may end, and choose what follows them."""
        rings = self._rings
        lost = max([ring.green.clearance if ring.green else 0 for ring in rings])
        side, across_at = self._side_called(now, now + lost)
        wake, at_barrier = NEVER, side is not None
        for ring in rings:
            if ring.chosen:
                at_barrier = False
                continue
            green = ring.green
            start = now + green.clearance if green else now
            calls = self._calls(ring.ahead, now, start)
            if side is None:
                calls += self._calls(ring.behind, now, start)
            if green:
                opposed_at = min([across_at, *[phase.called_at for phase in calls]])
                end = self._time_green(ring, green, now, opposed_at)
                if not green.termination:
                    at_barrier = False
                    wake = min(wake, end if end > now else now + self._poll)
                    continue
            if not calls:
                # Also at the barrier: the call beyond it may lapse while another ring holds.
                wake = min(wake, now + self._poll)
                continue
            at_barrier = False
            if green:
                self._end_green(ring, green, now)
                ring.chosen = calls[0]
            else:
                self._begin_green(ring, calls[0], now)
                wake = min(wake, calls[0].min_ends, now + self._poll)
        if at_barrier and side is not None:
            self._cross(side, now, now + lost)
            return NEVER
        return wake

    def _side_called(self, now: int, start: int) -> tuple[int | None, int]:
        """The next side of a barrier for which the rings must cross, and its oldest call."""
        count = len(self._sides)
        side, oldest = None, NEVER
        for ahead in range(self._side + 1, self._side + count):
            for phase in self._calls(self._sides[ahead % count], now, start):
                side = ahead % count if side is None else side
                oldest = min(oldest, phase.called_at)
        for ring in self._rings:
            if side is not None or ring.green in self._trapping:
                for phase in self._calls(ring.behind, now, start):
                    side = self._side if side is None else side
                    oldest = min(oldest, phase.called_at)
        return side, oldest

    def _calls(self, phases: Sequence[Phase], now: int, start: int) -> list[Phase]:
        calls, coordinator = [], self._coordinator
        for phase in phases:
            if phase.called_at != NEVER and (
                coordinator is None or coordinator.permits(phase.id, now, start)
            ):
                calls.append(phase)
        return calls

    def _time_green(self, ring: _Ring, phase: Phase, now: int, opposed_at: int) -> int:
        coordinator = self._coordinator
        if coordinator and phase.id in coordinator.coordinated:
            return phase.hold_green(now, opposed_at, coordinator.yield_point(phase.id, now))
        return phase.time_green(now, opposed_at, ring.force_off)

    def _cross(self, side: int, now: int, start: int) -> None:
        for ring in self._rings:
            if ring.green:
                self._end_green(ring, ring.green, now)
        self._enter(side)
        clear_at = start
        for ring in self._rings:
            ring.chosen = next(iter(self._calls(ring.ahead, now, start)), None)
            if ring.chosen and ring.chosen is ring.yellow:
                clear_at = max(clear_at, ring.red_at + self._steps.at_least(_RED_REVERT_S))
        for ring in self._rings:
            ring.clear_at = clear_at

    def _enter(self, side: int) -> None:
        self._side, self._crossing = side, True
        for ring in self._rings:
            ring.behind, ring.ahead = [], ring.sides[side]

    def _begin_green(self, ring: _Ring, phase: Phase, now: int) -> None:
        order = ring.sides[self._side]
        position = order.index(phase)
        ring.behind, ring.ahead = order[:position], order[position + 1 :]
        ring.green, ring.chosen, self._crossing = phase, None, False
        if self._coordinator:
            ring.force_off = self._coordinator.force_off(phase.id, now)
        self._colours[phase.id] = "green"
        phase.begin_green(now)

    def _end_green(self, ring: _Ring, phase: Phase, now: int) -> None:
        ring.green, ring.yellow = None, phase
        ring.red_at, ring.clear_at = now + self._steps.yellow[phase.id], now + phase.clearance
        self._colours[phase.id] = "yellow"
        if phase.termination:
            self._terminations[phase.id] = phase.termination
        if self._coordinator and phase.id in self._coordinator.coordinated:
            self._coordinator.use_yield(phase.id, now)
        phase.end_green(now)
