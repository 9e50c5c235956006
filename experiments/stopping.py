"""Ctrl-C and SIGTERM, which stop a command in the same way."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

# `timeout` signals a command and then its whole process group. That is one request, not two.
_ECHO_S = 1.0


class Stopper:
    """A signal handler. It raises `KeyboardInterrupt`, unless there is a gentler way to stop."""

    def __init__(self) -> None:
        self.gently: Callable[[], None] | None = None
        #: When SIGTERM last came, if it did.
        self.terminated_s: float | None = None

    def __call__(self, number: int, _: object) -> None:
        if number == signal.SIGTERM:
            before_s, self.terminated_s = self.terminated_s, time.monotonic()
            if before_s is not None and self.terminated_s - before_s < _ECHO_S:
                return
        stop, self.gently = self.gently, None
        if stop is None:
            raise KeyboardInterrupt
        stop()


@contextmanager
def stoppable(
    gently: Callable[[], None] | None = None, *, sigterm: bool = True
) -> Iterator[Stopper]:
    """In this block SIGTERM acts like Ctrl-C. The first of either calls `gently`, if it is given.

    A signal that the program handles or ignores by itself is left alone.
    """
    if threading.current_thread() is not threading.main_thread():
        yield Stopper()
        return
    outer = signal.getsignal(signal.SIGTERM)
    stopper = outer if isinstance(outer, Stopper) else Stopper()
    with ExitStack() as undo:
        undo.callback(setattr, stopper, "gently", stopper.gently)
        stopper.gently = gently
        for number, default, is_wanted in (
            (signal.SIGINT, signal.default_int_handler, gently is not None),
            (signal.SIGTERM, signal.SIG_DFL, sigterm),
        ):
            if is_wanted and signal.getsignal(number) is default:
                undo.callback(_restore, number, stopper, default)
                signal.signal(number, stopper)
        yield stopper


def _restore(number: int, stopper: Stopper, default: "signal._HANDLER") -> None:
    if signal.getsignal(number) is stopper:  # a user's code may have set its own meanwhile
        signal.signal(number, default)
