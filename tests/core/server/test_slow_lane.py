import threading
from contextlib import closing

import pytest

from bci_rt.server.slow_lane import SlowLane
from support.processes import wait_for


def test_a_busy_lane_skips_to_the_newest_window_and_counts_the_others():
    began, go_on = threading.Event(), threading.Event()
    with closing(SlowLane()) as lane:
        lane.offer("slow", lambda: [began.set() or go_on.wait(30)])
        lane.begin()
        assert began.wait(30)
        for number in range(5):
            lane.offer("slow", lambda number=number: [number])
        lane.offer("other", lambda: ["kept"])
        go_on.set()
    assert (lane.take(), +lane.skipped) == ([True, 4, "kept"], {"slow": 4})


def test_a_detector_that_fails_is_not_just_silent():
    with closing(SlowLane()) as lane:
        lane.offer("broken", lambda: 1 / 0)
        lane.begin()
        with pytest.raises(ZeroDivisionError):
            wait_for(lane.take, "the failure")
