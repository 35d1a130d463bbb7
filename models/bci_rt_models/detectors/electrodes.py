"""Which electrodes a detector reads."""

from collections.abc import Sequence

from bci_rt.extend.detector import StreamSpec, UserError, listing, normalise_name


def eeg_names(stream: StreamSpec) -> list[str]:
    return [stream.channels[column].name for column in stream.eeg_columns]


def present(wanted: Sequence[str], stream: StreamSpec) -> list[str]:
    """Those that the stream has, under its own names."""
    own = {normalise_name(name).casefold(): name for name in eeg_names(stream)}
    keys = dict.fromkeys(normalise_name(name).casefold() for name in wanted)
    return [own[key] for key in keys if key in own]


def chosen(text: str, stream: StreamSpec, detector: str) -> list[str]:
    """Those of a detector's option `channels`."""
    wanted = [name for name in text.split(",") if name.strip()]
    if missing := [name for name in wanted if not present([name], stream)]:
        raise UserError(
            f"detector '{detector}': '{stream.name}' has no EEG channel {listing(missing)}. "
            f"It has: {listing(eeg_names(stream))}."
        )
    return present(wanted, stream)
