"""The messages depend on past samples alone."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bci_rt
from support.signals import commands, decisions, opening, simulated_run, write_edf

SETTINGS = bci_rt.EngineSettings(bandpower=True)


@pytest.fixture(scope="module", params=[160, 250], ids=["the model's rate", "resampled"])
def eventful(request):
    """A run with every kind of fault, and the sample before which it has a gap."""
    rate = request.param
    run = opening(simulated_run(2, rate_hz=rate), 24)
    run.samples[9 * rate + 3, 1] = np.nan
    run.samples[10 * rate + 1, 2] += 1e6
    run.samples[11 * rate : 12 * rate, 3] = 5.0
    return run, 17 * rate + 3


def push_in_blocks(run, gap_at, model, cuts):
    engine, messages = bci_rt.Engine(run.spec, [model], SETTINGS), []
    times = np.arange(run.n_samples) / run.spec.rate_hz
    edges = sorted({0, gap_at, run.n_samples, *(cut % run.n_samples for cut in cuts)})
    for start, stop in pairwise(edges):
        if start == gap_at:
            messages += engine.push(bci_rt.Gap(5))
        messages += engine.push(bci_rt.Block(run.samples[start:stop], times[start:stop]))
    return messages


@pytest.mark.parametrize("recipe", ["default", "csp"])
def test_any_cutting_gives_the_same_messages(eventful, models, recipe):
    whole = push_in_blocks(*eventful, models[recipe], [])
    assert {each.quality for each in decisions(whole)} == {"ok", "nan", "artefact", "flat", "gap"}
    assert commands(whole)
    expected = [message.to_json() for message in whole]

    @settings(max_examples=15)
    @given(st.lists(st.integers(0, 6000), max_size=60), st.sampled_from([1, 3, 16, 37, 701, 6000]))
    def check(cuts, stride):
        found = push_in_blocks(*eventful, models[recipe], [*cuts, *range(0, 6000, stride)])
        assert [message.to_json() for message in found] == expected

    check()


@pytest.mark.parametrize("share", [0.13, 0.5, 0.97])
def test_a_truncated_file_gives_a_prefix(files, model, tmp_path, share, caplog):
    content = (files / "run2.edf").read_bytes()
    (tmp_path / "cut.edf").write_bytes(content[: int(share * len(content))])
    whole, cut = (
        [message.to_json() for message in bci_rt.decode(path, model, SETTINGS)]
        for path in (files / "run2.edf", tmp_path / "cut.edf")
    )
    assert share - 0.03 < len(cut) / len(whole) < 1
    assert cut == whole[: len(cut)]
    assert "does not match the file size" in caplog.text


def test_cues_have_no_effect_on_decisions(runs, model, files, tmp_path):
    hidden = write_edf(tmp_path / "hidden.edf", replace(runs[2], events=[]))
    assert list(bci_rt.decode(hidden, model)) == list(bci_rt.decode(files / "run2.edf", model))


@pytest.mark.parametrize(("hop_s", "hop"), [(0.0625, 10), (0.25, 40), (0.044, 7)])
def test_windows_end_on_a_grid_of_sample_numbers(runs, model, hop_s, hop):
    run = opening(runs[2], 6)
    found = decisions(bci_rt.decode(run, model, bci_rt.EngineSettings(hop_s=hop_s)))
    assert [each.sample for each in found] == [n for n in range(320, 961) if n % hop == 0]
    assert [each.time for each in found] == [(each.sample - 1) / 160 for each in found]


def test_a_block_of_the_wrong_shape_is_refused(runs, model):
    with pytest.raises(ValueError, match="8 channels"):
        bci_rt.Engine(runs[0].spec, [model]).push(bci_rt.Block(np.zeros((4, 3)), np.zeros(4)))
