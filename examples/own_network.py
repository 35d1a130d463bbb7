"""Train your own network on the engine's windows, import it, and run it on a live rig.

pip install ".[onnx]" torch onnxscript
python own_network.py left=T1,right=T2,rest=T0 S042R04.edf S042R08.edf S042R12.edf

The last recording is kept out of training, to score the network and to set its thresholds. The rig
then replays it, unless --source names an amplifier. `python print_commands.py` shows the commands.
"""

import argparse
import contextlib
import logging

from convnet import train_and_export

import bci_rt

parser = argparse.ArgumentParser()
parser.add_argument("classes")
parser.add_argument("training", nargs="+")
parser.add_argument("unseen")
parser.add_argument("--channels", default="FC3,FCz,FC4,C5,C3,C1,Cz,C2,C4,C6,CP3,CPz,CP4")
parser.add_argument("--source")
parser.add_argument("--rig", default="default")
given = parser.parse_args()
logging.basicConfig(format="%(message)s")

# The same settings go to training and to the import, so the network meets the same signal live.
signal = {"channels": given.channels, "rate_hz": 160, "window_s": 2, "band_hz": (8, 30)}
windows = bci_rt.training_windows(given.training, given.classes, **signal)
train_and_export(windows, "net.onnx")

model = bci_rt.import_onnx("net.onnx", given.unseen, classes=given.classes, logits=True, **signal)
bci_rt.save_model(model, "net.model")
score = model.validation.cued
print(f"{score.accuracy:.0%} of {score.n_trials} unseen trials are right. Serving.", flush=True)

with contextlib.suppress(KeyboardInterrupt):
    bci_rt.serve(given.source or f"file:{given.unseen}", "net.model", rig=given.rig, mqtt="off")
