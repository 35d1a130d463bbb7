"""What every registered source must do."""

import threading
from contextlib import closing, contextmanager, nullcontext

import numpy as np
import pytest

import bci_rt
from bci_rt.plugins import plugin_names
from bci_rt.transports.lsl_library import lsl_clock


@contextmanager
def replayed(file, name):
    stop = threading.Event()
    thread = threading.Thread(target=bci_rt.replay, args=(file, name), kwargs={"stop": stop})
    thread.start()
    try:
        yield f"lsl:{name}"
    finally:
        stop.set()
        thread.join()


SET_UPS = {
    "file": lambda file, name: nullcontext(f"file:{file}"),
    "lsl": replayed,
    "sim": lambda file, name: nullcontext("sim"),
}


@pytest.mark.parametrize("driver", plugin_names("source"))
def test_gives_microvolts_in_order_on_the_lsl_clock(driver, files, name):
    with SET_UPS[driver](files / "run0.edf", name) as text:
        with closing(bci_rt.open_source(text)) as source:
            started, blocks = lsl_clock(), []
            while sum(len(block.times) for block in blocks) < source.spec.rate_hz:
                item = source.read(0.5)
                assert not isinstance(item, bci_rt.Gap)
                blocks += [item] if isinstance(item, bci_rt.Block) else []
            ended = lsl_clock()
        source.close()
    samples = np.vstack([block.samples for block in blocks])
    times = np.concatenate([block.times for block in blocks])
    assert (samples.dtype, samples.shape) == (np.float64, (len(times), len(source.spec.channels)))
    assert np.all((samples.std(axis=0) > 5) & (samples.std(axis=0) < 50))
    assert {"C3", "C4"} <= {channel.name for channel in source.spec.channels}
    assert started <= times[0] < times[-1] <= ended + 0.02
    np.testing.assert_allclose(np.diff(times), 1 / source.spec.rate_hz, atol=1e-6)


@pytest.mark.parametrize("driver", plugin_names("source"))
def test_an_unknown_option_is_refused(driver):
    with pytest.raises(bci_rt.UserError, match=f"source '{driver}'.*no setting 'colour'"):
        bci_rt.open_source(f"{driver}?colour=red")
