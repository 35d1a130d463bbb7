"""`file:PATH`: a recording, played in real time."""

from collections.abc import Mapping

from bci_rt.errors import UserError
from bci_rt.stream.caps import CapOptions
from bci_rt.stream.playback import Playback
from bci_rt.stream.recording import open_recording
from bci_rt.transports.lsl_library import lsl_clock


class FileOptions(CapOptions):
    speed: float = 1.0
    loop: bool = False


def open_source(argument: str, options: Mapping[str, str]) -> Playback:
    settings = FileOptions.parse(options, "source 'file'")
    if not argument:
        raise UserError("the source 'file' needs a path, as in file:run.edf.")
    playback = Playback([open_recording(argument)], lsl_clock, settings.speed, settings.loop)
    playback.spec = settings.applied(playback.spec)
    return playback
