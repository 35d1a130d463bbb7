import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci_rt.stream.ring import RingBuffer


@given(st.lists(st.tuples(st.integers(0, 16), st.integers(0, 16)), min_size=1, max_size=30))
def test_gives_back_the_newest_samples(steps):
    ring, everything = RingBuffer(16, 2), np.arange(1000.0).reshape(-1, 2)
    for n_written, n_read in steps:
        ring.write(everything[ring.count : ring.count + n_written])
        first = max(0, ring.count - n_read)
        np.testing.assert_array_equal(ring.since(first), everything[first : ring.count])


def test_refuses_samples_that_are_overwritten():
    ring = RingBuffer(4, 1)
    for _ in range(2):
        ring.write(np.zeros((3, 1)))
    with pytest.raises(IndexError):
        ring.since(1)
