"""Arrivals are simulated, so the true time of every sample is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt import Block, Gap
from bci_rt.device.stamps import SenderStamps
from bci_rt.device.timeline import Timeline
from support.sources import joined, only

RATE_HZ = 250


def deliver(numbers, modulus=None, true_hz=RATE_HZ, jitter_s=0.004, stall=(0, 0), counters=None):
    """Samples whose values are their numbers, four at a time and late by an exponential."""
    timeline, items = Timeline(RATE_HZ, 0.1, modulus), []
    rng, arrival = np.random.default_rng(0), 0.0
    counters = numbers if counters is None else counters
    for start in range(0, len(numbers), 4):
        some = numbers[start : start + 4]
        due = some.max() / true_hz + rng.exponential(jitter_s)
        arrival = max(arrival, stall[1] if stall[0] < due < stall[1] else due)
        counted = modulus and counters[start : start + 4] % modulus
        items += timeline.push(some[:, np.newaxis].astype(float), arrival, counted)
    items += timeline.flush()
    samples, times = joined(items)
    return items, samples[:, 0], times


@pytest.mark.parametrize("modulus", [None, 256])
@pytest.mark.parametrize("true_hz", [250, 250.05, 244, 256, 200])
def test_times_are_steady_and_follow_the_true_rate(true_hz, modulus):
    items, numbers, times = deliver(np.arange(15_000), modulus, true_hz)
    assert not only(Gap, items)
    assert np.diff(times).min() > 0
    settled = slice(5000, None)
    assert abs(times - numbers / true_hz)[settled].max() < 0.001
    assert np.diff(times)[settled].std() < 5e-6


@pytest.mark.parametrize("modulus", [64, 256, 1_000_000])
@pytest.mark.parametrize("n_lost", [1, 40, 63, 64, 200, 255, 256, 257, 1024, 5000])
def test_a_loss_is_counted_exactly_however_often_the_counter_wraps(n_lost, modulus):
    sent = np.r_[:1000, 1000 + n_lost : 2000 + n_lost]
    items, numbers, times = deliver(sent, modulus)
    assert only(Gap, items) == [Gap(n_lost)]
    assert len(joined(items[: items.index(Gap(n_lost))])[1]) == 1000
    np.testing.assert_array_equal(numbers, sent)
    assert abs(times - numbers / RATE_HZ)[500:].max() < 0.003


@pytest.mark.parametrize("n_lost", [40, 256, 5000])
def test_without_a_counter_the_clock_finds_the_loss(n_lost):
    items, _, _ = deliver(np.r_[:1000, 1000 + n_lost : 2000 + n_lost])
    (gap,) = only(Gap, items)
    assert gap.n_lost == pytest.approx(n_lost, abs=1)
    assert len(joined(items[: items.index(gap)])[1]) == 1000


@pytest.mark.parametrize("modulus", [None, 64, 256])
@pytest.mark.parametrize("stall_s", [0.15, 0.256, 1.024, 3.0, 20.0])
def test_a_backlog_is_no_loss_and_keeps_its_old_times(stall_s, modulus):
    items, numbers, times = deliver(np.arange(8000), modulus, stall=(4, 4 + stall_s))
    assert not only(Gap, items)
    assert abs(times - numbers / RATE_HZ)[500:].max() < 0.003


def test_two_losses_close_together_are_each_in_their_place():
    items, _, _ = deliver(np.r_[:1000, 1256:1276, 1788:2500], 256)
    assert only(Gap, items) == [Gap(256), Gap(512)]


def test_a_counter_that_is_reset_is_a_gap_of_no_great_length():
    items, _, times = deliver(np.arange(2000), 256, counters=np.r_[:800, :1200])
    assert only(Gap, items) == [Gap(0)]
    assert times[-1] == pytest.approx(8, abs=0.01)


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(0, 300), st.floats(0, 2)), max_size=60))
def test_whatever_arrives_is_handed_on_once_in_order_with_rising_times(chunks):
    timeline, items, arrival, n_sent = Timeline(RATE_HZ, 0.1, 256), [], 100.0, 0
    for size, counter, pause_s in [(1, 0, 0), *chunks]:
        arrival += pause_s
        values = np.arange(n_sent, n_sent := n_sent + size, dtype=float)[:, np.newaxis]
        items += timeline.push(values, arrival, np.arange(counter, counter + size) % 256)
    samples, times = joined(items + timeline.flush())
    np.testing.assert_array_equal(samples[:, 0], np.arange(n_sent))
    assert np.all(np.diff(times) > 0)
    assert all(gap.n_lost >= 0 for gap in only(Gap, items))


def stamped(stamps, true_times=None, size=10, **options):
    judge, items = SenderStamps("amp", RATE_HZ, 0.1, **options), []
    true_times = stamps if true_times is None else true_times
    for start in range(0, len(stamps), size):
        cut = slice(start, start + size)
        block = Block(np.arange(len(stamps), dtype=float)[cut, np.newaxis], stamps[cut].copy())
        items += judge.push(block, true_times[cut].max())
    items += judge.flush()
    samples, times = joined(items)
    np.testing.assert_array_equal(samples[:, 0], np.arange(len(stamps)))
    return items, times


TRUE = 100 + np.arange(5000) / RATE_HZ


def pushed_in_chunks(size, late_s):
    """As `push_chunk` stamps: the last sample gets the moment of the push."""
    return TRUE + np.repeat(late_s, size)


@pytest.mark.parametrize("speed", [0.5, 1, 8])
def test_exact_stamps_are_kept_and_show_the_shortest_loss(speed):
    stamps = np.delete(TRUE / speed, [1003, 2000, 2001])
    items, times = stamped(stamps)
    assert only(Gap, items) == [Gap(1), Gap(2)]
    np.testing.assert_array_equal(times, stamps)


@pytest.mark.parametrize("bunched", [False, True])
def test_jittery_stamps_are_smoothed(bunched):
    stamps = pushed_in_chunks(8, np.random.default_rng(0).exponential(0.005, 625))
    if bunched:
        stamps = np.repeat(stamps[7::8], 8) + np.tile(np.arange(8) * 1e-5, 625)
    items, times = stamped(stamps)
    assert not only(Gap, items)
    assert np.diff(times).min() > 0
    assert abs(times - TRUE)[2000:].max() < 0.002
    assert np.diff(times)[2000:].std() < 2e-5
    np.testing.assert_array_equal(stamped(stamps, dejitter=False)[1], stamps)


def test_a_sender_that_is_held_up_loses_nothing():
    late_s = np.random.default_rng(0).uniform(0, 0.001, 625)
    late_s[300:310] = 0.32 - 0.032 * np.arange(10)
    items, times = stamped(pushed_in_chunks(8, late_s))
    assert not only(Gap, items)
    assert abs(times - TRUE).max() < 0.003


def test_stamps_are_trusted_again_once_they_are_steady():
    stamps = TRUE.copy()
    stamps[100:110] += 0.02
    times = stamped(stamps)[1]
    assert np.diff(times).min() > 0
    np.testing.assert_array_equal(times[-100:], stamps[-100:])


@pytest.mark.parametrize("jitter_s", [0, 0.005])
@pytest.mark.parametrize("jump_s", [-86_400, -3, -0.5, 0.5, 3, 86_400])
def test_a_jump_of_the_clock_is_reported_and_taken_out(jump_s, jitter_s, caplog):
    arrivals = pushed_in_chunks(8, np.random.default_rng(0).uniform(0, jitter_s, 625))
    items, times = stamped(arrivals + jump_s * (np.arange(5000) >= 2503), arrivals)
    assert only(Gap, items) == [Gap(0)]
    assert len(joined(items[: items.index(Gap(0))])[1]) == 2503
    assert abs(times - TRUE).max() < 0.01
    assert caplog.text.count("jumped " + ("forward" if jump_s > 0 else "back")) == 1
