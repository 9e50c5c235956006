"""Drive each external vehicle by its radar and radio. Usage: python drive.py [PORT]"""

import json
import sys
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

TOPICS = ["roadside/v1/default/status", "roadside/v1/default/vehicle/+/state"]


def choose_speed(state: Any) -> float:
    """The highest speed at which braking at 1 m/s² is enough for the car and the light ahead."""
    # Each limit is a squared speed, from v² = u² + 2ad. It keeps 3 m clear, and 1.2 s behind a car.
    squares, speed = [state["speed_limit_mps"] ** 2], state["speed_mps"]
    if radar := state["radar"]:
        squares.append(radar["speed_mps"] ** 2 + 2 * (radar["gap_m"] - 3 - 1.2 * speed))
    line, is_green = state["stop_line"], state["spat"] and state["spat"]["green"]
    if line and not is_green and speed**2 <= 6 * line["distance_m"]:  # it can stop, at 3 m/s²
        squares.append(2 * (line["distance_m"] - 3))
    return float(max(min(squares), 0) ** 0.5)


def on_message(client: mqtt.Client, _: object, message: mqtt.MQTTMessage) -> None:
    place, _, kind = message.topic.rpartition("/")
    body = json.loads(message.payload)
    if kind == "state":
        command = {"seq": body["seq"], "speed_mps": choose_speed(body)}
        client.publish(f"{place}/command", json.dumps(command))
    elif body["state"] == "finished" and not message.retain:
        client.disconnect()


client = mqtt.Client(CallbackAPIVersion.VERSION2)
client.on_connect = lambda client, *_: client.subscribe([(topic, 0) for topic in TOPICS])
client.on_message = on_message
client.connect("127.0.0.1", int(sys.argv[1].rpartition(":")[2]) if sys.argv[1:] else 1883)
client.loop_forever()
