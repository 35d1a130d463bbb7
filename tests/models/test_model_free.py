"""The brain switch, blinks and the head's motion."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest
import skfuzzy
from scipy.spatial.transform import Rotation

import bci_rt
from bci_rt.dsp.mamdani import UNIVERSE
from bci_rt.stream.recording import play
from bci_rt_drivers.emulators.head import Head
from bci_rt_drivers.person import SimulatedPerson
from bci_rt_models.detectors.rules import load_rules
from support.signals import stream_spec

STRIP = ("FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "CP3", "CP4")
EPOC = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
MOVES_S = (14, 28)


def found(run, detector):
    return list(bci_rt.decode(run, (), bci_rt.EngineSettings(detector=detector)))


@pytest.fixture(scope="module")
def moving():
    """Both hands and the feet at once, for four seconds, twice: all rhythms fall by half."""
    times = np.arange(36 * 128)[:, np.newaxis] / 128
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, len(STRIP)))
    rhythms = 12 * np.sin(2 * np.pi * 10.3 * times + phases[0])
    rhythms += 8 * np.sin(2 * np.pi * 21.1 * times + phases[1])
    gain = 1 - 0.5 * sum((times > start) & (times < start + 4) for start in MOVES_S)
    noise = np.random.default_rng(1).normal(0, 2, rhythms.shape)
    return bci_rt.ArrayRecording(stream_spec(STRIP, 128.0), gain * rhythms + noise + 4000)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "kalman=false",
        *(f"decomposition={e}&n_directions=8" for e in ("MEMD", "fuzzy-memd", "wavelet")),
    ],
)
def test_each_movement_has_one_onset_and_one_end(moving, options):
    events = found(moving, f"erd-fuzzy?{options}")
    assert [each.phase for each in events] == ["onset", "end"] * 2
    delays = np.reshape([each.time for each in events], (2, 2)) - np.add.outer(MOVES_S, (0, 4))
    assert np.all((delays > 0) & (delays < 2))
    assert min(each.score for each in events) > 0.5


def test_the_gamma_rules_wait_for_gamma(moving):
    assert found(moving, "erd-fuzzy?rules=gamma") == []
    times = np.arange(len(moving.samples))[:, np.newaxis] / 128
    burst = 6 * np.sin(2 * np.pi * 37 * times + np.arange(9)) * ((times > 14) & (times < 18))
    events = found(replace(moving, samples=moving.samples + burst), "erd-fuzzy?rules=gamma")
    assert [(each.phase, 14 < each.time < 21) for each in events] == [
        ("onset", True),
        ("end", True),
    ]


def test_an_end_comes_within_a_fifth_of_the_agreed_duration(moving):
    onset, end, *_ = found(moving, "erd-fuzzy?duration_s=2")
    assert (end.time - onset.time, end.score) == (pytest.approx(2.25), 0)


def test_bad_signal_ends_a_movement_and_starts_none(moving):
    samples = moving.samples.copy()
    samples[16 * 128 : 33 * 128, 3] = np.nan
    _, end = found(replace(moving, samples=samples), "erd-fuzzy")
    assert (end.phase, end.score, end.time) == ("end", 0, pytest.approx(16.25, abs=0.01))


def test_the_blocks_do_not_matter(moving):
    engine = bci_rt.Engine(moving.spec, (), bci_rt.EngineSettings(detector="erd-fuzzy"))
    assert [m for item in play(moving, 7) for m in engine.push(item)] == found(moving, "erd-fuzzy")


def test_it_finds_real_movements_with_no_training(data):
    recording = bci_rt.open_recording(data / "eegmmidb" / "S042R03.edf")
    onsets = np.array(
        [each.time for each in found(recording, "erd-fuzzy") if each.phase == "onset"]
    )
    starts = [each.time for each in recording.events]
    labels = [recording.events[n].label for n in np.searchsorted(starts, onsets - 0.5) - 1]
    assert len(labels) - labels.count("T0") >= max(8, 2 * labels.count("T0"))


@pytest.mark.parametrize("table", ["onset", "end"])
@pytest.mark.parametrize("name", ["mu-beta", "gamma"])
def test_the_inference_is_scikit_fuzzys(name, table):
    def membership(values, level, n_sets):
        sigma = 0.5 / (n_sets - 1) / np.sqrt(2 * np.log(2))
        return skfuzzy.gaussmf(values, ["L", "A", "H", "XH"].index(level) / (n_sets - 1), sigma)

    stored, system = (
        tomllib.loads(bci_rt.rules_text(name))[table],
        getattr(load_rules(name), table),
    )
    inputs = stored["inputs"].split()
    for values in np.random.default_rng(0).random((40, len(inputs))):
        shape = np.zeros_like(UNIVERSE)
        for *cells, _, output in map(str.split, stored["rules"]):
            strength = min(
                max(membership(value, level, 3 + (key == "desync")) for level in cell.split("|"))
                for key, value, cell in zip(inputs, values, cells, strict=True)
                if cell != "any"
            )
            shape = np.fmax(shape, np.fmin(strength, membership(UNIVERSE, output, 4)))
        expected = skfuzzy.defuzz(UNIVERSE, shape, "centroid")
        assert system.infer(dict(zip(inputs, values, strict=True))) == pytest.approx(
            expected, abs=1e-3
        )


def test_a_users_rules_are_read_in_any_spelling(moving, programs, tmp_path):
    text = programs.run("rules").out.replace("|", " or ").replace("  alpha", ", mu")
    (tmp_path / "mine.toml").write_text(text.upper(), "utf-16")
    assert found(moving, f"erd-fuzzy?rules={tmp_path}/mine.toml") == found(moving, "erd-fuzzy")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("L     L      -> XH", "L -> XH", "the rule '     L -> XH'"),
        ("L     A      -> XH", "XH A -> XH", "must have L, A, H"),
        ('"beta  alpha"', '"beta theta"', "inputs is 'beta theta'"),
        ("threshold = 0.6\n", "", "'end.threshold' is required"),
    ],
)
def test_a_bad_rule_file_is_explained(tmp_path, old, new, complaint):
    (tmp_path / "bad.toml").write_text(bci_rt.rules_text().replace(old, new))
    with pytest.raises(bci_rt.UserError, match=complaint):
        load_rules(str(tmp_path / "bad.toml"))


@pytest.mark.parametrize(
    ("detector", "complaint"),
    [
        ("erd", "erd-fuzzy"),
        ("erd-fuzzy,ERD-fuzzy", "twice"),
        ("erd-fuzzy?channels=C3,O9", "no EEG channel O9"),
        ("erd-fuzzy?rules=none", "gamma, mu-beta"),
        ("erd-fuzzy?kalman", "option=value"),
        ("blink", "near the eyes"),
        ("motion", "gyroscope"),
    ],
)
def test_what_cannot_run_says_why(moving, detector, complaint):
    with pytest.raises(bci_rt.UserError, match=complaint):
        found(moving, detector)


@pytest.mark.parametrize("sign", [1, -1])
def test_blinks_are_counted_in_groups_and_a_knock_is_none(sign):
    head, times = Head(EPOC, None), np.arange(16 * 128) / 128
    for count, time in ((1, 3), (2, 6), (3, 9)):
        head.blink(count, time)
    knock = 250 * np.exp(-(((times[:, np.newaxis] - 13) / 0.06) ** 2)) * np.linspace(0.8, 1.2, 14)
    samples = SimulatedPerson(EPOC, 128, 0, 0).generate(len(times)) + head.eyes_uv(times) + knock
    run = bci_rt.ArrayRecording(stream_spec(EPOC, 128.0), sign * samples)
    assert [(e.count, round(e.time)) for e in found(run, "blink")] == [(1, 3), (2, 6), (3, 10)]
    assert len(found(run, "blink?denoise=off")) == 4


def test_real_blinks_are_counted_and_real_knocks_are_not(data):
    """The counts are model-labelled, from plots of the files."""
    blinking, still = (data / "artifacts" / f"epoc_{e}.txt" for e in ("blinking", "not_blinking"))
    assert [each.count for each in found(blinking, "blink")] == [19]
    assert [each.count for each in found(still, "blink")] == [1]
    openbci = found(
        data / "formats" / "openbci_v6.txt", "blink?channels=EXG Channel 0,EXG Channel 1"
    )
    assert [(int(e.time), e.count) for e in openbci if e.count > 1] == [(6, 7), (16, 6), (80, 6)]


def test_an_orientation_becomes_degrees_a_second():
    turned = Rotation.from_rotvec(np.outer(np.arange(128) / 128, (0, 0, 40)), degrees=True)
    poses = (Rotation.from_rotvec((1, 0, 0)) * turned).as_quat(scalar_first=True)
    poses[:8] = np.nan
    channels = tuple(bci_rt.Channel(f"MOT.Q{n}", "misc") for n in range(4))
    motions = found(bci_rt.ArrayRecording(bci_rt.StreamSpec("x", 128.0, channels), poses), "motion")
    assert len(motions) == 29
    assert all(each.rates == pytest.approx({"x": 0, "y": 0, "z": 40}, abs=1e-9) for each in motions)
