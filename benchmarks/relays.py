"""The live benchmarks' peers, each a process between two LSL streams.

Run as `relays.py bare|pylsl|mne-lsl SOURCE RIG MODEL`. Each sends one sample for each block, with
the time stamp of the block's last sample.
"""

import os
import sys

import numpy as np
import pylsl
from threadpoolctl import threadpool_limits

import bci_rt
from peer import LibraryClassifier, LibraryDecoder

HOP_S = 0.0625


def outlet_for(rig, model):
    name = f"{rig}.probabilities"
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "", len(model.classes), 0, "float32", name))


def with_pylsl(source, rig, model, decide):
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", source)[0])
    outlet = outlet_for(rig, model)
    hop = round(HOP_S * model.rate_hz)
    block = np.empty((hop, len(model.channels)), dtype=np.float32)
    while True:
        _, stamps = inlet.pull_chunk(pylsl.FOREVER, hop, block)
        outlet.push_sample(decide(block), stamps[-1])


def with_mne_lsl(source, rig, model):
    """One stream for each band, since a stream has one buffer. It polls with no sleep at all."""
    from mne_lsl.stream import StreamLSL

    classifier = LibraryClassifier(model)
    streams = []
    for low, high in model.recipe["steps"][0]["bands_hz"]:
        stream = StreamLSL(model.window_s, name=source).connect(acquisition_delay=None, timeout=10)
        streams.append(stream.filter(low, high, iir_params={"order": 4, "ftype": "butter"}))
    outlet = outlet_for(rig, model)
    while True:
        for stream in streams:
            while stream.n_new_samples < round(HOP_S * model.rate_hz):
                stream.acquire()
        windows, stamps = zip(*(stream.get_data() for stream in streams), strict=True)
        probabilities = classifier.probabilities([each.astype(float) for each in windows])
        outlet.push_sample(probabilities, stamps[0][-1])


if __name__ == "__main__":
    if "LSLAPICFG" not in os.environ:
        sys.exit("run this through latency.py or capacity.py, which keeps LSL on loopback")
    kind, source, rig, model_file = sys.argv[1:]
    model = bci_rt.load_model(model_file)
    threadpool_limits(1)
    if kind == "bare":
        nothing = [0.0] * len(model.classes)
        with_pylsl(source, rig, model, lambda block: nothing)
    elif kind == "pylsl":
        with_pylsl(source, rig, model, LibraryDecoder(model).push)
    else:
        with_mne_lsl(source, rig, model)
