"""What every registered source must do, and what every amplifier's driver must do besides."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext

import numpy as np
import pytest

import bci_rt
from bci_rt import Gap
from bci_rt.plugins import plugin_names
from bci_rt.transports.lsl_library import lsl_clock
from bci_rt_drivers.emulators.cortex import LEVEL_UV
from support.clients import MqttClient, serving
from support.processes import free_port, wait_for
from support.signals import CAP, decisions, probabilities, stream_spec
from support.sources import (
    DEVICES,
    emulated,
    joined,
    only,
    opened,
    place_in,
    read_samples,
    replayed,
    xdf_streams,
)


@contextmanager
def reaching(driver, file, name, habits):
    if driver in DEVICES:
        with emulated(driver, file, habits=habits) as (_, text):
            yield text
    else:
        texts = {"file": f"file:{file}", "sim": "sim", "recorded": f"recorded:{file}?classes=left"}
        with replayed(file, name) if driver == "lsl" else nullcontext(texts[driver]) as text:
            yield text


@pytest.mark.parametrize(
    ("driver", "habits"),
    [*((each, False) for each in plugin_names("source")), *((each, True) for each in DEVICES)],
)
def test_gives_named_microvolts_at_steady_times_on_the_lsl_clock(driver, habits, files, name):
    with reaching(driver, files / "run0.edf", name, habits) as text:
        started = lsl_clock()
        with closing(bci_rt.open_source(text, cap="dry8")) as source:
            items, samples, times = read_samples(source, source.spec.rate_hz)
            ended = lsl_clock()
        source.close()
    assert not only(Gap, items)
    assert (samples.dtype, samples.shape) == (np.float64, (len(times), len(source.spec.channels)))
    eeg = source.spec.eeg_columns
    assert tuple(source.spec.channels[column].name for column in eeg) == CAP
    assert np.all((samples[:, eeg].std(axis=0) > 5) & (samples[:, eeg].std(axis=0) < 50))
    # A board that is never told to start may have gathered a lump before the port was opened.
    waited_s = 1.0 if habits and driver.startswith("openeeg") else 0.0
    assert started - 0.02 - waited_s <= times[0] < times[-1] <= ended + 0.05
    # The emulators send bunches, so that the steps between arrivals are 0 or several periods.
    steps = np.diff(times) * source.spec.rate_hz
    assert steps.min() > 0
    assert np.median(abs(steps - 1)) < (0.1 if driver in DEVICES else 1e-6)


@pytest.mark.parametrize("driver", plugin_names("source"))
def test_an_unknown_option_is_refused(driver):
    with pytest.raises(bci_rt.UserError, match=f"source '{driver}'.*no setting 'colour'"):
        bci_rt.open_source(f"{driver}?colour=red")


@pytest.fixture(scope="module")
def real(data, tmp_path_factory):
    """A real run, and a model of the same person's other runs on the dry cap."""
    *training, test = (data / "eegmmidb" / f"S042R{run:02}.edf" for run in (4, 8, 12))
    recipe = tmp_path_factory.mktemp("real") / "dry.toml"
    recipe.write_text(
        f"channels = {list(CAP)}\n"
        '[[steps]]\nname = "bandpass"\n[[steps]]\nname = "tangent_space"\n'
        '[[steps]]\nname = "logistic_regression"\n'
    )
    return test, bci_rt.train(training, "left=T1,right=T2", recipe=recipe)


@pytest.mark.parametrize("device", DEVICES)
def test_real_eeg_arrives_within_one_step_and_is_decoded(device, real):
    file, model = real
    with opened(device, file) as (emulator, source):
        spec = source.spec
        items, samples, _ = read_samples(source, 3 * spec.rate_hz)
        signal = emulator.wearer(spec.rate_hz).signal
    eeg = samples[:, spec.eeg_columns] - (LEVEL_UV if device == "emotiv" else 0)
    sent = signal[place_in(signal, eeg) :][: len(eeg)]
    assert abs(eeg - sent).max() <= 0.51 * DEVICES[device][1]
    engine = bci_rt.Engine(spec, [model])
    live = [message for item in items for message in engine.push(item)]
    offline = bci_rt.decode(bci_rt.ArrayRecording(stream_spec(CAP, spec.rate_hz), sent), model)
    assert {each.quality for each in decisions(live)} == {"ok"}
    np.testing.assert_allclose(probabilities(live), probabilities(offline), atol=0.02)


