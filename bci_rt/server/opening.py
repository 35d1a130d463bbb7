"""From `--source`, `--cap` and `--channels` to an open source and its named channels."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from bci_rt.stream.caps import load_cap
from bci_rt.stream.channels import named_live
from bci_rt.stream.source import Source, open_source
from bci_rt.stream.types import StreamSpec


@contextmanager
def opened_source(
    source: str | Source, cap: str | None, channels: Sequence[str] | None
) -> Iterator[tuple[Source, StreamSpec]]:
    """A source that was open already is closed at the end too."""
    with closing(open_source(source, cap=cap) if isinstance(source, str) else source) as opened:
        stream = opened.spec
        if cap is not None and not isinstance(source, str):
            stream = load_cap(cap).apply(stream)
        yield opened, stream if channels is None else named_live(stream, channels)
