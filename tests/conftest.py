import signal
import sys

import pytest

from roadside.cli.main import main


@pytest.fixture(autouse=True, scope="session")
def children_hear_ctrl_c():
    """A shell's background job ignores SIGINT, and its children would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Calls `roadside` in process, and gives its exit status, output and error output."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["roadside", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return call
