"""Serve each stage for 20 s in turn, and obey pre-emption. Usage: python by_turns.py [PORT]"""

import asyncio
import contextlib
import json
import sys
import time

import aiomqtt


async def control(port: int) -> None:
    maps = {}
    async with aiomqtt.Client("127.0.0.1", port) as client:
        for topic in ("status", "intersection/+/map", "intersection/+/observation"):
            await client.subscribe(f"roadside/v1/default/{topic}")
        async for message in client.messages:
            place, _, kind = message.topic.value.rpartition("/")
            body = json.loads(message.payload)
            if kind == "map":
                maps[place] = body
            elif kind == "observation" and (signal := maps.get(place)):
                turn, on = int(body["time_s"] // 20), body["inputs"].get("preemption", [])
                dwell = [g for p in signal["preemptions"] if p["id"] in on for g in p["groups"]]
                serving = (i for i, own in enumerate(signal["stages"]) if {*dwell[:1]} & {*own})
                stage = next(serving, turn % len(signal["stages"]))
                # With `wake_on`, a change of the inputs brings the next observation at once.
                command = {"stage": stage, "wake_s": 20 * (turn + 1), "wake_on": []}
                await client.publish(f"{place}/command", json.dumps(command | {"seq": body["seq"]}))
            elif kind == "status" and body["state"] == "finished" and not message.retain:
                return


while True:  # aiomqtt does not connect again by itself
    with contextlib.suppress(aiomqtt.MqttError):
        asyncio.run(control(int(sys.argv[1].rpartition(":")[2]) if sys.argv[1:] else 1883))
        break
    time.sleep(0.2)
