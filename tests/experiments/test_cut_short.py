"""Ctrl-C and a full disk."""

import json
import os
import resource
import signal
import subprocess
import sys

import pandas as pd
import pytest

import roadside


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def interrupt(model):
    if model.time_s == 420:
        os.kill(os.getpid(), signal.SIGINT)


def test_ctrl_c_keeps_the_run_so_far_marked_as_partial(tmp_path):
    with pytest.raises(KeyboardInterrupt) as stopped:
        roadside.run(out=tmp_path, duration_s=86_400, watch=interrupt, trajectories=True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["partial"]
    assert 420 <= summary["duration_s"] == stopped.value.result.summary["duration_s"] < 86_400
    assert len(pd.read_csv(tmp_path / "trips.csv")) == summary["vehicles"]["generated"]
    assert len(pd.read_parquet(tmp_path / "trajectories.parquet")) > 1000
    assert "Partial result" in (tmp_path / "report.html").read_text()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("at_s", [0, 60])
def test_a_partial_run_never_replaces_a_whole_one(tmp_path, at_s):
    def stop(model):
        if model.time_s >= at_s:
            raise KeyboardInterrupt

    assert not roadside.run(out=tmp_path, bus="memory", duration_s=60).summary["partial"]
    before = files(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        roadside.run(out=tmp_path, bus="memory", watch=stop)
    assert files(tmp_path) == before
    assert json.loads((tmp_path / "partial" / "summary.json").read_text())["duration_s"] == at_s


@pytest.mark.parametrize(
    "command", ["run crossing", "sweep crossing --seeds 1 --cacc 0,1 --workers 0"]
)
def test_a_full_disk_names_the_file_and_leaves_the_earlier_results_together(cli, tmp_path, command):
    words = [*command.split(), "--duration", "100", "--out", tmp_path]
    assert not cli(*words)[0]
    before = files(tmp_path)
    limit = (30_000, 30_000)  # only the report is larger
    full = subprocess.run(
        [sys.executable, "-m", "roadside", *words, "--seed", "2"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
    )
    assert full.returncode == 1
    assert f"File too large: '{tmp_path / 'report.html'}'" in full.stderr
    assert files(tmp_path) == before
    assert list(tmp_path.rglob(".*")) == []
