"""What benchmarks share: timed processes, background ones, a mosquitto, and tables."""

import argparse
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

ROADSIDE = (sys.executable, "-m", "roadside")


class Timed(NamedTuple):
    output: str
    wall_s: float
    peak_mb: float

    @property
    def json(self) -> Any:
        return json.loads(self.output)


def timed(*command: object, environment: dict[str, str] | None = None) -> Timed:
    """Run a command to its end. The peak memory is that of its largest process."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started_s = time.perf_counter()
        with subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=errors,
            env=os.environ | (environment or {}),
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started_s
        output.seek(0)
        errors.seek(0)
        if status:
            sys.exit(f"{command} failed:\n{errors.read()[-2000:]}")
        return Timed(output.read(), wall_s, usage.ru_maxrss / 1024)


def compile_engine() -> None:
    """So that no timed run has to."""
    timed(*ROADSIDE, "run", "crossing", "--bus", "memory", "--duration", 1)


def case_parser(description: str | None, quick_help: str) -> argparse.ArgumentParser:
    """The command line of a benchmark that goes through a list of cases."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help=quick_help)
    parser.add_argument("--only", default="", help="the cases whose name holds this text")
    return parser


def print_header(headers: Sequence[str]) -> None:
    """Begin a Markdown table."""
    print_row(headers)
    print(f"|{'---|' * len(headers)}")


def print_row(cells: Sequence[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


@contextmanager
def started(*command: str) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def await_line(process: "subprocess.Popen[str]", words: str) -> None:
    seen = []
    for line in process.stderr or ():
        if words in line:
            return
        seen.append(line)
    sys.exit(f"{process.args!r} did not start:\n{''.join(seen)}")


@contextmanager
def mosquitto() -> Iterator[str]:
    """The URL of a broker on a free loopback port."""
    program = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")
    if program is None:
        sys.exit("This benchmark needs mosquitto.")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        settings = Path(folder, "mosquitto.conf")
        settings.write_text(
            f"user {getpass.getuser()}\nlistener {port} 127.0.0.1\n"
            "allow_anonymous true\nset_tcp_nodelay true\n"
        )
        with started(program, "-c", str(settings)) as broker:
            await_line(broker, " running")
            yield f"mqtt://127.0.0.1:{port}"
