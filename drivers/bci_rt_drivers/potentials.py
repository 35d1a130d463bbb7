"""The simulated person's event-related potentials, and their response to flicker."""

from dataclasses import dataclass

import numpy as np

from bci_rt.extend.driver import FloatArray

# The electrodes above the frontal, the parietal and the visual source.
SITES = ("FCz", "Pz", "Oz")
_LASTS_S = 1.0
_SIZE_SPREAD = 0.3
# The fundamental and the second harmonic of the response to flicker, in µV at the visual source.
_FLICKER_UV = (3.0, 1.2)
_FLICKER_LATENCY_S, _FLICKER_RISE_S = 0.12, 0.4
_FLICKER_HZ = (4.0, 100.0)


@dataclass(frozen=True)
class Potential:
    """Gaussian `peaks` at one site, each as its latency and width in seconds, and microvolts."""

    site: str
    peaks: tuple[tuple[float, float, float], ...]
    jitter_s: float


# The sizes give single trials an AUC of about 0.8, as a real person's have.
ERROR = Potential(
    "FCz", ((0.2, 0.02, 3.5), (0.25, 0.02, -6.5), (0.31, 0.035, 9.5), (0.45, 0.07, -5.5)), 0.02
)
P300 = Potential("Pz", ((0.22, 0.025, -4.0), (0.36, 0.06, 11.0)), 0.025)
SEEN = Potential("Oz", ((0.1, 0.015, 2.0), (0.17, 0.025, -3.0)), 0.005)


def frequency_of(name: str) -> float | None:
    """That of a class such as `13` or `8.57Hz`."""
    try:
        hz = float(name.casefold().removesuffix("hz"))
    except ValueError:
        return None
    return hz if _FLICKER_HZ[0] <= hz <= _FLICKER_HZ[1] else None


@dataclass
class _Gaze:
    start_s: float
    end_s: float
    hz: float
    size: float


class Potentials:
    """Each varies in latency and size from one event to the next, and overlapping ones add up."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._running: list[tuple[float, float, Potential]] = []
        self._gazes: list[_Gaze] = []

    def watch(self, hz: float, size: float, time_s: float, duration_s: float) -> None:
        """Look at flicker, until the time is up or the person does `look_away`."""
        self.look_away(time_s)
        start_s = time_s + _FLICKER_LATENCY_S
        size *= max(0.0, self._rng.normal(1.0, _SIZE_SPREAD))
        self._gazes.append(_Gaze(start_s, start_s + duration_s, hz, size))

    def look_away(self, time_s: float) -> None:
        for gaze in self._gazes:
            gaze.end_s = min(gaze.end_s, time_s + _FLICKER_LATENCY_S)

    def evoke(self, potential: Potential, time_s: float) -> None:
        onset_s = time_s + self._rng.normal(0.0, potential.jitter_s)
        self._running.append((onset_s, max(0.0, self._rng.normal(1.0, _SIZE_SPREAD)), potential))

    def at(self, times_s: FloatArray) -> FloatArray:
        """`(n_samples, n_sites)` microvolts, for times that go on from the last ones."""
        waves = np.zeros((len(times_s), len(SITES)))
        for onset_s, size, potential in self._running:
            during = slice(*times_s.searchsorted([onset_s, onset_s + _LASTS_S]))
            since_s, column = times_s[during] - onset_s, SITES.index(potential.site)
            for latency_s, width_s, peak_uv in potential.peaks:
                bell = np.exp(-0.5 * ((since_s - latency_s) / width_s) ** 2)
                waves[during, column] += size * peak_uv * bell
        for gaze in self._gazes:
            since_s = times_s - gaze.start_s
            sizes = gaze.size * np.clip(since_s / _FLICKER_RISE_S, 0, 1) * (times_s < gaze.end_s)
            for harmonic, peak_uv in enumerate(_FLICKER_UV, 1):
                wave = np.sin(2 * np.pi * harmonic * gaze.hz * since_s)
                waves[:, SITES.index("Oz")] += sizes * peak_uv * wave
        if len(times_s):
            self._gazes = [each for each in self._gazes if each.end_s > times_s[-1]]
            self._running = [each for each in self._running if each[0] + _LASTS_S > times_s[-1]]
        return waves
