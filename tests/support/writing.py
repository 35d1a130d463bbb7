"""Files as other programs write them."""

import struct

import numpy as np

from bci_rt.recorder import xdf

XDF_TYPES = {"float32": "<f4", "double64": "<f8", "int16": "<i2"}


def xdf_header(number, name, kind, rate_hz, value_type, labels, unit="microvolts"):
    fields = {
        "name": name,
        "type": kind,
        "channel_count": len(labels),
        "nominal_srate": rate_hz,
        "channel_format": value_type,
        "desc": {"channels": {"channel": [{"label": each, "unit": unit} for each in labels]}},
    }
    return xdf.stream_header(number, fields)


def xdf_samples(number, times, samples, value_type="float32"):
    """As LabRecorder does, it stamps only a chunk's first sample."""
    values = np.asarray(samples, XDF_TYPES[value_type])
    rest = np.zeros(len(values) - 1, [("stamp", "u1"), ("values", values.dtype, values.shape[1:])])
    rest["values"] = values[1:]
    content = struct.pack("<HIBIBd", 3, number, 4, len(values), 8, times[0])
    content += values[0].tobytes() + rest.tobytes()
    return struct.pack("<BI", 4, len(content)) + content


def foreign_xdf(run, lost=slice(0), name="amp", kind="EEG", more=b""):
    """In volts, with its markers from a computer whose clock is 500 s ahead."""
    labels = [channel.name for channel in run.spec.channels]
    parts = [
        xdf.file_header({}),
        xdf_header(1, name, kind, run.spec.rate_hz, "float32", labels, "V"),
        xdf_header(2, "cues", "Markers", 0, "string", ["label"]),
        more,
        *(xdf.clock_offset(n, 1000.0, offset) for n, offset in ((1, 0.0), (2, -500.0))),
        *(xdf.text_samples(2, [1500 + each.time], [each.label]) for each in run.events),
    ]
    for first in range(0, run.n_samples, 20):
        if first not in range(run.n_samples)[lost]:
            times = [1000 + first / run.spec.rate_hz]
            parts.append(xdf_samples(1, times, 1e-6 * run.samples[first : first + 20]))
    return b"".join(parts)


def bci2000(counts, states, value_type="int16"):
    """`states` maps names to 5-bit values, which are packed across the bytes' borders."""
    n_channels = counts.shape[1]
    definitions = [f"{name} 5 0 {5 * n // 8} {5 * n % 8}" for n, name in enumerate(states)]
    names = " ".join(f"EEG%20C{n + 1}" for n in range(n_channels))
    lines = [
        "[ State Vector Definition ]",
        *definitions,
        "[ Parameter Definition ]",
        "Source float SamplingRate= 0.16kHz 256Hz 1 % // sample rate",
        f"Source list ChannelNames= {n_channels} {names}",
        f"Source floatlist SourceChOffset= {n_channels}{' 10' * n_channels} 0 % %",
        f"Source floatlist SourceChGain= {n_channels}{' 0.0005mV' * n_channels} 1 % %",
        "",
        "",
    ]
    text = "\r\n".join(lines)
    first = f"BCI2000V= 1.1 HeaderLen= {{:6}} SourceCh= {n_channels} StatevectorLen= 4 "
    first += f"DataFormat= {value_type}\r\n"
    frames = np.zeros(len(counts), [("signal", value_type, (n_channels,)), ("states", "<u4")])
    frames["signal"] = counts
    frames["states"] = sum(np.asarray(each) << 5 * n for n, each in enumerate(states.values()))
    return (first.format(len(first.format(0)) + len(text)) + text).encode() + frames.tobytes()


def gdf(names, samples, rate_hz, events):
    """Version 1.25, as the Graz sets are. NaN is the lowest digital value. Events go by sample."""
    n = len(names)

    def texts(values, width):
        return b"".join(value.encode("latin1").ljust(width) for value in values)

    header = b"GDF 1.25" + texts(["X X", ""], 80) + b"2005010112000000"
    header += struct.pack("<q", 256 * (n + 1)) + bytes(44)
    header += struct.pack("<qIII", len(samples), 1, int(rate_hz), n)
    header += texts(names, 16) + texts([""] * n, 80) + texts(["µV"] * n, 8)
    for value, kind in ((-1000, "d"), (1000, "d"), (-32768, "q"), (32767, "q")):
        header += struct.pack(f"<{n}{kind}", *[value] * n)
    header += texts([""] * n, 80) + struct.pack(f"<{2 * n}I", *[1] * n, *[3] * n) + bytes(32 * n)
    counts = np.nan_to_num(np.rint(samples * 32.7675 - 0.5), nan=-32768).clip(-32768, 32767)
    places, codes, lengths = np.array(events).T
    table = b"\x03" + int(rate_hz).to_bytes(3, "little") + struct.pack("<I", len(events))
    columns = (places + 1, "<u4"), (codes, "<u2"), (0 * codes, "<u2"), (lengths, "<u4")
    table += b"".join(column.astype(kind).tobytes() for column, kind in columns)
    return header + counts.astype("<i2").tobytes() + table
