"""Simulated recordings, and shorthands for decoding them."""

from dataclasses import replace

import edfio
import numpy as np
from sklearn.metrics import roc_auc_score

import bci_rt
from bci_rt_drivers.person import SimulatedPerson

CAP = ("FCz", "C3", "C1", "Cz", "C2", "C4", "CPz", "Pz")
RATE_HZ = 160.0
EVENT_RECIPES = [name for name in bci_rt.recipes() if "\nevent = " in bci_rt.recipe_text(name)]
EVOKED = {"errp": ("error", "correct"), "p300": ("target", "nontarget")}


def stream_spec(names=CAP, rate_hz=RATE_HZ):
    return bci_rt.StreamSpec("test", rate_hz, tuple(map(bci_rt.Channel, names)))


def simulated_run(seed, classes=("left", "right"), skill=1.0, rate_hz=RATE_HZ, n_each=6):
    """Four seconds of rest, then four of a task, over and over."""
    person = SimulatedPerson(CAP, rate_hz, skill, seed)
    tasks = np.random.default_rng(seed).permutation(list(classes) * n_each).tolist()
    labels = [label for task in tasks for label in ("rest", task)]
    events = [bci_rt.Marker(4.0 * number, label, 4.0) for number, label in enumerate(labels)]
    for event in events:
        person.cue(event.label, event.time)
    samples = person.generate(round(4 * len(labels) * rate_hz))
    return bci_rt.ArrayRecording(stream_spec(CAP, rate_hz), samples, events)


def opening(run, seconds):
    """A copy of the first seconds of a run."""
    events = [event for event in run.events if event.time < seconds]
    samples = run.samples[: round(seconds * run.spec.rate_hz)].copy()
    return replace(run, samples=samples, events=events)


def write_edf(path, run, signal=edfio.EdfSignal, container=edfio.Edf):
    signals = [
        signal(
            column,
            run.spec.rate_hz,
            label=channel.name,
            physical_dimension="uV",
            physical_range=(-1000, 1000),
        )
        for channel, column in zip(run.spec.channels, run.samples.T, strict=True)
    ]
    notes = [edfio.EdfAnnotation(each.time, each.duration_s, each.label) for each in run.events]
    container(signals, annotations=notes).write(path)
    return path


def all_samples(recording):
    return np.vstack(
        [each.samples for each in recording.blocks() if isinstance(each, bci_rt.Block)]
    )


def decisions(messages):
    return [message for message in messages if isinstance(message, bci_rt.Decision)]


def commands(messages):
    return [message for message in messages if isinstance(message, bci_rt.Command)]


def probabilities(messages):
    return np.array([list(each.probabilities.values()) for each in decisions(messages)])


def trial_accuracy(run, messages):
    """The cued class against the best of the windows that end 2.5 to 4 s after the cue."""
    cues = [event for event in run.events if event.label != "rest"]
    found, n_right = decisions(messages), 0
    for cue in cues:
        inside = [each.probabilities for each in found if 2.5 <= each.time - cue.time <= 4.0]
        totals = {other.label: sum(each[other.label] for each in inside) for other in cues}
        n_right += max(totals, key=totals.get) == cue.label
    return n_right / len(cues)


def evoked_run(seed, kind="errp", n_events=150, share=0.25, channels=CAP, rate_hz=128.0):
    """Feedback once a second or so, of which a `share` is wrong; or flashes, eight a second."""
    rng, person = np.random.default_rng(seed), SimulatedPerson(channels, rate_hz, 1.0, seed)
    rare, usual = EVOKED[kind]
    gaps_s = rng.uniform(1.0, 1.3, n_events) if kind == "errp" else np.full(n_events, 0.125)
    is_rare = rng.permutation(n_events) < share * n_events
    events = [
        bci_rt.Marker(round((1 + time) * rate_hz) / rate_hz, rare if chosen else usual)
        for time, chosen in zip(np.cumsum(gaps_s), is_rare, strict=True)
    ]
    for event in events:
        person.cue(event.label, event.time)
    samples = person.generate(round(round(events[-1].time + 2) * rate_hz))
    return bci_rt.ArrayRecording(stream_spec(channels, rate_hz), samples, events)


def answers(messages):
    return [message for message in messages if isinstance(message, bci_rt.EventAnswer)]


def answered_auc(run, model):
    """With the labels hidden from the engine."""
    neutral = {"errp": "feedback", "p300": "stimulus"}[model.event.kind]
    blind = replace(run, events=[bci_rt.Marker(each.time, neutral) for each in run.events])
    found = [each.probability for each in answers(bci_rt.decode(blind, model))]
    return roc_auc_score([each.label == model.classes[0] for each in run.events], found)
