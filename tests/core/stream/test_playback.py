from contextlib import suppress

import numpy as np
import pytest

import bci_rt
from bci_rt import Block, Gap, Marker, Mischief, UserError
from bci_rt.stream import playback
from bci_rt.stream.adjusted import excerpt
from bci_rt.stream.playback import Playback
from support.clients import Collector
from support.processes import wait_for
from support.signals import RATE_HZ, all_samples, opening, simulated_run
from support.sources import joined, only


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


def played(recording, clock, **faults):
    """The items, and how late each block was."""
    source, items, late_s = Playback([recording], clock, mischief=Mischief(**faults)), [], []
    with suppress(EOFError):
        while True:
            items.append(source.read(60.0))
            late_s += [clock.now - each.times[-1] for each in only(Block, items[-1:])]
    return items, np.array(late_s)


def test_blocks_have_the_size_asked_for_also_across_a_files_pieces(files, clock):
    recording = bci_rt.open_recording(files / "run0.edf")
    items, _ = played(recording, clock, block_samples=7)
    assert {len(each.times) for each in only(Block, items)[:-1]} == {7}
    np.testing.assert_array_equal(joined(items)[0], all_samples(recording))


def test_losses_are_seeded_counted_and_leave_the_other_samples_their_times(runs, clock):
    first, again, other = (played(runs[0], clock, loss=0.1, seed=seed)[0] for seed in (1, 1, 2))
    samples, times = joined(first)
    np.testing.assert_array_equal(joined(again)[0], samples)
    assert len(joined(other)[0]) != len(samples) == pytest.approx(0.9 * runs[0].n_samples, rel=0.02)
    numbers = np.rint((times - 1000) * RATE_HZ).astype(int)
    np.testing.assert_array_equal(samples, runs[0].samples[numbers])
    assert sum(each.n_lost for each in only(Gap, first)) == numbers[-1] + 1 - len(samples)
    assert len(only(Marker, first)) == len(runs[0].events)


def test_jitter_and_stalls_delay_blocks_and_lose_none(runs, clock):
    items, late_s = played(runs[0], clock, jitter_s=0.02)
    assert 0.018 < late_s.max() < 0.023
    items, late_s = played(runs[0], clock, stall_s=1.5, stall_every_s=10)
    assert late_s.max() == pytest.approx(1.5, abs=0.04)
    assert 6 <= np.sum(np.diff(late_s) > 1) <= 11
    np.testing.assert_array_equal(joined(items)[0], runs[0].samples)


def test_a_start_that_is_not_in_the_file_is_refused(runs):
    for start_s, stop_s in ((500, None), (5, 5), (-1, None)):
        with pytest.raises(UserError, match="--start"):
            excerpt(runs[0], start_s, stop_s)


def test_replay_sends_just_the_part_asked_for(programs, files, name):
    options = "--start", 11.5, "--stop", 17, "--block", 16, "--jitter", 0.01, "--speed", 4
    replay = programs.start("replay", files / "run0.edf", "--name", name, *options)
    markers, signal = Collector(f"{name}.markers"), Collector(name)
    wait_for(lambda: [signal.count(), markers.count(), replay.poll()][2] == 0, "the end")
    expected = all_samples(bci_rt.open_recording(files / "run0.edf"))[1840:2720]
    np.testing.assert_array_equal(signal.samples, expected.astype(np.float32))
    assert np.subtract(markers.stamps, signal.stamps[0]) * 4 == pytest.approx([0.5, 4.5])
