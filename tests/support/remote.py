"""Remote controllers for tests: one scripted on plain paho, and real processes."""

import json
import socket
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager

import paho.mqtt.client as mqtt

from roadside import RoadsideModel
from support.mosquitto import wait_until

RUN = "roadside/v1/default"
# Long enough that a loaded machine never looks like a dead controller.
PATIENT = {"control.timeout_s": 120}


def remote_model(scenario="crossing", *, overrides=None, **options):
    options = {"external": "all", "duration_s": 120, "warmup_s": 0} | options
    return RoadsideModel(scenario, overrides=PATIENT | (overrides or {}), **options)


def listed(model, kind):
    return [event for event in model.summary()["events"]["listed"] if event["kind"] == kind]


class Scripted:
    """Answers each observation with `script(observation)`: a command without `seq`, or None.

    A vehicle's states are answered in the same way. `heard` holds the messages of each kind,
    with the id in their topic under "signal".
    """

    def __init__(self, url, script=lambda _: None):
        self.script = script
        self.heard = defaultdict(list)
        self._subscribed = threading.Event()
        client = self._client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_message = self._on_connect, self._on_message
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.reconnect_delay_set(0.05, 0.2)
        client.connect("127.0.0.1", int(url.rpartition(":")[2]))

    def send(self, payload, signal="1", *, retain=False, owner="intersection", kind="command"):
        data = payload if isinstance(payload, bytes) else json.dumps(payload)
        topic = f"{RUN}/{owner}/{signal}/{kind}"
        return self._client.publish(topic, data, qos=int(retain), retain=retain)

    def await_event(self, words):
        def found():
            return next((event for event in self.heard["event"] if words in event["cause"]), None)

        return wait_until(found, f"an event with {words!r}")

    def _on_connect(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(f"{RUN}/#")

    def _on_message(self, _client, _data, message):
        *_, owner, signal, kind = message.topic.split("/")
        if kind == "command" or not message.payload.startswith(b"{"):
            return
        body = json.loads(message.payload) | {"signal": signal}
        self.heard[kind].append(body)
        if kind in ("observation", "state") and (command := self.script(body)) is not None:
            self.send({"seq": body["seq"]} | command, signal, owner=owner)

    def __enter__(self):
        self._client.loop_start()
        wait_until(self._subscribed.is_set, "the subscription")
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()


@contextmanager
def process(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(list(map(str, command)), **pipes, **options) as started:
        try:
            yield started
        finally:
            started.kill()


def controller_process(control, url, *flags):
    return process(sys.executable, "-m", "roadside", "controller", control, "--broker", url, *flags)
