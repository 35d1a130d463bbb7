"""`file:PATH`: a recording, played in real time."""

from collections.abc import Mapping

from bci_rt.extend.driver import (
    CapOptions,
    File,
    Mischief,
    Playback,
    ReadOptions,
    UserError,
    excerpt,
    lsl_clock,
    open_recording,
)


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
