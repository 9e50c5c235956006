"""A recording replays to its digest, with no program and no broker."""

import json
import random
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

import roadside
from roadside.experiments.recording import read_entries
from support.data import ROOT
from support.mosquitto import Mosquitto, free_port, program
from support.remote import PATIENT, Scripted

OWN = """
import pathlib
from roadside import Controller
pathlib.Path("ran").touch()

class Mine(Controller):
    def decide(self, observation):
        return int(observation.time_s // 9) % 4
"""
CAR = {"id": "ego", "link": "W1-1", "departures": [0]}


def erratic(seed):
    """A program that no replay could guess. It runs the signal and drives the vehicle."""
    draw = random.Random(seed)

    def script(seen):
        if "speed_mps" in seen:
            return {"speed_mps": draw.uniform(5, 15)}
        advice = {"speed_mps": draw.uniform(8, 12)}
        return {"stage": draw.randrange(4), "wake_on": ["1"], "advice": advice, "reads_bsms": True}

    return script


def record(file, script, each=lambda model, peer: None, overrides=None, **options):
    with ExitStack() as stack:
        peers = []

        def watch(model):
            if not peers:
                peers.append(stack.enter_context(Scripted(model.bus.address, script)))
            if model.running:
                each(model, peers[0])

        overrides = PATIENT | {"demand": [CAR, {"link": "N1-1", "flow": 1500}]} | (overrides or {})
        options = {"external": "all", "external_vehicle": "ego", "cacc": 0.7, **options}
        return roadside.run(record=file, watch=watch, overrides=overrides, **options).summary


