"""What every registered source must do, and what every amplifier's driver must do besides."""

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
)


@contextmanager
def reaching(driver, file, name):
    if driver in DEVICES:
        with emulated(driver, file) as (_, text):
            yield text
    else:
        texts = {"file": f"file:{file}", "sim": "sim"}
        with replayed(file, name) if driver == "lsl" else nullcontext(texts[driver]) as text:
            yield text


@pytest.mark.parametrize("driver", plugin_names("source"))
def test_gives_named_microvolts_at_steady_times_on_the_lsl_clock(driver, files, name):
    with reaching(driver, files / "run0.edf", name) as text:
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
    assert started - 0.02 <= times[0] < times[-1] <= ended + 0.05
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
