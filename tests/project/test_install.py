"""`scripts/install`, with a pip that only notes its calls."""

import os
import shutil
import subprocess

import pytest

from support.data import ROOT


@pytest.mark.skipif(not shutil.which("flock"), reason="needs flock")
def test_terminals_that_start_at_once_install_once(tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("pyproject.toml", "constraints.txt"):
        (tmp_path / name).touch()
    programs = tmp_path / "venv" / "bin"
    programs.mkdir(parents=True)
    for name, line in {"pip": "echo pip >> calls; sleep 0.3", "python": ""}.items():
        (programs / name).write_text(f"#!/bin/sh\n{line}\n")
        (programs / name).chmod(0o755)

    environment = os.environ | {"ROADSIDE_VENV": "venv"}
    command = [tmp_path / "scripts" / "install", "viz"]
    terminals = [subprocess.Popen(command, env=environment) for _ in range(3)]
    assert [terminal.wait(30) for terminal in terminals] == [0, 0, 0]
    assert (tmp_path / "calls").read_text() == "pip\n"
