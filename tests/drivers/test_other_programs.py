"""Other programs' streams, live and in their XDF recordings. Both must read alike."""

import logging
import time
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pylsl
import pytest

import bci_rt
from bci_rt import Block, Gap, Marker, UserError
from bci_rt.recorder import xdf
from bci_rt.server.config import load_config
from bci_rt.server.opening import opened_source
from bci_rt.stream.header import StreamHeader
from bci_rt.stream.marker_values import MarkerValues
from bci_rt.transports.lsl_library import lsl_clock
from support.clients import MqttClient, serving
from support.lumps import ORIGIN_S, RATE_HZ, backdated, bunched, paced
from support.processes import free_port, wait_for
from support.signals import all_samples, stream_spec
from support.sources import Scripted, connect, only, read_samples, replayed

NOISE = np.random.default_rng(0).normal(0, 20, (250, 17))
PULSES = np.zeros(250)
PULSES[50:60], PULSES[150:160] = 1, 2


def described(name, kind, columns, rate_hz=250, value_type="double64"):
    """`columns` is their number, or for each `label:type:unit`, as far as it goes."""
    n_channels = columns if isinstance(columns, int) else len(columns)
    info = pylsl.StreamInfo(name, kind, n_channels, rate_hz, value_type, f"{name}-{kind}")
    channels = info.desc().append_child("channels")
    for column in () if isinstance(columns, int) else columns:
        entry = channels.append_child("channel")
        for key, value in zip(("label", "type", "unit"), column.split(":"), strict=False):
            entry.append_child_value(key, value)
    return info


def recorded(path, *streams):
    """Each stream is its description, its stamps and its samples."""
    parts = [xdf.file_header({})]
    for number, (info, stamps, samples) in enumerate(streams, 1):
        header = number.to_bytes(4, "little") + info.as_xml().encode()
        parts += [xdf._chunk(xdf.STREAM_HEADER, header), xdf.clock_offset(number, 0.0, 0.0)]
        parts.append(xdf.number_samples(number, stamps, samples))
    path.write_bytes(b"".join(parts))
    return path


def types(spec):
    return " ".join(channel.type for channel in spec.channels)


SIGNALS = {
    "dsi": ("EEG", ["C3:EEG", "TRG:EEG:microvolts"], np.c_[NOISE[:, 0], PULSES], "eeg stim"),
    "biosemi": (
        "EEG",
        ["Trig1:Trigger", "A1:EEG", "EX1:EXG"],
        np.c_[PULSES - 8_192_000, NOISE[:, :2]],
        "stim eeg eeg",
    ),
    "by type": ("EEG", ["C3", "DIN:Trigger"], np.c_[NOISE[:, 0], PULSES + (1 << 20)], "eeg stim"),
    "openvibe": ("signal", ["C3:signal:unknown", "1:signal"], NOISE[:, :2], "eeg eeg"),
    "muse": ("EEG", ["TP9:EEG", "Right AUX:EEG"], NOISE[:, :2] * [1, 0], "eeg misc"),
    "units": ("ExG", ["C3::mV", "x:EOG:Volts"], NOISE[:, :2] * [1e-3, 1e-6], "eeg eog"),
    "unicorn": (
        "Data",
        17,
        np.c_[NOISE[:, :15], 1:251, np.ones(250)],
        "eeg " * 8 + "misc " * 8 + "misc",
    ),
}


@pytest.mark.parametrize("program", SIGNALS)
def test_types_units_and_triggers_are_the_same_live_and_in_a_file(program, name, tmp_path):
    kind, columns, table, expected = SIGNALS[program]
    outlet = pylsl.StreamOutlet(info := described(name, kind, columns))
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, outlet)
        stamps = lsl_clock() + np.arange(-250, 0) / 250
        outlet.push_chunk(np.ascontiguousarray(table), stamps.tolist())
        items, samples, times = read_samples(source, 250)
    file = bci_rt.open_recording(recorded(tmp_path / "a.xdf", (info, stamps, table)))
    assert (source.spec.channels, types(file.spec)) == (file.spec.channels, expected)
    np.testing.assert_array_equal(samples, all_samples(file))
    assert samples[:, file.spec.eeg_columns].std() == pytest.approx(20, rel=0.2)
    events = [(50, "1"), (150, "2")] * ("stim" in expected)
    assert [(round(each.time * 250), each.label) for each in file.events] == events
    assert only(Marker, items) == [Marker(times[row], label) for row, label in events]


def test_a_replayed_trigger_channel_gives_each_event_once(name, tmp_path):
    kind, columns, table, _ = SIGNALS["dsi"]
    path = recorded(tmp_path / "a.xdf", (described("a", kind, columns), np.r_[:250] / 250, table))
    with replayed(path, name) as text, closing(bci_rt.open_source(text)) as source:
        items = read_samples(source, 250)[0]
        wait_for(lambda: items.append(source.read(0.05)) or only(Marker, items)[1:], "the markers")
    assert [each.label for each in only(Marker, items)] == ["1", "2"]


