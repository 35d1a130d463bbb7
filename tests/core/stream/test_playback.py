import numpy as np
import pytest

from bci_rt import Block, Gap, Marker, UserError
from bci_rt.stream import playback
from bci_rt.stream.playback import Playback
from support.signals import RATE_HZ, opening, simulated_run


class SteppedClock:
    """Every sleep overshoots, as real ones do."""

    now = 1000.0

    def __call__(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.002


@pytest.fixture
def clock(monkeypatch):
    stepped = SteppedClock()
    monkeypatch.setattr(playback, "time", stepped)
    return stepped


@pytest.mark.parametrize("speed", [1, 4])
def test_each_sample_leaves_when_due_and_lateness_does_not_add_up(runs, clock, speed):
    source, blocks, markers = Playback([runs[0]], clock, speed), [], []
    while sum(len(block.times) for block in blocks) < runs[0].n_samples:
        item = source.read(1.0)
        (blocks if isinstance(item, Block) else markers).append(item)
        due = item.times[-1] if isinstance(item, Block) else item.time
        assert 0 <= clock.now - due < 0.003
    times = np.concatenate([block.times for block in blocks])
    np.testing.assert_allclose(times, 1000 + np.arange(len(times)) / RATE_HZ / speed, atol=1e-9)
    assert markers == [
        Marker(1000 + each.time / speed, each.label, 4 / speed) for each in runs[0].events
    ]
    with pytest.raises(EOFError):
        source.read(1.0)


def test_a_loop_has_a_gap_at_its_seam_and_times_that_keep_rising(runs, clock):
    source = Playback([opening(runs[0], 1)], clock, loop=True)
    items = [source.read(1.0) for _ in range(90)]
    steps = np.diff(np.concatenate([item.times for item in items if isinstance(item, Block)]))
    assert steps.min() > 0
    assert np.sum(steps > 0.2) == items.count(Gap()) == 2


def test_unlike_files_cannot_share_a_stream(runs, clock):
    with pytest.raises(UserError, match=r"250 Hz.*cannot follow.*160 Hz"):
        Playback([runs[0], simulated_run(0, rate_hz=250, n_each=1)], clock)
