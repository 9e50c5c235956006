"""One tab's thread. It alone builds, advances and closes the runs, so the page never waits."""

import gc
import logging
import threading
import time

from roadside.agents.options import has_remote
from roadside.networks.errors import RoadsideError
from roadside.viz.choices import Choices, Launch
from roadside.viz.comparison import Comparison
from roadside.viz.feed import Feed

SPEEDS = (0.5, 1, 2, 3, 5, 10, 20, 50, 100)
FIRST_SPEED = 5

#: What one step of the page's Mesa model lasts on the screen.
STEP_WALL_S = 0.2
_FRAME_S = 1 / 30
# Each simulated second brings a burst of messages. The frames that it held up are made up for.
_CATCH_UP_S = 0.1
# A dragged slider asks for many restarts; only the last is built.
_SETTLE_S = 0.15


class Session:
    """Runs move only as far as `step` has allowed. Any thread may call the public methods."""

    def __init__(self, launch: Launch, broker: str, run_id: str, after: "Session | None") -> None:
        self.launch, self.run_id = launch, run_id
        self.choices = launch.first
        self.speed: float = 1 if launch.options["realtime"] else FIRST_SPEED
        self.feed = Feed()
        self.closed = False
        self._broker, self._after = broker, after
        self._changed = threading.Condition()
        self._runs: Comparison | None = None
        self._restart_at: float | None = 0.0
        self._stirred = False
        self._shown_s = self._allowed_s = 0.0
        self._started = threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._work, name="roadside-tab", daemon=True)
        self._thread.start()

    def await_start(self) -> None:
        """Raise whatever kept the first run from starting."""
        while not self._started.wait(0.2):  # Windows cannot interrupt an endless wait
            pass
        if self._failure:
            raise self._failure

    def restart(self, choices: Choices | None = None) -> None:
        with self._changed:
            self.choices = choices or self.choices
            self._restart_at = time.monotonic() + _SETTLE_S
        self._interrupt()

    def step(self) -> None:
        """Allow a little more, once what was allowed before has nearly been shown."""
        runs, stride_s = self._runs, self.speed * STEP_WALL_S

        def is_ready() -> bool:
            # A step that was asked for before a reset must not move the new run.
            if runs is None or runs is not self._runs or runs.warming_up:
                return False
            return runs.mix.running and self._allowed_s - self._shown_s < 0.75 * stride_s

        with self._changed:
            if self._changed.wait_for(is_ready, 2 * STEP_WALL_S):
                self._allowed_s += stride_s
                self._changed.notify_all()

    def set_speed(self, speed: float) -> None:
        with self._changed:
            self.speed = speed
            self._allowed_s = min(self._allowed_s, self._shown_s + speed * STEP_WALL_S)

    def refresh(self) -> None:
        """The feed has something new to send."""
        with self._changed:
            runs, self._stirred = self._runs, True
            self._changed.notify_all()
        if runs and runs.mix.waiting_for:  # the thread is held up, and nothing moves
            self.feed.flush(resting=True)

    def close(self) -> None:
        """`join` waits until the runs are closed."""
        self.closed = True
        self.feed.connect(None)
        self._interrupt()

    def join(self, timeout_s: float | None = None) -> None:
        self._thread.join(timeout_s)

    def _interrupt(self) -> None:
        with self._changed:
            runs = self._runs
            self._changed.notify_all()
        if runs and has_remote(runs.mix.options):  # the thread may be waiting for a controller
            runs.mix.close()

    def _work(self) -> None:
        if self._after:  # it had the same topics
            self._after.join()
            self._after = None
        while self._await_restart():
            try:
                self._run()
            except Exception as error:  # a user's controller can raise anything
                if not self._started.is_set():
                    self._failure = error
                elif not isinstance(error, RoadsideError):
                    logging.getLogger("roadside").exception("A run failed")
                self.feed.show(None, str(error) or type(error).__name__)
            self._started.set()
            gc.collect()  # a model and its agents refer to each other, and hold large arrays

    def _await_restart(self) -> bool:
        """False when the tab has closed instead."""
        while not self.closed:
            self.feed.flush(resting=True)
            with self._changed:
                left_s = None if self._restart_at is None else self._restart_at - time.monotonic()
                if left_s is not None and left_s <= 0:
                    self._restart_at = None
                    return True
                if not (self.closed or self._stirred):
                    self._changed.wait(left_s)
                self._stirred = False
        return False

    def _is_wanted(self) -> bool:
        return not self.closed and self._restart_at is None

    def _run(self) -> None:
        runs = Comparison(self.launch, self.choices, self._broker, self.run_id)
        try:
            with self._changed:
                self._runs = runs
                self._shown_s = self._allowed_s = runs.warmup_s
            self.feed.show(runs)
            self._started.set()
            while self._is_wanted() and runs.warming_up:
                runs.warm_up_a_little()
                self.feed.flush(resting=not runs.warming_up)
            self._play(runs)
        finally:
            with self._changed:
                self._runs = None
            self.feed.show(None)
            runs.close()

    def _play(self, runs: Comparison) -> None:
        due_at = time.monotonic()
        while self._is_wanted():
            resting = self._shown_s >= self._allowed_s or not runs.mix.running
            self.feed.flush(resting=resting)
            with self._changed:
                if resting:
                    self._changed.notify_all()
                    self._changed.wait_for(
                        lambda: (
                            self._stirred
                            or not self._is_wanted()
                            or (self._shown_s < self._allowed_s and runs.mix.running)
                        )
                    )
                    self._stirred = False
                    due_at = time.monotonic()
                    continue
            if runs.realtime:  # the model keeps to the clock by itself
                stride_s = runs.options["step_s"]
            else:
                time.sleep(max(due_at - time.monotonic(), 0))
                # A run that cannot keep up slows down, and does not jump.
                due_at = max(due_at, time.monotonic() - _CATCH_UP_S) + _FRAME_S
                stride_s = self.speed * _FRAME_S
            with self._changed:
                until_s = self._shown_s = min(self._shown_s + stride_s, self._allowed_s)
                self._changed.notify_all()
            runs.advance_to(until_s)
