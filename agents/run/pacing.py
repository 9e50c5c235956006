"""Real time: holds a run to the wall clock, and measures how well it keeps up."""

import time
from collections import Counter
from typing import Any

from roadside.agents.run.clock import Clock, Participant

#: A command can be this late through no fault of its controller.
JITTER_S = 0.3

_RATE_HZ = 10
# A model that is not stepped for this long has been paused, and has nothing to catch up.
_PAUSE_S = 1.0


class Durations:
    """Percentiles in bounded memory: each value is kept to three significant digits."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, duration_s: float) -> None:
        self._counts[float(f"{1000 * duration_s:.3g}")] += 1

    def percentiles_ms(self) -> dict[str, float] | None:
        total = self._counts.total()
        seen = 0
        found = dict[str, float]()
        for value_ms, count in sorted(self._counts.items()):
            seen += count
            for name, percent in (("p50", 50), ("p95", 95), ("p99", 99), ("max", 100)):
                if 100 * seen >= percent * total:
                    found.setdefault(name, value_ms)
        return found or None


class Pacer(Participant):
    """A tick's *lag* is how late it starts. It misses its deadline if the next is already due.

    A run that is behind catches up, and skips nothing. In a replay it has ticks, and never `waits`.
    """

    is_outward = True

    def __init__(self, clock: Clock, *, waits: bool = True) -> None:
        self._clock, self._waits = clock, waits
        steps_per_s = clock.steps_per_s
        at_most = max(steps_per_s // _RATE_HZ, 1)
        self.tick_steps = max(n for n in range(1, at_most + 1) if steps_per_s % n == 0)
        self.tick_s = self.tick_steps / steps_per_s
        #: Whether this tick follows a pause, or lags by more than the jitter.
        self.has_slipped = False
        self._was_paused = False
        self._start_s: float | None = None
        self._left_s = 0.0
        self._ticks = self._missed = 0
        self._paused_s = 0.0
        self._lags = Durations()

    @property
    def next_step(self) -> int:
        return self._ticks * self.tick_steps

    def enter(self) -> None:
        """The model is being stepped again, after `leave`."""
        away_s = time.monotonic() - self._left_s
        if self._start_s is not None and away_s > _PAUSE_S:
            self._start_s += away_s
            self._paused_s += away_s
            self._was_paused = True

    def leave(self) -> None:
        self._left_s = time.monotonic()

    def _wait_until(self, time_s: float) -> float:
        """Sleep until the wall clock reaches a simulated time. Returns the lag."""
        if not self._waits:
            return 0.0
        if self._start_s is None:
            self._start_s = time.monotonic() - time_s
        due_s = self._start_s + time_s
        self._clock.stopping.wait(due_s - time.monotonic())
        return max(time.monotonic() - due_s, 0.0)

    def finish(self, step: int) -> None:
        self._wait_until(self._clock.time_s)

    def act(self, step: int) -> None:
        lag_s = self._wait_until(self._clock.time_s)
        self.has_slipped = self._was_paused or lag_s > JITTER_S
        self._was_paused = False
        self._ticks += 1
        self._missed += lag_s >= self.tick_s
        self._lags.add(lag_s)

    def figures(self) -> dict[str, Any] | None:
        if not self._waits:
            return None
        return {
            "rate_hz": round(1 / self.tick_s),
            "ticks": self._ticks,
            "missed_deadlines": self._missed,
            "lag_ms": self._lags.percentiles_ms(),
            "paused_s": self._paused_s,
        }
