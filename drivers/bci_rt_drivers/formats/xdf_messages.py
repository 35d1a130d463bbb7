"""The messages in a recording of `serve`: strings in format 1, and packed into numbers since."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from bci_rt.extend.formats import xdf
from bci_rt_drivers.formats.xdf_chunks import CutShortError, packed_lines, texts, walk


def read_messages(path: Path) -> Iterator[str]:
    """As far as the file is whole. Opening it has already warned of any damage."""
    stream, is_packed = None, False
    with path.open("rb") as file, suppress(CutShortError, ElementTree.ParseError):
        for chunk in walk(file, path.stat().st_size):
            if chunk.tag == xdf.STREAM_HEADER:
                header = ElementTree.fromstring(chunk.read(file))
                if header.findtext("type") == "Messages":
                    stream, is_packed = chunk.stream, header.findtext("channel_format") != "string"
            elif chunk.tag == xdf.SAMPLES and chunk.stream == stream:
                content = chunk.read(file)
                yield from packed_lines(content) if is_packed else (t for _, t in texts(content))
