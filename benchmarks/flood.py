"""Markers for faults.py, half over LSL and half over MQTT. Each asks for an epoch.

Run as `flood.py PORT RATE_HZ SECONDS`.
"""

import sys
import time

import paho.mqtt.client as paho

from bci_rt.transports.lsl_outlets import marker_outlet

port, rate_hz, duration_s = map(float, sys.argv[1:])
outlet, client = marker_outlet("lab.markers"), paho.Client(paho.CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", int(port))
outlet.wait_for_consumers(10)
time.sleep(1)
print("ready", flush=True)
began = time.monotonic()
for number in range(0, round(duration_s * rate_hz), 2):
    outlet.push_sample([f"feedback/{number}"])
    client.publish("bci/lab/marker", f'{{"label": "feedback/{number + 1}"}}')
    if number % 20 == 0:
        time.sleep(max(0.0, began + number / rate_hz - time.monotonic()))
