import itertools
import json
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

from roadside.broker.j2735.frames import SPAT, decode_frame, encode_frame
from roadside.broker.j2735.gateway import Gateway
from roadside.broker.j2735.geometry import TangentPlane
from roadside.broker.messages import GroupState
from roadside.broker.protocol.endpoint import parse_endpoint
from roadside.broker.protocol.topics import Topics
from support.bus import Peer, crossing_map, observation, serving, spat
from support.data import public_data
from support.mosquitto import free_port, wait_until

TOPICS = Topics("default")
DEVICE = f"{TOPICS.root}/j2735/1/device"
FLASH = {"2": GroupState(state="flash", min_end_s=0)}


def device_spat(*greens):
    def state(number):
        event = "protected-Movement-Allowed" if number in greens else "stop-And-Remain"
        return {"signalGroup": number, "state-time-speed": [{"eventState": event}]}

    intersection = {"id": {"id": 99}, "revision": 0, "status": (0, 16)}
    states = [state(number) for number in range(1, 9)]
    return encode_frame(SPAT, {"intersections": [intersection | {"states": states}]})


@contextmanager
def bench(url, **options):
    told = []
    gateway = Gateway(
        parse_endpoint(url), "default", origin=TangentPlane(0, 0), tell=told.append, **options
    )
    with serving(gateway, told), Peer(url, "#") as peer:
        peer.publish(TOPICS.of("1", "map"), crossing_map())
        yield gateway, peer, told


def values(payloads):
    return [decode_frame(payload).value for payload in payloads]


