"""Scoring a stored model, and setting thresholds for a chain that is already fitted."""

from dataclasses import replace

import pytest

import bci_rt
from bci_rt.evaluation.stored import score_model
from bci_rt.model.recipe import load_recipe
from bci_rt.training.decoder.finish import with_control
from bci_rt.training.material import gather
from bci_rt.training.train import fit_model
from bci_rt.training.validation import HeldOut
from support.signals import answered_auc, commands, evoked_run, simulated_run, trial_accuracy


def test_a_decoder_scores_what_decoding_the_run_gives(model, tmp_path):
    run = simulated_run(11, skill=0.2)
    bci_rt.save_model(model, tmp_path / "m")
    found = score_model(tmp_path / "m", run)
    assert found.cued.n_trials == found.control.n_trials == 12
    assert found.cued.accuracy == trial_accuracy(run, list(bci_rt.decode(run, model)))


def test_classes_go_by_name_in_any_order_and_with_other_labels(model):
    run, codes = simulated_run(11), {"left": "T1", "right": "T2", "rest": "T0"}
    coded = replace(run, events=[replace(each, label=codes[each.label]) for each in run.events])
    assert score_model(model, coded, "right=T2,left=T1", "T0") == score_model(model, run)
    with pytest.raises(bci_rt.UserError, match="no events of the model's classes"):
        score_model(model, coded)
    with pytest.raises(bci_rt.UserError, match="has no class feet"):
        score_model(model, coded, "left=T1,feet=T2")


def test_a_detector_scores_the_auc_of_its_answers(detectors):
    run = evoked_run(7, n_events=60)
    found = score_model(detectors["errp"], run)
    assert found.n_events == 60
    assert found.auc == pytest.approx(answered_auc(run, detectors["errp"]))


def test_a_fitted_chain_gets_thresholds_and_keeps_its_probabilities(runs):
    recipe, labels = load_recipe("csp"), {name: [name] for name in ("left", "right", "rest")}
    fitted = fit_model(recipe, gather(runs[:1], (), labels, recipe.settings), calibrate=False)
    unseen = gather(runs[1:3], (), labels, recipe.settings).own
    model = with_control(fitted, [HeldOut.of(unseen, fitted.operations)], false_per_minute=2)
    assert model.operations is fitted.operations
    assert model.thresholds != fitted.thresholds
    assert (model.recipe["false_per_minute"], model.responses.n_trials) == (2, 48)
    assert commands(bci_rt.decode(runs[1], model))
