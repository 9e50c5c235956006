"""An event loop on a thread of its own, so that callers need not have, or lack, a loop."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class BackgroundLoop:
    """Runs until `close`, which cancels every task and joins the thread."""

    def __init__(self) -> None:
        # paho needs add_reader, which the default loop on Windows lacks.
        self._loop = asyncio.SelectorEventLoop()
        self._stop = asyncio.Event()
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="roadside-mqtt", daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._stop.wait())

    def start(self, coroutine: Coroutine[Any, Any, T]) -> Future[T]:
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def call(self, function: Callable[[], object]) -> None:
        """Call `function` on the loop's thread, without waiting for it."""
        if not self._closed:
            self._loop.call_soon_threadsafe(function)

    def close(self) -> None:
        self.call(self._stop.set)
        self._closed = True
        self._thread.join()
