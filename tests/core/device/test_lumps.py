"""Signal that comes whole, but in lumps. Arrivals are simulated, so the true times are known."""

import json

import numpy as np
import pytest

import bci_rt
from bci_rt import Block, Gap, Marker
from bci_rt.device.stamps import SenderStamps
from bci_rt.device.timeline import Timeline
from bci_rt.engine.engine import Engine
from bci_rt.server.reporter import Reporter
from bci_rt.transports.lsl_library import lsl_clock
from support.lumps import ORIGIN_S, RATE_HZ, SENDERS, backdated, bunched, paced, unsteady
from support.signals import decisions, opening, probabilities, stream_spec, trial_accuracy
from support.sources import Scripted, joined, only, xdf_streams

NUMBERS = np.arange(5000)
CASES = [
    *((send, lump_s) for send in (bunched, backdated, paced) for lump_s in (0.25, 0.48, 1.0)),
    (unsteady, 0.48),
]


def received(chunks, rate_hz=RATE_HZ, name="amp"):
    """The items and the statuses of a server whose reads time out after 0.1 s."""
    judge, items, statuses = SenderStamps(name, rate_hz, 0.1), [], []
    spec, heard_at = bci_rt.StreamSpec(name, rate_hz, (bci_rt.Channel("C3"),)), None
    chunks = list(chunks)
    reporter = Reporter(None, Engine(spec), None, chunks[0][2])

    def take(new, now):
        items.extend(new)
        for item in new:
            reporter.note_block(item, now) if isinstance(item, Block) else reporter.note_gap(item)
        if reporter.health.report_is_due(now):
            statuses.append(reporter.status(now))

    for numbers, stamps, now in chunks:
        for silent_s in np.arange(0.1, now - (heard_at or now), 0.1):
            take(judge.note_silence(silent_s), heard_at + silent_s)
        take(judge.push(Block(numbers[:, np.newaxis].astype(float), stamps), now), heard_at := now)
    take(judge.flush(), heard_at)
    return items, statuses


@pytest.mark.parametrize(("send", "lump_s"), CASES)
def test_lumps_are_no_gap_no_stall_and_no_wrong_rate(send, lump_s):
    items, statuses = received(send(NUMBERS, lump_s, np.random.default_rng(0)))
    samples, times = joined(items)
    assert not only(Gap, items)
    np.testing.assert_array_equal(samples[:, 0], NUMBERS)
    assert np.diff(times).min() > 0
    assert abs(times - ORIGIN_S - NUMBERS / RATE_HZ).max() < SENDERS[send]
    assert {each.state for each in statuses} <= {"starting", "running"}
    assert {kind for each in statuses for kind in each.alarms} <= {"lumps"}
    assert [each.rate_hz for each in statuses[-10:]] == pytest.approx([RATE_HZ] * 10, rel=0.01)
    if lump_s > 0.25:
        assert statuses[-1].lump_s == pytest.approx(lump_s, rel=0.1)


@pytest.mark.parametrize("n_lost", [75, 250, 1000])
@pytest.mark.parametrize("lump_s", [0.48, 1.0])
@pytest.mark.parametrize("send", [bunched, backdated, paced])
def test_a_loss_among_lumps_is_found_within_a_lump_of_its_place(send, lump_s, n_lost):
    sent = np.r_[:2600, 2600 + n_lost : 5000 + n_lost]
    items, _ = received(send(sent, lump_s, np.random.default_rng(0)))
    (gap,) = only(Gap, items)
    assert gap.n_lost == pytest.approx(n_lost, abs=20 if send is paced else 4)
    assert len(joined(items[: items.index(gap)])[1]) == pytest.approx(2600, abs=lump_s * RATE_HZ)
    assert joined(items)[1][-1] == pytest.approx(ORIGIN_S + sent[-1] / RATE_HZ, abs=SENDERS[send])


@pytest.mark.parametrize("piece", [7, 120])
@pytest.mark.parametrize("n_lost", [0, 3, 200, 256, 515])
def test_with_a_counter_a_loss_among_lumps_is_counted_exactly(n_lost, piece):
    timeline, items = Timeline(RATE_HZ, 0.1, 256), []
    for lump in np.split(np.r_[:2500, 2500 + n_lost : 4800 + n_lost], 40):
        for some in np.split(lump, range(piece, 120, piece)):
            items += timeline.push(some[:, np.newaxis].astype(float), lump[-1] / 250, some % 256)
    samples, times = joined(items + timeline.flush())
    assert only(Gap, items) == [Gap(n_lost)] * bool(n_lost)
    # The lump that holds the loss cannot tell how many of its samples came before it.
    assert np.count_nonzero(abs(times - samples[:, 0] / RATE_HZ) > 0.002) <= 120 * (n_lost > 255)


