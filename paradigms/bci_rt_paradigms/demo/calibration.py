"""A calibration run on the simulated person, made faster than real time."""

from contextlib import closing

import numpy as np

from bci_rt.stream.recording import ArrayRecording
from bci_rt.stream.source import Responsive, open_source
from bci_rt.stream.types import Block, Marker
from bci_rt_paradigms.cues import CueSequence


def record_run(source_text: str, cues: CueSequence, duration_s: float) -> ArrayRecording:
    """Cue a source that answers markers, and keep its signal with the cues as events."""
    blocks: list[Block] = []
    events = []
    with closing(open_source(source_text)) as source:
        if not isinstance(source, Responsive):
            raise TypeError(f"'{source_text}' does not answer cues")
        while not blocks or blocks[-1].times[-1] - blocks[0].times[0] < duration_s:
            block = source.read(1.0)
            if not isinstance(block, Block):
                continue
            blocks.append(block)
            if cue := cues.advance(block.times.item(-1)):
                source.respond(cue)
                events.append(Marker(cue.time - blocks[0].times.item(0), cue.label, cue.duration_s))
    return ArrayRecording(source.spec, np.vstack([block.samples for block in blocks]), events)