def replayed(file, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(socket.socket, "bind", lambda *_: pytest.fail("a replay opened a socket"))
        patch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a replay opened a socket"))
        return roadside.replay(file).summary


def assert_same(again, first):
    assert again["replay"]["matches"]
    for key in ("digest", "status", "mean_delay_s", "events", "requests", "remote", "settings"):
        assert again[key] == first[key], key


def lines_of(file):
    return [json.loads(line) for line in file.read_text().splitlines()]


def without(key, file):
    """The digest of a replay that lacks the entries with this key."""
    kept = [line for line in lines_of(file) if key not in line]
    assert len(kept) < len(lines_of(file))
    (other := file.with_name("other.jsonl")).write_text("\n".join(map(json.dumps, kept)))
    return roadside.replay(other).summary["digest"]


@pytest.fixture(scope="module")
def lockstep(tmp_path_factory):
    def ask(model, peer):
        if model.time_s == 30:  # for the fall-back plan to serve
            request = {"vehicle": "engine 7", "kind": "preemption", "movement": "1.SBT"}
            peer.send(request | {"arrival_s": 90}, kind="request")
            peer.send(b"nonsense")

    faults = [
        {"kind": "broker-restart", "start": 12},
        {"kind": "message-delay", "delay": 1.5, "start": 5, "end": 20},
        {"kind": "message-loss", "share": 1, "start": 70, "end": 110},
    ]
    file = tmp_path_factory.mktemp("lockstep") / "run.jsonl"
    return file, record(file, erratic(1), ask, {"faults": faults}, duration_s=120)


def test_a_lockstep_run_replays_with_a_restart_a_request_and_an_outside_vehicle(
    lockstep, monkeypatch
):
    file, first = lockstep
    assert_same(replayed(file, monkeypatch), first)
    assert first["events"]["counts"]["connection"] == 2
    for key in ("command", "drive", "request", "timeout"):
        assert without(key, file) != first["digest"], key


def test_a_real_time_run_replays_with_a_restart_and_an_outside_vehicle(tmp_path, monkeypatch):
    def sluggish(seen, script=erratic(2)):  # noqa: B008
        time.sleep(0.06 * (seen["seq"] % 7 == 0))
        return None if 3 < seen["time_s"] < 4.5 else script(seen)

    faults = [{"kind": "broker-restart", "start": 2}, {"kind": "message-loss", "share": 0.2}]
    overrides = {"faults": faults, "control.timeout_s": 1, "signals.1.groups.*.min_green": 1}
    first = record(
        tmp_path / "run.jsonl", sluggish, overrides=overrides, realtime=True, duration_s=6
    )
    again = replayed(tmp_path / "run.jsonl", monkeypatch)
    assert_same(again, first)
    assert first["remote"]["missed_deadlines"] and first["events"]["counts"]["fallback"]
    assert again["realtime"] is None
    assert without("drive", tmp_path / "run.jsonl") != first["digest"]


def test_what_a_broker_lost_is_lost_again(tmp_path, monkeypatch):
    monkeypatch.setattr("roadside.agents.run.assembly._LOCKSTEP_PATIENCE_S", 0.5)
    options = {"cacc": 1, "duration_s": 150, "overrides": {"platoons.green_speed": True}}
    with Mosquitto(tmp_path) as broker:

        def watch(model):
            if model.time_s == 30:
                broker.stop()

        file = tmp_path / "run.jsonl"
        first = roadside.run(record=file, broker=broker.url, watch=watch, **options).summary
    assert first["messages"]["lost"]
    assert_same(replayed(file, monkeypatch), first)
    assert without("lost", file) != first["digest"]


def test_ntcip_writes_replay_and_no_secret_is_kept(tmp_path, monkeypatch):
    monkeypatch.setenv("ROADSIDE_SNMP_COMMUNITY", "s3cret-community")
    (tmp_path / "password").write_text("s3cret-password")
    port, objects = free_port(socket.SOCK_DGRAM), "1.3.6.1.4.1.1206.4.2.1"

    def watch(model):
        if model.time_s == 30:
            writes = [f"{objects}.1.5.1.2.1", "i", "8", f"{objects}.2.12.1.2.1", "i", "4"]
            command = [program("snmpset"), "-v1", "-c", "s3cret-community", f"127.0.0.1:{port}"]
            subprocess.run([*command, *writes], check=True, capture_output=True)

    file = tmp_path / "run.jsonl"
    with Mosquitto(tmp_path, passwords={"s3cret-user": "s3cret-password"}) as broker:
        login = {"broker": broker.url_for("s3cret-user"), "password_file": tmp_path / "password"}
        options = {"control": "actuated", "ntcip_port": port, "duration_s": 150, **login}
        first = roadside.run(record=file, watch=watch, **options).summary
    assert "s3cret" not in file.read_text()
    assert replayed(file, monkeypatch)["digest"] == first["digest"] != without("write", file)


@pytest.mark.parametrize("seed", range(6))
def test_a_recording_that_is_cut_off_anywhere_replays_as_far_as_it_goes(seed, lockstep, tmp_path):
    header, _, rest = lockstep[0].read_bytes().partition(b"\n")
    kept = rest[: seed and random.Random(seed).randrange(len(rest) - 5)]
    (tmp_path / "cut.jsonl").write_bytes(header + b"\n" + kept)
    again = roadside.replay(tmp_path / "cut.jsonl").summary
    steps = [json.loads(line)["step"] for line in kept.split(b"\n")[:-1]]
    assert again["replay"]["matches"] and again["replay"]["cut_off"]
    assert again["duration_s"] == pytest.approx(max(steps, default=0) / 10, abs=0.11)


def test_only_a_last_line_that_is_cut_short_is_passed_over(tmp_path):
    event = {"time_s": 1.5e-3, "kind": "refused", "code": "stale", "cause": 'é "\u0001'}
    line = json.dumps({"step": 1, "event": event, "took_ms": 1e-7, "gap": True}, ensure_ascii=False)
    file = tmp_path / "a.jsonl"
    for size in range(len(line.encode())):
        file.write_bytes(b"{}\n" + line.encode()[:size] + b"\0" * (size % 2))
        assert list(read_entries(file)) == []
    file.write_bytes(f"{{}}\n{line},".encode())
    with pytest.raises(roadside.InputError, match="line 2"):
        list(read_entries(file))


def test_another_digest_is_told_with_its_time_and_release(lockstep, cli, tmp_path):
    header, *entries = lines_of(lockstep[0])
    header |= {"version": "0.0.9"}
    entries = [line for line in entries if "command" not in line or line["step"] < 400]
    (file := tmp_path / "old.jsonl").write_text("\n".join(map(json.dumps, [header, *entries])))
    status, out, error = cli("replay", file, "--json", "--out", tmp_path / "out")
    assert status == 1
    assert json.loads(out)["replay"]["differs_by_s"] in (60, 90)
    assert "Roadside 0.0.9 recorded it" in error
    assert "Roadside 0.0.9 recorded it" in (tmp_path / "out" / "report.html").read_text()


def test_a_stored_recording_of_format_1_opens():
    summary = roadside.replay(ROOT / "tests" / "cases" / "recording-format-1.jsonl").summary
    assert (summary["duration_s"], summary["partial"]) == (40, False)
    assert summary["remote"]["answered"] > 0 and summary["events"]["counts"]["fallback"] > 0


def test_code_that_a_recording_names_runs_only_when_it_is_given_again(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(OWN)
    command = [
        "run",
        "crossing",
        "--control",
        "mine.py:Mine",
        "--duration",
        40,
        "--record",
        "a.jsonl",
    ]
    assert [cli(*command)[0] for _ in range(2)] == [0, 0]
    (tmp_path / "ran").unlink()
    (tmp_path / "mine.py").write_text(OWN + "\n")  # so that it would be loaded again
    status, _, error = cli("replay", "a.jsonl")
    assert status == 2 and "give it with --control" in error
    assert not (tmp_path / "ran").exists()
    assert cli("replay", "a.jsonl", "--control", "mine.py:Mine")[0] == 0
    assert cli(*command[:-1], "mine.py")[0] == 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("{", "line 2: Invalid JSON"),
        (
            '{"step": 0, "signal": "9", "command": {"stage": 0}}',
            "line 2: there is no external signal '9'",
        ),
        ('{"step": 0, "vehicle": "ego", "command": {"stage": 0}}', "no external signal"),
        ('{"step": 0, "signal": "1", "drive": {"speed_mps": 1, "seq": 0}}', "no external vehicle"),
        ('{"step": 0, "signal": "1", "write": ["detector", "x", true]}', "no detector 'x'"),
        ('{"step": 0, "comand": {}}', "line 2: comand"),
        ('{"step": 5, "gap": true}', "line 3: step 0 comes after step 5"),
    ],
)
def test_a_damaged_recording_is_refused_with_its_line(line, cause, lockstep, cli, tmp_path):
    header, *rest = lockstep[0].read_text().splitlines()
    (tmp_path / "bad.jsonl").write_text("\n".join([header, line, *rest]))
    status, _, error = cli("replay", tmp_path / "bad.jsonl")
    assert status == 2 and "bad.jsonl" in error and cause in error


@pytest.mark.parametrize(
    ("text", "cause"), [("", "does not begin as a recording"), ('{"format": 2}', "newer Roadside")]
)
def test_another_file_is_refused(text, cause, tmp_path):
    (tmp_path / "a.jsonl").write_text(text)
    with pytest.raises(roadside.InputError, match=cause):
        roadside.replay(tmp_path / "a.jsonl")


def test_a_replay_on_the_queue_engine_has_no_trajectories(tmp_path):
    roadside.run(engine="queue", duration_s=5, record=tmp_path / "a.jsonl")
    with pytest.raises(roadside.InputError, match="no positions on the queue engine"):
        roadside.replay(tmp_path / "a.jsonl", out=tmp_path / "out", trajectories=True)
