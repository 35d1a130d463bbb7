"""Which axes of a network's input take the channels and the samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from bci_rt.errors import UserError
from bci_rt.importing.signal import Signal

# An axis of any length is None.
Declared = Sequence[int | None]
Axes = tuple[str, ...]

_ONE, _CHANNELS, _SAMPLES = "1", "channels", "samples"
_USUAL = (_ONE, _CHANNELS, _SAMPLES)
_EXAMPLES = "1,samples,channels or 1,1,channels,samples or 1,channels*samples"


@dataclass(frozen=True)
class Layout:
    axes: Axes
    shape: tuple[int, ...]

    @classmethod
    def of(cls, axes: Axes, signal: Signal) -> "Layout":
        n_channels, n_samples = len(signal.channels), signal.n_samples
        lengths = {_ONE: 1, _CHANNELS: n_channels, _SAMPLES: n_samples}
        return cls(axes, tuple(lengths.get(each, n_channels * n_samples) for each in axes))

    def __str__(self) -> str:
        return ",".join(self.axes)

    @property
    def has_channels_first(self) -> bool:
        return str(self).index(_CHANNELS) < str(self).index(_SAMPLES)

    def fits(self, declared: Declared) -> bool:
        """A network that declares no shape takes any."""
        return not declared or (
            len(declared) == len(self.shape)
            and all(each in (None, own) for each, own in zip(declared, self.shape, strict=True))
        )


def find_layout(declared: Declared, signal: Signal, text: str | None) -> Layout:
    """The layout that `text` names; or the usual one; or the only other one that fits."""
    layout = Layout.of(_USUAL if text is None else _parse(text), signal)
    if layout.fits(declared):
        return layout
    takes = f"the network takes the shape ({', '.join(str(each or 'any') for each in declared)})"
    if text is None:
        fitting = [each for each in _candidates(len(declared), signal) if each.fits(declared)]
        # With one channel, several names stand for the same array.
        is_single = len(signal.channels) == 1
        if len({(each.shape, is_single or each.has_channels_first) for each in fitting}) == 1:
            return fitting[0]
        if fitting:
            raise UserError(
                f"{takes}, which leaves open where the channels and the samples go. Name its axes, "
                f"as in --layout {fitting[-1]}."
            )
    raise UserError(
        f"{takes}, but a window of {signal} has the shape {layout.shape}. "
        + _advice(declared, signal)
    )


def _candidates(rank: int, signal: Signal) -> list[Layout]:
    found = []
    # The first of three or more axes is the batch.
    for places in permutations(range(int(rank > 2), rank), 2):
        named = dict(zip(places, (_CHANNELS, _SAMPLES), strict=True))
        found.append(Layout.of(tuple(named.get(axis, _ONE) for axis in range(rank)), signal))
    return found


def _advice(declared: Declared, signal: Signal) -> str:
    n_channels, n_samples = len(signal.channels), signal.n_samples
    if len(declared) > 2 and declared[0] not in (None, 1):
        return "It is given one window at a time: export it with a batch of 1, or a dynamic one."
    others = [each for each in declared if each and each not in (1, n_channels, n_samples)]
    if others == [n_channels * n_samples]:
        return "For a flat input, give --layout 1,channels*samples or 1,samples*channels."
    if len(others) == 1 and n_samples not in declared and n_channels in declared:
        return (
            f"{others[0]} samples at {signal.rate_hz:g} Hz are --window "
            f"{others[0] / signal.rate_hz:g}. Check --rate too."
        )
    if len(others) == 1 and n_samples in declared:
        return f"Give --channels the {others[0]} channels that it was trained on, in their order."
    return "Check --channels, --rate and --window, and name other axes with --layout."


def _parse(text: str) -> Axes:
    words = "".join(text.casefold().split()).strip("()").replace("batch", _ONE)
    axes = tuple(words.split(","))
    named = [word for axis in axes if axis != _ONE for word in axis.split("*")]
    if sorted(named) != [_CHANNELS, _SAMPLES]:
        raise UserError(
            f"--layout is {text!r}, but it must name each axis of the input, as in {_EXAMPLES}."
        )
    return axes