def test_a_run_is_repeated_in_uper_on_the_chosen_topics(mosquitto, cli):
    command = [sys.executable, "-m", "roadside", "j2735", "--broker", mosquitto.url]
    command += ["--spat-topic", "v2x/{id}/out/SPAT", "--bsm-topic", "v2x/{run}/BSM"]
    command += ["--origin", "34.14,-118.03", "--start", "2025-01-01T01:59:50+01:00"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with Peer(mosquitto.url, "#") as peer, subprocess.Popen(command, **pipes) as gateway:
        try:
            assert gateway.stderr.readline().startswith("connected")
            options = "--cacc 1 --duration 40 --warmup 0"
            assert cli("run", "crossing", "--broker", mosquitto.url, *options.split())[0] == 0
            output, error = gateway.communicate(timeout=60)
        finally:
            gateway.kill()
        peer.wait_for("/status", 2)
        ours = [json.loads(payload) for payload in peer.payloads("intersection/1/spat")]
        batches = [json.loads(payload) for payload in peer.payloads("intersection/1/bsm")]
        cars = [car for batch in batches for car in batch["vehicles"]]
        spats = values(peer.wait_for("v2x/1/out/SPAT", len(ours)))
        bsms = values(peer.wait_for("v2x/default/BSM", len(cars)))
        maps = values(peer.payloads("default/j2735/1/map"))

    assert (gateway.returncode, error) == (0, "")
    assert output == f"sent {len(ours)} SPaT, {len(maps)} MAP and {len(cars)} BSM; refused 0\n"
    assert len(maps) >= 40
    assert maps[0]["intersections"][0]["refPoint"] == {
        "lat": 341_400_000,
        "long": -1_180_300_000,
        "elevation": 0,
    }
    for said, frame in zip(ours, spats, strict=True):
        [state] = frame["intersections"]
        assert 60_000 * state["moy"] + state["timeStamp"] == 3_590_000 + round(1e3 * said["time_s"])
        events = {str(s["signalGroup"]): s["state-time-speed"][0] for s in state["states"]}
        for group, shown in said["groups"].items():
            assert events[group]["eventState"].endswith("Allowed") == (shown["state"] == "green")
    assert cars
    speeds_mps = [0.02 * bsm["coreData"]["speed"] for bsm in bsms]
    assert speeds_mps == pytest.approx([car["speed_mps"] for car in cars], abs=0.0101)


def test_a_devices_spat_drives_a_signal_of_a_run(mosquitto, cli):
    done = threading.Event()

    def broadcast():
        frame = device_spat(4, 8)
        while not done.wait(0.05):
            peer.client.publish(DEVICE, frame)

    with bench(mosquitto.url, drive=["1"]) as (_, peer, _):
        device = threading.Thread(target=broadcast)
        device.start()
        try:
            options = "--external 1 --duration 10 --warmup 0 --set control.timeout=60"
            assert cli("run", "crossing", "--broker", mosquitto.url, *options.split())[0] == 0
        finally:
            done.set()
            device.join()
        wait_until(lambda: b'{"state":"finished"}' in peer.payloads("/status"))
    shown = json.loads(peer.payloads("intersection/1/spat")[-1])["groups"]
    assert [group for group in shown if shown[group]["state"] == "green"] == ["4", "8"]
    assert not peer.payloads("/event")


def test_a_public_spat_in_hex_drives_and_a_silent_device_does_not(mosquitto):
    frames = json.loads(public_data("j2735/frames.json").read_text())
    [digits] = [frame["hex"] for frame in frames if frame["name"] == "SPaT_2"]
    seqs = itertools.count()

    def observe():
        peer.publish(TOPICS.of("1", "observation"), observation(next(seqs)))

    def answered():
        peer.publish(DEVICE, digits)
        observe()
        return peer.payloads("/command")

    with bench(mosquitto.url, drive=["1"]) as (_, peer, told):
        groups = json.loads(wait_until(answered)[0])["groups"]
        told.clear()
        wait_until(lambda: observe() or any("no SPaT on" in line for line in told))
    assert groups == dict.fromkeys("12345678", "red")


def test_bad_and_retained_frames_are_refused_and_the_gateway_goes_on(mosquitto):
    with Peer(mosquitto.url) as earlier:
        earlier.publish(DEVICE, device_spat(2), retain=True)
    with bench(mosquitto.url, drive=["1"]) as (gateway, peer, told):
        peer.publish(TOPICS.of("1", "observation"), observation(0))
        wait_until(lambda: any("no SPaT on" in line for line in told))
        for payload in (b"", b"0\xff", device_spat(2)[:-3]):
            peer.publish(DEVICE, payload)
        peer.publish(TOPICS.of("1", "spat"), "{")
        peer.publish(TOPICS.of("1", "spat"), spat(1e300))
        peer.publish(TOPICS.of("1", "spat"), spat())
        peer.wait_for("j2735/1/spat")
    assert gateway.counts["refused"] == 6
    assert not peer.payloads("/command")


def test_each_run_is_stamped_from_the_wall_clock_when_it_is_first_heard(mosquitto):
    with bench(mosquitto.url) as (_, peer, _):
        before_s = time.time()
        for time_s in (500, 503, 20):
            peer.publish(TOPICS.of("1", "spat"), spat(time_s))
        frames = values(peer.wait_for("j2735/1/spat", 3))
        took_s = time.time() - before_s
    first, later, next_run = (frame["intersections"][0]["timeStamp"] for frame in frames)
    assert (later - first) % 60_000 == 3000
    for stamp_ms in (first, next_run):
        assert (stamp_ms / 1000 - before_s + 0.1) % 60 <= took_s + 0.2


def test_revisions_count_on_through_a_new_map_and_rise_only_with_the_content(mosquitto):
    retimed, moved = crossing_map(step_s=0.2), crossing_map(centre_m=(1, 0))
    with bench(mosquitto.url) as (_, peer, _):
        for intersection, time_s in ((None, 0), (retimed, 0), (moved, 1)):
            if intersection:
                peer.publish(TOPICS.of("1", "map"), intersection)
            peer.publish(TOPICS.of("1", "spat"), spat(time_s).model_copy(update={"groups": FLASH}))
        frames = {kind: values(peer.wait_for(f"j2735/1/{kind}", 3)) for kind in ("map", "spat")}
    for kind, rises in (("map", [0, 0, 1]), ("spat", [0, 0, 0])):
        revisions = [frame["intersections"][0]["revision"] for frame in frames[kind]]
        assert [(revision - revisions[0]) % 128 for revision in revisions] == rises


@pytest.mark.parametrize(("edition", "unknown"), [(2016, 36001), (2020, 36111)])
def test_an_unknown_time_has_the_editions_mark(mosquitto, edition, unknown):
    with bench(mosquitto.url, edition=edition, start_ms=0) as (_, peer, _):
        peer.publish(TOPICS.of("1", "spat"), spat())
        [frame] = values(peer.wait_for("j2735/1/spat"))
    timing = frame["intersections"][0]["states"][0]["state-time-speed"][0]["timing"]
    assert timing == dict.fromkeys(("startTime", "maxEndTime", "nextTime"), unknown) | {
        "minEndTime": 3
    }


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--spat-topic v2x/+/spat", "no other braces, wildcard"),
        ("--map-topic v2x/{name}", "may hold {run} and {id}"),
        ("--spat-topic roadside/v1/{run}/intersection/{id}/spat", "the emulator's own"),
        ("--drive 1 --device-topic v2x/1 --spat-topic v2x/{id}", "would hear itself"),
        ("--device-topic v2x/{id} --srm-topic v2x/{id}", "would hear itself"),
        ("--origin 118,34", "write LAT,LON"),
        ("--origin nan,0", "write LAT,LON"),
        ("--start noon", "write a time as"),
        ("--edition 2009", "write 2016, or 2020"),
    ],
)
def test_a_bad_option_is_one_line(cli, options, cause):
    url = f"mqtt://127.0.0.1:{free_port()}"
    status, _, error = cli("j2735", "--broker", url, *options.split())
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error
