"""Size limits for files. Readers check a file's header against them before allocating memory."""

from bci_rt.errors import UserError

MOST_CHANNELS = 1024
RATE_RANGE_HZ = (0.01, 100_000.0)
MOST_HEADER_BYTES = 4 << 20
MOST_LINE_CHARACTERS = 1 << 16
MOST_ARRAY_BYTES = 2 << 30


def check_channels(name: str, n_channels: int) -> None:
    if not 0 < n_channels <= MOST_CHANNELS:
        raise UserError(
            f"{name} claims {n_channels} channels, and the limit is 1 to {MOST_CHANNELS}. If it "
            "is not damaged, save it with fewer, and with a channel in each column."
        )


def check_rate(name: str, rate_hz: float) -> None:
    low, high = RATE_RANGE_HZ
    if not low <= rate_hz <= high:
        raise UserError(
            f"{name} claims a rate of {rate_hz:g} Hz, and the limit is {low:g} to {high:g} Hz. "
            "If that is wrong, give the true one with --rate."
        )


def check_header(name: str, n_bytes: int) -> None:
    if not 0 < n_bytes <= MOST_HEADER_BYTES:
        raise UserError(
            f"{name} claims a header of {n_bytes} bytes, and the limit is "
            f"{MOST_HEADER_BYTES >> 20} MB. It is damaged or incomplete."
        )


def check_unpacked(name: str, n_bytes: int) -> None:
    if n_bytes > MOST_ARRAY_BYTES:
        raise UserError(
            f"{name} unpacks to {n_bytes / 2**30:.1f} GB, and the limit for such a file is "
            f"{MOST_ARRAY_BYTES >> 30} GB. Save it as EDF or FIF, which are read in pieces."
        )