def test_the_arrivals_of_a_real_openbci_gui_wherever_a_reader_joins_them(data):
    due_s = ORIGIN_S + np.loadtxt(data / "field" / "openbci_gui_chunk_times.txt")
    chunks = [
        (5 * n + np.arange(5), time - np.arange(4, -1, -1) / 125, time)
        for n, time in enumerate(due_s)
    ]
    for first in range(0, 600, 49):
        items, statuses = received(chunks[first : first + 650], 125, "obci_eeg1")
        assert not only(Gap, items)
        assert {each.state for each in statuses} <= {"starting", "running"}
        assert {kind for each in statuses for kind in each.alarms} == {"lumps"}
    assert "latency timer to 1 ms" in statuses[-1].alarms["lumps"]
    (gap,) = only(Gap, received(chunks[:400] + chunks[412:800], 125)[0])
    assert gap.n_lost == pytest.approx(60, abs=12)


@pytest.mark.parametrize("true_hz", [200, 244])
def test_a_wrong_rate_is_still_seen_through_lumps(true_hz):
    items, statuses = received(bunched(NUMBERS, 0.48, np.random.default_rng(0), true_hz))
    assert not only(Gap, items)
    assert statuses[-1].rate_hz == pytest.approx(true_hz, rel=0.01)
    assert "rate" in statuses[-1].alarms


def test_a_stall_is_a_silence_beyond_the_lumps_and_a_cure_ends_the_alarm():
    rng = np.random.default_rng(0)
    lumpy = list(bunched(NUMBERS[:2400], 0.48, rng))
    smooth = list(bunched(NUMBERS[2400:], 0.02, rng))
    # The last lumps are held up, and come together.
    until = lumpy[-1][2]
    lumpy[-32:] = [(numbers, stamps * 0 + until, until) for numbers, stamps, _ in lumpy[-32:]]
    items, statuses = received(lumpy + smooth)
    assert not only(Gap, items)
    stalled = [each for each in statuses if each.state == "stalled"]
    assert until - 1.2 < stalled[0].time <= stalled[-1].time < until
    assert "0.48 s apart, which makes decisions up to 0.4" in stalled[0].alarms["lumps"]
    assert (statuses[-1].lump_s, statuses[-1].alarms) == (None, {})


def test_a_smooth_stream_with_a_few_stalls_has_no_lumps():
    chunks = list(bunched(NUMBERS, 0.02, np.random.default_rng(0)))
    for first in (200, 500, 800):
        until = chunks[first + 40][2]
        chunks[first : first + 40] = [(n, t * 0 + until, until) for n, t, _ in chunks[first:][:40]]
    statuses = received(chunks)[1]
    assert [each.state for each in statuses].count("stalled") == 3
    assert {each.lump_s for each in statuses} == {None}


@pytest.mark.parametrize(("max_age_s", "least_ok", "most_ok"), [(None, 0.99, 1), (0.5, 0.3, 0.5)])
def test_lumps_of_a_second_are_decided_and_recorded_as_a_smooth_run_is(
    runs, model, max_age_s, least_ok, most_ok, tmp_path, monkeypatch
):
    run, origin, path = opening(runs[2], 48), lsl_clock(), tmp_path / "run.xdf"
    script = [Marker(origin + each.time, each.label, each.duration_s) for each in run.events]
    for lump in np.split(np.arange(run.n_samples), 48):
        script.append((Block(run.samples[lump], origin + lump / 160), 0.1))
    settings = bci_rt.EngineSettings(**({"max_age_s": max_age_s} if max_age_s else {}))
    source = Scripted(stream_spec(), script, monkeypatch)
    bci_rt.serve(source, model, settings, rig="lumps", mqtt="off", record=path)
    again = list(bci_rt.decode(path, model))
    texts = xdf_streams(path)[0]["messages"]["time_series"]
    live = [m["quality"] for (text,) in texts if (m := json.loads(text))["kind"] == "decision"]
    assert live == [each.quality for each in decisions(again)]
    assert least_ok <= live.count("ok") / len(live) <= most_ok
    if max_age_s is None:
        smooth = bci_rt.decode(run, model)
        np.testing.assert_allclose(probabilities(again), probabilities(smooth), atol=1e-9)
        assert trial_accuracy(bci_rt.open_recording(path), again) > 0.8
