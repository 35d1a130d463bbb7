"""Change channels by imagery, and back on an error potential: controller.py RIG PORT"""

import json
import sys
import time

import paho.mqtt.client as mqtt

rig, port, state = sys.argv[1], int(sys.argv[2]), {"good_at": 0.0, "channel": 1}


def on_message(client, _, incoming):
    message = json.loads(incoming.payload)
    if message["kind"] == "decision" and message["quality"] == "ok":
        state["good_at"] = time.monotonic()
    elif message["kind"] == "command" and time.monotonic() - state["good_at"] < 0.25:
        state["before"], state["id"] = state["channel"], message["id"]
        state["channel"] += {"left": -1, "right": 1}.get(message["label"], 0)
        print("channel", state["channel"], flush=True)
        client.publish(f"bci/{rig}/marker", json.dumps({"label": f"feedback/{message['id']}"}))
    elif message.get("detected") and message["command_id"] == state.get("id", "none"):
        state["channel"] = state["before"]
        print("undone: channel", state["channel"], flush=True)


client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.on_message = on_message
client.connect("127.0.0.1", port)
client.subscribe([(f"bci/{rig}/{kind}", 0) for kind in ("decision", "command", "errp")])
client.loop_forever()
