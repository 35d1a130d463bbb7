import numpy as np
import pytest
from scipy import signal

from bci_rt.dsp.design import butterworth_bandpass, kaiser_lowpass, notch, power_gains


@pytest.mark.parametrize("rate_hz", [80, 160, 250, 4800])
@pytest.mark.parametrize("band_hz", [(8, 14), (6, 35), (0.1, 20), (30, 39)])
@pytest.mark.parametrize("order", [1, 2, 3, 4, 7, 8])
def test_the_band_pass_is_scipys(order, band_hz, rate_hz):
    expected = signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos")
    found = butterworth_bandpass(band_hz, order, rate_hz)
    noise = np.random.default_rng(0).normal(size=2000)
    assert found.shape == expected.shape
    np.testing.assert_allclose(
        signal.sosfilt(found, noise), signal.sosfilt(expected, noise), rtol=0, atol=1e-8
    )
    if not order % 2:
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-13)


def test_the_other_designs_are_scipys():
    sections = notch(50, 3, 250)
    np.testing.assert_allclose(sections[0], np.concatenate(signal.iirnotch(50, 3, fs=250)))
    expected = signal.firwin(301, 1 / 25, window=("kaiser", 5.0))
    np.testing.assert_allclose(kaiser_lowpass(301, 1 / 25, 5.0), expected, atol=1e-15)
    sections = np.vstack((sections, butterworth_bandpass((6, 35), 3, 250)))
    angles, response = signal.freqz_sos(sections)
    np.testing.assert_allclose(power_gains(sections, angles), np.abs(response) ** 2, atol=1e-12)
