"""When the next frame is due, and how much simulated time it covers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

_FRAME_S = 1 / 33
# The runs may take this much of it. The rest is for making the frame, and for sending it.
_RUNNING_S = _FRAME_S / 2
# Each simulated second brings a burst of messages. The frames that it held up are made up for.
_CATCH_UP_S = 0.1
# What is kept, at each frame, of the measure of how fast the runs are.
_MEMORY = 0.95


class FramePace:
    """A run that cannot keep up slows down. It neither jumps nor shows fewer frames."""

    def __init__(self) -> None:
        self._simulated_s = self._spent_s = 0.0
        self.resume()

    def resume(self) -> None:
        self._due_at = time.monotonic()

    def await_frame(self, speed: float, step_s: float) -> float:
        """Returns the frame's stride: what the speed asks for, or else what fits in its time."""
        time.sleep(max(self._due_at - time.monotonic(), 0))
        self._due_at = max(self._due_at, time.monotonic() - _CATCH_UP_S) + _FRAME_S
        fitting_s = _RUNNING_S * self._simulated_s / (self._spent_s or 1)
        return min(speed * _FRAME_S, max(fitting_s, step_s))

    @contextmanager
    def timing(self, stride_s: float) -> Iterator[None]:
        started_at = time.monotonic()
        yield
        self._simulated_s = _MEMORY * self._simulated_s + stride_s
        self._spent_s = _MEMORY * self._spent_s + time.monotonic() - started_at
