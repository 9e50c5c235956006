"""The controller under test, as the bench starts and stops it."""

import os
import shlex
import signal
import subprocess
import threading
from collections import deque
from contextlib import suppress

from roadside.broker.client.controller import ControllerClient, Start
from roadside.broker.protocol.endpoint import Endpoint
from roadside.common.errors import InputError

# How long a program gets to leave by itself, and again after SIGTERM.
_GRACE_S = 0.5
_LAST_LINES, _LINE_BYTES = 12, 300


class Program:
    """One that is running already. The bench can neither restart it, nor see that it has ended."""

    starts_afresh = False

    def start(self, broker: Endpoint) -> None:
        """Begin afresh."""

    def stop(self, *, gently: bool) -> None:
        """`gently` lets it see first that the run has finished."""

    @property
    def ending(self) -> str | None:
        """How it ended, if it did so by itself."""
        return None

    @property
    def output(self) -> str:
        """The last lines that it printed."""
        return ""


class Process(Program):
    """A command line. No shell reads it."""

    starts_afresh = True

    def __init__(self, command: str) -> None:
        try:
            self._words = shlex.split(command)
        except ValueError as error:
            raise InputError(f"command: {str(error).lower()}") from None
        if not self._words:
            raise InputError("command: it is empty")
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, broker: Endpoint) -> None:
        words = self._words
        for name, value in (("broker", broker.url), ("host", broker.host), ("port", broker.port)):
            words = [word.replace(f"{{{name}}}", str(value)) for word in words]
        try:
            process = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                start_new_session=True,  # so that its children can be stopped with it
            )
        except OSError as error:
            raise InputError(f"command: cannot start {words[0]!r}: {error.strerror}") from None
        self._lines: deque[bytes] = deque(maxlen=_LAST_LINES)
        self._reader = threading.Thread(target=_read, args=(process, self._lines), daemon=True)
        self._reader.start()
        self._process = process

    def stop(self, *, gently: bool) -> None:
        process, self._process = self._process, None
        if process is None:
            return
        for number in (0, signal.SIGTERM) if gently else ():
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, number)
                process.wait(_GRACE_S)
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        self._reader.join(_GRACE_S)

    @property
    def ending(self) -> str | None:
        process = self._process
        if process is None or (status := process.poll()) is None or process is not self._process:
            return None
        how = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
        return f"the program {how}"

    @property
    def output(self) -> str:
        return b"".join(list(self._lines)).decode(errors="replace").strip()


def _read(process: subprocess.Popen[bytes], lines: deque[bytes]) -> None:
    assert process.stdout
    with process.stdout as pipe:
        lines.extend(iter(lambda: pipe.readline(_LINE_BYTES), b""))


class ClientThread(Program):
    """A `Controller` class, behind a client of its own, so that it meets the same link."""

    starts_afresh = True

    def __init__(self, run_id: str, start: Start) -> None:
        self._run_id, self._start = run_id, start

    def start(self, broker: Endpoint) -> None:
        connected = threading.Event()
        client = ControllerClient(broker, self._run_id, self._start, tell=lambda _: connected.set())
        self._client = client
        errors: list[BaseException] = []

        def serve() -> None:
            try:
                client.run()
            except BaseException as error:  # a user's class can raise anything
                errors.append(error)

        self._errors, self._thread = errors, threading.Thread(target=serve, daemon=True)
        self._thread.start()
        connected.wait(_GRACE_S)  # or it misses the first observation, and the run must repeat that

    def stop(self, *, gently: bool) -> None:
        self._client.stop()
        self._thread.join(_GRACE_S)

    @property
    def ending(self) -> str | None:
        return next((f"the controller crashed: {error!s}" for error in self._errors), None)
