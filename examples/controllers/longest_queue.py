"""Every 20 s, serve the stage with the longest queue. Usage: python longest_queue.py [PORT]"""

import json
import sys
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

RUN = "roadside/v1/default"
TOPICS = [f"{RUN}/status", f"{RUN}/intersection/+/map", f"{RUN}/intersection/+/observation"]
maps: dict[str, Any] = {}


def queued(stage: list[str], signal: Any, observation: Any) -> float:
    served = [m for m in signal["movements"] if set(m["protected"] or m["permitted"]) & set(stage)]
    return float(sum(observation["queues"][movement["id"]] for movement in served))


def on_message(client: mqtt.Client, _: object, message: mqtt.MQTTMessage) -> None:
    place, _, kind = message.topic.rpartition("/")
    body = json.loads(message.payload)
    if kind == "map":
        maps[place] = body
    elif kind == "observation" and place in maps:
        queues = [queued(stage, maps[place], body) for stage in maps[place]["stages"]]
        stage = queues.index(max(queues))
        command = {"seq": body["seq"], "stage": stage, "wake_s": body["time_s"] + 20}
        client.publish(f"{place}/command", json.dumps(command))
    elif kind == "status" and body["state"] == "finished" and not message.retain:
        client.disconnect()


client = mqtt.Client(CallbackAPIVersion.VERSION2)
client.on_connect = lambda client, *_: client.subscribe([(topic, 0) for topic in TOPICS])
client.on_message = on_message
client.connect("127.0.0.1", int(sys.argv[1].rpartition(":")[2]) if sys.argv[1:] else 1883)
client.loop_forever()
