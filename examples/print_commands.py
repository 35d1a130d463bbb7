"""Print a rig's commands as they come over LSL. Start `bci-rt serve` with a model first."""

import sys

from bci_rt.transports.lsl_library import liblsl

# Plain `import pylsl` works too, but it searches the whole network.
pylsl = liblsl()
rig = sys.argv[1] if len(sys.argv) > 1 else "default"
streams = pylsl.resolve_byprop("name", f"{rig}.commands", timeout=30)
if not streams:
    sys.exit(f"no stream '{rig}.commands': is the server running with a model?")
inlet = pylsl.StreamInlet(streams[0])
while True:
    sample, time = inlet.pull_sample(timeout=0.5)
    if sample is not None:
        print(f"{time:.3f} {sample[0]}", flush=True)
