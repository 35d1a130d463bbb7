import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.messages import Pong
from bci_rt.transports.rig_clock import RigClock

DELAYS = st.lists(st.tuples(*[st.floats(1e-4, 3)] * 2), min_size=1, max_size=30)


def exchange(clock, now, offset_s, out_s=0.001, back_s=0.001):
    ping = clock.ping(now)
    clock.take(Pong(now + out_s - offset_s, ping.id), now + out_s + back_s)
    return clock.offset_s


@given(st.floats(-1e6, 1e6), DELAYS)
def test_however_slow_the_link_nothing_looks_much_fresher_than_it_is(offset_s, delays):
    clock = RigClock()
    for number, (out_s, back_s) in enumerate(delays):
        found = exchange(clock, 7.0 * number, offset_s, out_s, back_s)
        assert offset_s - out_s - 1e-6 <= found <= offset_s + 0.05


def test_one_computer_keeps_exact_times_and_the_quickest_exchange_counts():
    clock = RigClock()
    assert [exchange(clock, 0, 0), exchange(clock, 2, 0, 0.4, 0.4)] == [0, 0]
    clock = RigClock()
    exchange(clock, 0, 500)
    assert exchange(clock, 2, 500, 0.9) == pytest.approx(499.999)


def test_a_server_that_comes_back_on_another_clock_is_followed_and_a_strangers_pong_is_not():
    clock = RigClock()
    exchange(clock, 0, 500)
    clock.take(Pong(0.0, "another client's"), 1.0)
    assert clock.offset_s == pytest.approx(500, abs=0.002)
    assert exchange(clock, 2, -70) == pytest.approx(-70, abs=0.002)