@pytest.mark.parametrize(
    ("columns", "rate_hz", "value_type", "samples", "labels"),
    [
        (["MarkerTime", "MarkerValue", "CurrentTime"], 0, "double64", [[5, 1, 5]], ["1"]),
        (["timestamp", "id"], 0, "double64", [[1.7e9, 7]], ["7"]),
        (3, 0, "double64", [[1.7e9, 2, 1.7e9], [812.25, 1, 812.5], [4, 5, 6]], ["2", "1", "4"]),
        (1, 0, "float32", [[0.0], [-1.0], [np.nan], [-1.0]], ["0", "-1", "", "-1"]),
        (1, 100, "int32", [[0], [3], [3], [0], [3]], ["", "3", "", "", "3"]),
        (2, 0, "string", [["2.000000000000000", ""], [b"caf\xe9", b"7"]], ["2", "café/7"]),
    ],
)
def test_marker_values(columns, rate_hz, value_type, samples, labels):
    info = described("cues", "Markers", columns, rate_hz, value_type)
    values = MarkerValues(StreamHeader(ElementTree.fromstring(info.as_xml())))
    assert [values.label(each) for each in samples] == labels


def test_named_marker_streams_are_recorded_on_their_samples_and_the_others_are_named(
    name, tmp_path, caplog
):
    """As from OpenViBE, both streams count from the start of acquisition."""
    port, path, since = free_port(), tmp_path / "run.xdf", lsl_clock() + 5000
    signal = pylsl.StreamOutlet(described(f"{name}-amp", "signal", ["C3:signal"]))
    cues = pylsl.StreamOutlet(described(f"{name}-cues", "Markers", 1, 0, "int32"))
    emotiv = pylsl.StreamOutlet(described(f"{name}-pro", "Markers", 3, 0))
    _other = pylsl.StreamOutlet(described(f"{name} other", "Markers", 1, 0, "string"))
    markers = [f"{name}-cues", f"{name}-pro", f"{name}-cues", f"{name}-absent"]
    options = {"rig": name, "mqtt": f"embedded:{port}", "record": path, "markers": markers}
    with serving(f"lsl:{name}-amp", **options), MqttClient(port, name) as client:
        assert all(each.wait_for_consumers(20) for each in (signal, cues, emotiv))
        signal.push_chunk(NOISE[:, :1].copy(), (since + np.arange(250) / 250).tolist())
        wait_for(lambda: "running" in client.states(), "the signal")
        cues.push_sample([769], since + 100 / 250)
        emotiv.push_sample([time.time(), 2, time.time()])
        wait_for(lambda: len(client.of("marker")) == 2, "the markers")
        wait_for(lambda: f"no marker stream '{name}-absent' yet" in caplog.text, "the warning")
    first, second = bci_rt.open_recording(path).events
    assert (first.time, first.label, second.label) == (pytest.approx(0.4, abs=1e-6), "769", "2")
    unheard = [text for text in caplog.messages if "not being recorded" in text and name in text]
    assert [text.partition("add ")[2] for text in unheard] == [f'--markers "{name} other"']


def test_the_command_line_of_a_rehearsal_with_a_stock_cyton(programs, name):
    emulator = programs.start("emulate", "cyton", "--habits", "--rig", name)
    source = wait_for(lambda: emulator.out.strip(), "the source")
    cues = pylsl.StreamOutlet(described(f"{name}-cues", "Markers", 1, 0, "string"))
    flags = "--mqtt", "off", "--rig", name, "--markers", f"{name}-cues"
    server = programs.start("serve", "--source", source, *flags)
    server.wait_for_log("'cyton' arrives in lumps")
    assert cues.wait_for_consumers(10)
    assert "Set the dongle's latency timer to 1 ms" in server.err


def test_markers_in_the_configuration_file_and_as_flags(tmp_path):
    (file := tmp_path / "serve.toml").write_text('source = "sim"\nmarkers = "a, b"\n')
    assert load_config(file, {}).markers == ("a, b",)
    assert load_config(file, {"markers": ["c", "d"]}).markers == ("c", "d")
    with pytest.raises(UserError, match="--markers needs the name"):
        bci_rt.serve("sim", mqtt="off", markers="")


def test_of_several_streams_with_one_name_the_eeg_is_taken(name):
    shapes = [("PPG", 3, 64), ("Markers", 1, 0), ("EEG", 5, 256), ("ACC", 3, 52)]
    _outlets = [pylsl.StreamOutlet(described(name, *shape)) for shape in shapes]
    for option, rate_hz in (("", 256), ("?type=acc", 52)):
        with closing(bci_rt.open_source(f"lsl:{name}{option}")) as source:
            assert source.spec.rate_hz == rate_hz


