import time
from contextlib import closing

import numpy as np
import pylsl
import pytest

import bci_rt
from bci_rt import Gap, Marker, UserError
from support.clients import lsl_outlet
from support.processes import wait_for
from support.sources import connect, read_samples

LABELS = ["c3.", "EEG C4-Ref"]
NOISE = np.random.default_rng(0).normal(0, 20, (300, 2)).astype(np.float32)
OFFSETS_S = np.arange(300) / 100


@pytest.mark.parametrize(
    ("unit", "scale"), [("uV", 1), ("millivolts", 1e-3), ("V", 1e-6), ("microvolts", 1e-6)]
)
def test_units_become_microvolts_even_if_mislabelled(name, unit, scale):
    outlet = lsl_outlet(name, LABELS, 100, unit)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, outlet)
        outlet.push_chunk(NOISE * scale)
        _, samples, _ = read_samples(source, 300)
    assert [channel.name for channel in source.spec.channels] == ["C3", "C4"]
    np.testing.assert_allclose(samples[150:], NOISE[150:], rtol=1e-5)


def test_a_step_in_the_stamps_is_a_gap_and_jitter_is_not(name):
    outlet = lsl_outlet(name, LABELS, 100, value_type="int16")
    stamps = pylsl.local_clock() + OFFSETS_S
    stamps[50:60] += 0.04
    stamps[207:] += 0.5
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, outlet)
        outlet.push_chunk(NOISE, stamps.tolist())
        items, samples, times = read_samples(source, 300)
    assert [each for each in items if isinstance(each, Gap)] == [Gap(50)]
    assert sum(len(each.times) for each in items[: items.index(Gap(50))]) == 207
    np.testing.assert_array_equal(samples, NOISE.astype(np.int16))
    np.testing.assert_allclose(times, stamps, atol=0.045)
    assert np.diff(times).min() > 0


@pytest.mark.parametrize(("clock", "called"), [(time.time, "Unix"), (lambda: 1e6, "of its own")])
def test_a_foreign_clock_is_converted_with_one_warning(name, clock, called, caplog):
    outlet = lsl_outlet(name, LABELS, 100)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, outlet)
        before = pylsl.local_clock()
        outlet.push_chunk(NOISE, (clock() + OFFSETS_S).tolist())
        _, _, times = read_samples(source, 300)
    assert before - 0.5 < times[0] < pylsl.local_clock()
    np.testing.assert_allclose(times - times[0], OFFSETS_S, atol=1e-4)
    assert caplog.text.count(called) == 1


@pytest.mark.parametrize(("kind", "value"), [("string", "769"), ("float32", 769.0)])
def test_markers_are_text_or_numbers(name, kind, value):
    _signal = lsl_outlet(name, LABELS, 100)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}.markers", "Markers", 1, 0, kind, "m"))
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        assert markers.wait_for_consumers(10)
        markers.push_sample([value], stamp := pylsl.local_clock())
        assert wait_for(lambda: source.read(0.05), "the marker") == Marker(stamp, "769")


def test_a_restarted_stream_is_taken_up_again_unless_it_has_changed(name, caplog):
    outlet = lsl_outlet(name, LABELS, 100)
    with closing(bci_rt.open_source(f"lsl:{name}")) as source:
        connect(source, outlet)
        del outlet
        assert wait_for(lambda: source.read(0.05), "the gap") == Gap()
        outlet = lsl_outlet(name, LABELS[::-1], 100)
        wait_for(lambda: source.read(0.05) or "other channels" in caplog.text, "the refusal")
        assert not outlet.have_consumers()
        outlet = lsl_outlet(name, LABELS, 100)
        connect(source, outlet)
        outlet.push_chunk(NOISE)
        np.testing.assert_array_equal(read_samples(source, 300)[1], NOISE)


def test_namesakes_are_listed(name):
    _both = [lsl_outlet(name, LABELS[:n], 100, source_id=str(n)) for n in (1, 2)]
    with pytest.raises(UserError, match=r"2 LSL streams are called .*1 channels"):
        bci_rt.open_source(f"lsl:{name}")


def test_a_marker_stream_is_no_signal_whatever_its_name(name):
    _markers = lsl_outlet(f"{name}'s [cues]", ["x"], 0, value_type="string")
    with pytest.raises(UserError, match="not a signal"):
        bci_rt.open_source(f"lsl:{name}'s [cues]")
