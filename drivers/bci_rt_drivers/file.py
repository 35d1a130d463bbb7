"""`file:PATH`: a recording, played in real time."""

from collections.abc import Mapping

from bci_rt.errors import UserError
from bci_rt.stream.adjusted import excerpt
from bci_rt.stream.caps import CapOptions
from bci_rt.stream.playback import Mischief, Playback
from bci_rt.stream.reading import File, ReadOptions
from bci_rt.stream.recording import open_recording
from bci_rt.transports.lsl_library import lsl_clock


class FileOptions(CapOptions, ReadOptions, Mischief):
    speed: float = 1.0
    loop: bool = False
    start_s: float = 0.0
    stop_s: float | None = None


def open_source(argument: str, options: Mapping[str, str]) -> Playback:
    settings = FileOptions.parse(options, "source 'file'")
    if not argument:
        raise UserError("the source 'file' needs a path, as in file:run.edf.")
    file = File(argument, **settings.model_dump(include={*ReadOptions.model_fields}))
    recording = excerpt(open_recording(file), settings.start_s, settings.stop_s)
    playback = Playback([recording], lsl_clock, settings.speed, settings.loop, settings)
    playback.spec = settings.applied(playback.spec)
    return playback
