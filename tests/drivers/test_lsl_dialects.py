"""Streams described as g.tec's connectors and EmotivPRO describe theirs."""

from contextlib import closing

import numpy as np
import pylsl

import bci_rt
from bci_rt import Gap, Marker
from support.clients import lsl_outlet
from support.processes import wait_for
from support.signals import CAP
from support.sources import connect, only, read_samples

EPOC = ["AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4"]
NOISE = np.random.default_rng(0).normal(0, 20, (256, 14)).astype(np.float32)


def gtec_outlet(name, labels, types):
    description = pylsl.StreamInfo(name, "EEG", len(labels), 256, "float32", name)
    description.set_channel_labels(labels)
    description.set_channel_types(types)
    description.set_channel_units("uV")
    description.desc().append_child("acquisition").append_child_value("manufacturer", "g.Tec")
    return pylsl.StreamOutlet(description)


def test_gneedaccess_counter_and_digital_inputs(name):
    labels = [*"12345678", "Counter", "Digital IOs"]
    outlet = gtec_outlet(name, labels, ["EEG"] * 8 + ["Counter", "DigitalIOs"])
    table = np.c_[NOISE[:, :8], (999_900 + np.r_[:150, 153:259]) % 1e6, np.zeros(256)]
    table[30:40, 9] = 4
    with closing(bci_rt.open_source(f"lsl:{name}?cap=dry8")) as source:
        connect(source, outlet)
        outlet.push_chunk(table)
        items, samples, times = read_samples(source, 256)
    assert tuple(source.spec.channels[column].name for column in source.spec.eeg_columns) == CAP
    np.testing.assert_array_equal(samples, table)
    assert (only(Gap, items), only(Marker, items)) == ([Gap(3)], [Marker(times[30], "4")])


def test_the_gusbamp_connectors_triggers_share_the_signals_delay(name):
    _signal = gtec_outlet(name, ["C3", "C4"], ["EEG"] * 2)
    triggers = lsl_outlet(f"{name}-Markers", [""], 0, value_type="string")
    with closing(bci_rt.open_source(f"lsl:{name}?delay_s=0.25")) as source:
        assert triggers.wait_for_consumers(10)
        triggers.push_sample(["2"], stamp := pylsl.local_clock())
        assert wait_for(lambda: source.read(0.05), "the marker") == Marker(stamp - 0.25, "2")


def test_emotivpro():
    labels = ["Timestamp", "Counter", "Interpolate", *EPOC, "HardwareMarker", "Markers"]
    outlet = lsl_outlet("EmotivDataStream-EEG", labels, 128, unit="none")
    contact_labels = ["Timestamp", "BatteryPercent", "Overall", "Signal", *EPOC]
    contact = lsl_outlet("EmotivDataStream-Contact-Quality", contact_labels, 2)
    table = np.zeros((256, 19), np.float32)
    table[:, 0], table[:, 1], table[:, 3:17] = 1.8e9, np.arange(256) % 128, 4200 + NOISE
    table[126:130, 2], table[200, 18] = 1, 22
    with closing(bci_rt.open_source("lsl:EmotivDataStream-EEG")) as source:
        connect(source, outlet)
        outlet.push_chunk(table)
        items, samples, times = read_samples(source, 252)
        assert contact.wait_for_consumers(10)
        contact.push_sample([1.8e9, 80, 90, 1, 1, *[4] * 13])
        condition = wait_for(lambda: source.condition().contact and source.condition(), "contact")
    assert source.spec.eeg_columns == list(range(3, 17))
    np.testing.assert_array_equal(samples, table[table[:, 2] == 0])
    assert (only(Gap, items), only(Marker, items)) == ([Gap(4)], [Marker(times[196], "22")])
    assert (condition.contact[3], condition.contact[4], condition.battery_percent) == (0.25, 1, 80)
