"""The default recipe follows drift, and does not take a held state for it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pyriemann.geometry.base import invsqrtm
from pyriemann.geometry.geodesic import geodesic_riemann
from pyriemann.geometry.tangentspace import tangent_space
from sklearn.linear_model import LogisticRegression

import bci_rt
from bci_rt.engine.evidence import Evidence
from bci_rt.model.recipe import load_recipe
from bci_rt.training.decoder.calibration import Rehearsal
from bci_rt.training.decoder.commands import Replay
from bci_rt.training.material import gather
from bci_rt.training.train import fit_model
from bci_rt_drivers.person import SimulatedPerson
from bci_rt_models.stages.tracking import TrackedTangentMap
from bci_rt_models.steps.tracking import fit_toward
from support.signals import (
    CAP,
    commands,
    decisions,
    opening,
    probabilities,
    simulated_run,
    stream_spec,
    trial_accuracy,
)

MOVED_CAP = np.diag([1.0, 2.5, 1.5, 1.0, 0.8, 0.5, 1.0, 1.0])


def holding(*states):
    """Each state is a label and for how many seconds it is kept up."""
    person, parts, time = SimulatedPerson(CAP, 160, 1.0, 11), [], 0
    for label, seconds in states:
        for _ in range(seconds // 2):
            person.cue(label, time)
            parts.append(person.generate(320))
            time += 2
    return bci_rt.ArrayRecording(stream_spec(), np.vstack(parts))


def share_of(label, messages, start, stop):
    found = [each.probabilities for each in decisions(messages) if start < each.time < stop]
    return np.mean([max(each, key=each.get) == label for each in found])


def test_the_reference_moves_along_the_geodesic():
    signals = np.random.default_rng(0).normal(size=(40, 4, 60))
    reference, *windows = signals @ signals.swapaxes(1, 2) / 60
    settings = (np.array(each) for each in (1.0, 20.0, 10.0))
    stage = TrackedTangentMap((1, 4, 4), invsqrtm(reference)[np.newaxis], *settings)
    for number, window in enumerate(windows, 11):
        features = stage.process(window[np.newaxis])
        np.testing.assert_allclose(features, tangent_space(window, reference), atol=1e-3)
        stage.learn(features)
        reference = geodesic_riemann(reference, window, 1 / min(number, 20))


def test_shrinking_toward_zero_is_scikit_learns_regression():
    rng, labels = np.random.default_rng(0), np.repeat([0, 1, 2], [30, 60, 40])
    features = rng.normal(size=(130, 5)) + np.eye(5)[labels]
    weights, bias = fit_toward(np.zeros((3, 5)), features, labels, 1.0)
    oracle = LogisticRegression(fit_intercept=False, class_weight="balanced", tol=1e-8)
    oracle.fit(np.column_stack([features, np.full(130, 3.0)]), labels)
    np.testing.assert_allclose(np.column_stack([weights, bias / 3]), oracle.coef_, atol=2e-3)
    centre = rng.normal(size=(3, 5))
    np.testing.assert_allclose(fit_toward(centre, features, labels, 1e-7)[0], centre, atol=1e-3)


@pytest.mark.parametrize("multiclass", ["joint", "pairwise"])
def test_training_sees_what_the_engine_gives_in_blocks_of_any_size(runs, multiclass):
    run, recipe = opening(runs[0], 96), load_recipe("default", multiclass=multiclass)
    run.samples[30 * 160, 1] = np.nan
    material = gather(
        [run], (), {name: [name] for name in ("left", "right", "rest")}, recipe.settings
    )
    model, own = fit_model(recipe, material, calibrate=False), material.own
    engine, live = bci_rt.Engine(run.spec, [model]), []
    cuts = np.unique([0, *np.random.default_rng(0).integers(96 * 160, size=300), 96 * 160])
    for start, stop in pairwise(cuts):
        live += engine.push(bci_rt.Block(run.samples[start:stop], np.arange(start, stop) / 160))
    assert live == list(bci_rt.decode(run, model))
    ends = np.round(160 * (own.cues_s + own.dataset.after_cue_s)).astype(int) + 1
    at_windows = [each for each in decisions(live) if each.sample in ends]
    np.testing.assert_allclose(own.transform(model.operations), probabilities(at_windows))


def test_a_moved_cap_is_followed_and_its_distance_is_told(runs, model):
    later = simulated_run(7, n_each=10)
    moved = replace(later, samples=later.samples @ MOVED_CAP, events=later.events[8:])
    fixed = bci_rt.train(runs[:2], "left,right", rest="rest", recipe="classic")
    assert trial_accuracy(moved, list(bci_rt.decode(moved, model))) > 0.9
    assert trial_accuracy(moved, list(bci_rt.decode(moved, fixed))) < 0.7

    def drift_db(decoder, gain):
        engine = bci_rt.Engine(later.spec, [decoder])
        engine.push(next(replace(later, samples=gain * later.samples).blocks()))
        return engine.drift_db()

    assert drift_db(model, 1) < 1
    assert drift_db(model, 2) == pytest.approx(6, abs=0.7)
    assert drift_db(fixed, 2) is None


@pytest.mark.parametrize("task", ["left", "right"])
def test_a_held_task_does_not_become_rest(model, task):
    messages = list(bci_rt.decode(holding(("rest", 20), (task, 180), ("rest", 30)), model))
    assert share_of(task, messages, 170, 200) > 0.8
    assert share_of("rest", messages, 204, 230) > 0.8


def test_a_held_task_lasts_without_a_rest_class_too(runs):
    sides = bci_rt.train(runs[:2], "left,right")
    messages = list(bci_rt.decode(holding(("right", 4), ("rest", 16), ("left", 120)), sides))
    assert share_of("left", messages, 110, 140) > 0.9


def test_a_long_rest_stays_rest_while_the_signal_drifts(model):
    run = holding(("rest", 300), ("left", 6))
    run.samples[:, CAP.index("C4")] *= np.linspace(1, 0.7, run.n_samples)
    messages = list(bci_rt.decode(run, model))
    assert share_of("rest", messages, 200, 300) > 0.9
    assert len([each for each in commands(messages) if each.time < 300]) <= 5
    assert share_of("left", messages, 303, 306) > 0.6


def test_a_cap_that_slips_at_rest_is_not_taken_for_a_held_task(model):
    run = holding(("rest", 180))
    run.samples[40 * 160 :] = run.samples[40 * 160 :] @ MOVED_CAP
    assert share_of("rest", list(bci_rt.decode(run, model)), 120, 180) > 0.8


def test_nothing_is_learnt_from_refused_or_stale_windows(runs, model):
    engine = bci_rt.Engine(stream_spec(), [model])
    times = np.arange(4800) / 160
    engine.push(bci_rt.Block(100 * runs[2].samples[:4800], times))
    engine.push(bci_rt.Block(3 * runs[2].samples[:4800], times + 30), now=100.0)
    assert engine.drift_db() == pytest.approx(0, abs=1e-9)


def test_a_models_memory_of_evidence_gives_way_to_the_users(runs, model):
    run, slow = opening(runs[2], 8), replace(model, evidence_s=2.0)

    def decoded(decoder, **settings):
        stored = bci_rt.EngineSettings(**settings).stored()
        return list(bci_rt.decode(run, decoder, bci_rt.EngineSettings(**stored)))

    usual = replace(model, evidence_s=None)
    assert decoded(slow) == decoded(usual, evidence_s=2.0) != decoded(usual)
    assert decoded(slow, evidence_s=0.5) == decoded(usual)


@pytest.mark.parametrize("evidence_s", [0, 0.25, 1.0])
def test_a_rehearsal_gives_the_commands_of_the_live_evidence(evidence_s):
    classes, thresholds = ("left", "right", "rest"), {"left": 0.45, "right": 0.6}
    values = np.random.default_rng(1).dirichlet([0.4] * 3, 150).repeat(12, axis=0)
    values[400:450] = 0
    settings, times = bci_rt.EngineSettings(evidence_s=evidence_s), np.arange(1800) / 16
    evidence, expected = Evidence(classes, thresholds, 1 / 16, settings), []
    for hop, row in enumerate(values):
        evidence.add(dict(zip(classes, row, strict=True)))
        if row.any() and (command := evidence.command(times[hop])):
            expected.append((hop, command.time, classes.index(command.label)))
    replay = Replay(Rehearsal(times, values, np.zeros(1800, int), [], 1 / 16), settings)
    assert len(expected) > 10
    assert replay.commands(classes, thresholds) == expected