@pytest.mark.parametrize(
    ("names", "eeg"),
    [("Cz,-,Pz", ["Cz", "Pz"]), ("C4,C3", ["C3", "C4"]), ("C4,C3,Cz", ["C4", "C3", "Cz"])],
)
def test_channels_skips_picks_and_renames_a_live_source(names, eeg):
    with opened_source("sim?channels=C3,C4,Cz", None, names.split(",")) as (_, stream):
        assert [stream.channels[column].name for column in stream.eeg_columns] == eeg


@pytest.mark.parametrize("n_lost", [0, 100, 1000])
@pytest.mark.parametrize("lump_s", [0.48, 1.0])
@pytest.mark.parametrize("send", [bunched, backdated, paced])
def test_another_programs_recording_of_lumps(send, lump_s, n_lost, tmp_path, caplog):
    sent = np.r_[:3000, 3000 + n_lost : 6100 + n_lost]
    chunks = list(send(sent, lump_s, np.random.default_rng(0)))[:-3]
    numbers, stamps = (np.concatenate([each[part] for each in chunks]) for part in (0, 1))
    cues_s = numbers[[300, 1111, 2222, 4444, 5555]] / RATE_HZ
    path = recorded(
        tmp_path / "a.xdf",
        (described("amp", "EEG", 1), stamps, NOISE.ravel()[numbers % 4000, np.newaxis]),
        (described("cues", "Markers", 1, 0), ORIGIN_S + cues_s, np.ones((5, 1))),
    )
    recording = bci_rt.open_recording(path)
    lost = [each.n_lost for each in only(Gap, recording.blocks())]
    assert lost == pytest.approx([n_lost] * bool(n_lost), abs=20 if send is paced else 4)
    tolerance_s = 0.3 if send is paced else 0.025
    assert [each.time for each in recording.events] == pytest.approx(cues_s, abs=tolerance_s)
    assert len(caplog.records) == bool(n_lost)


def test_the_files_from_the_field(data, caplog):
    def opened(stem):
        return bci_rt.open_recording(data / "field" / f"{stem}.xdf")

    assert not only(Gap, opened("openbci_gui_bursts").blocks())
    assert [each.label for each in opened("emotiv_three_value_markers").events] == ["1", "2"] * 8
    assert opened("unicorn").spec.eeg_columns == list(range(8))
    assert not [each for each in caplog.records if each.levelno > logging.INFO]
    assert not opened("markers_on_another_clock").events
    assert "--marker-offset=-85781.0" in caplog.text


@pytest.mark.parametrize("away_s", [86_400, -1.7e9, 400])
def test_markers_on_another_clock_are_said_and_can_be_moved(away_s, tmp_path, caplog):
    path = recorded(
        tmp_path / "a.xdf",
        (described("amp", "EEG", 1, 10), 100 + np.arange(250) / 10, NOISE[:, :1]),
        (described("near", "Markers", 1, 0), [98.0, 101.0], [[1], [2]]),
        (described("far", "Markers", 1, 0), away_s + np.array([105.0, 110.0]), [[3], [4]]),
    )
    assert [each.label for each in bci_rt.open_recording(path).events] == ["1", "2"]
    (warning,) = caplog.messages
    assert "2 of the 2 markers of 'far' lie outside the signal" in warning
    assert f"from {-away_s - 5:.1f} to {-away_s + 14.9:.1f} s" in warning
    moved = bci_rt.open_recording(bci_rt.File(path, marker_offset_s=-away_s))
    assert [each.time for each in moved.events] == pytest.approx([-2, 1, 5, 10])
    assert caplog.messages == [warning]


@pytest.mark.parametrize(
    ("declared_hz", "sent_hz", "read_hz"),
    [(256, 200.04, 200), (160, 128, 128), (256, 250, 250), (250, 250.4, 250), (160, 320, 160)],
)
def test_our_recording_has_the_true_rate_unless_it_is_of_a_faster_replay(
    declared_hz, sent_hz, read_hz, tmp_path, monkeypatch, caplog
):
    path, times = tmp_path / "run.xdf", lsl_clock() + np.arange(2500) / sent_hz
    script = [(Block(NOISE[:10, :1], each), 0) for each in np.split(times, 250)]
    script += [Marker(times[2000], "cue"), Marker(times[1000] + 9000, "far")]
    source = Scripted(stream_spec(["C3"], declared_hz), script, monkeypatch)
    bci_rt.serve(source, rig="rates", mqtt="off", record=path)
    assert bci_rt.open_recording(path).spec.rate_hz == read_hz
    assert "--marker-offset=" in caplog.text
    moved = bci_rt.open_recording(bci_rt.File(path, marker_offset_s=-9000))
    assert [each.time * read_hz for each in moved.events] == pytest.approx([1000, 2000])