@pytest.mark.parametrize("device", DEVICES)
def test_losses_are_counted_and_a_stall_loses_nothing(device, files):
    with opened(device, files / "run0.edf") as (emulator, source):
        rate_hz = source.spec.rate_hz
        items = read_samples(source, rate_hz / 2)[0]
        # Most counters come round again after 256 samples, and so show nothing of that loss.
        for fault, size in ((emulator.drop, 3), (emulator.drop, 256), (emulator.stall, 0.7)):
            fault(size)
            items += read_samples(source, rate_hz * (1.0 if fault == emulator.stall else 0.6))[0]
        signal = emulator.wearer(rate_hz).signal
    assert only(Gap, items) == [Gap(3), Gap(256)]
    samples, times = joined(items)
    eeg = samples[:, source.spec.eeg_columns]
    n_spanned = place_in(signal, eeg[-16:]) + 16 - place_in(signal, eeg)
    assert n_spanned == len(times) + 259
    assert times[-1] - times[0] == pytest.approx(n_spanned / rate_hz, abs=0.1)


@pytest.mark.parametrize("device", DEVICES)
def test_it_comes_back_after_being_unplugged_and_refills_its_window(device, files, model, name):
    port = free_port()
    with (
        emulated(device, files / "run0.edf") as (emulator, text),
        serving(f"{text}&reconnect_s=1", model, rig=name, mqtt=f"embedded:{port}"),
        MqttClient(port, name) as client,
    ):
        wait_for(lambda: client.of("decision"), "a decision")
        emulator.unplug(1.0)
        unplugged = lsl_clock()

        def later(quality):
            found = client.of("decision")
            return [m for m in found if m["time"] > unplugged + 0.5 and m["quality"] == quality]

        first_good = wait_for(lambda: later("ok"), "decisions again")[0]
        statuses, refused = client.of("status"), later("gap")
    assert "stalled" in [each["state"] for each in statuses]
    assert (statuses[-1]["state"], statuses[-1]["gaps"]) == ("running", 1)
    rate_hz = emulator.rate_hz
    assert statuses[-1]["lost_samples"] / rate_hz == pytest.approx(
        refused[0]["time"] - unplugged, abs=0.3
    )
    assert first_good["sample"] - refused[0]["sample"] >= model.window_s * rate_hz - 1


def with_habits(device, file, model, folder):
    """Eight seconds of a stock device, served and recorded, with a loss after six."""
    stop, path = threading.Event(), folder / f"{device}.xdf"
    with emulated(device, file, habits=True) as (emulator, text), ThreadPoolExecutor(1) as pool:
        rig = f"habits-{device}"
        server = pool.submit(bci_rt.serve, text, model, rig=rig, mqtt="off", record=path, stop=stop)
        try:
            wait_for(lambda: server.done() or path.exists(), "the server")
            began_s = emulator.elapsed_s
            wait_for(lambda: server.done() or emulator.elapsed_s > began_s + 6, "the signal")
            dropped_at = lsl_clock()
            emulator.drop(5)
            wait_for(lambda: server.done() or emulator.elapsed_s > began_s + 8, "the signal")
        finally:
            stop.set()
        server.result()
    return emulator, path, dropped_at


@pytest.fixture(scope="module")
def stock_runs(files, model, tmp_path_factory):
    """They run side by side, since they spend their time waiting."""
    folder = tmp_path_factory.mktemp("habits")
    with ThreadPoolExecutor(len(DEVICES)) as pool:
        return {e: pool.submit(with_habits, e, files / "run0.edf", model, folder) for e in DEVICES}


@pytest.mark.parametrize("device", DEVICES)
def test_a_stock_devices_habits_are_no_fault_and_hide_none(device, stock_runs):
    emulator, path, dropped_at = stock_runs[device].result()
    streams = xdf_streams(path)[0]
    messages = [json.loads(text) for (text,) in streams["messages"]["time_series"]]
    before = [each for each in messages if each["time"] < dropped_at - 0.1]
    statuses = [each for each in before if each["kind"] == "status"]
    qualities = [each["quality"] for each in before if each["kind"] == "decision"]
    assert qualities.count("ok") >= 0.95 * len(qualities) > 30
    assert {each["state"] for each in statuses} <= {"starting", "running"}
    assert {kind for each in statuses for kind in each["alarms"]} <= {"lumps"}
    if (lump_s := emulator.habits.lump_s) > 0.2:
        assert statuses[-1]["lump_s"] == pytest.approx(lump_s, abs=0.1)
        assert "latency timer" in statuses[-1]["alarms"]["lumps"]
    recording = bci_rt.open_recording(path)
    assert (only(Gap, recording.blocks()), recording.spec.rate_hz) == ([Gap(5)], emulator.rate_hz)
    # A marker stays on its sample if that sample has its true time.
    row = round(3 * emulator.rate_hz)
    eeg = streams["eeg"]["time_series"][row:, recording.spec.eeg_columns]
    number = place_in(emulator.wearer(emulator.rate_hz).signal, eeg)
    assert streams["eeg"]["time_stamps"][row] == pytest.approx(emulator.time_of(number), abs=0.05)
