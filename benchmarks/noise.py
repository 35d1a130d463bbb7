"""Noise removal, with simulated head movements added to real EEG. The movements are simulated."""

import logging
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from scipy import signal

import bci_rt
from bci_rt.model.pipeline import Pipeline
from bci_rt.stream.channels import is_sensorimotor
from bci_rt.stream.places import places_of
from bench import SCRATCH, physionet, print_table, signal_of

RATE_HZ = 160
TASKS = [physionet(subject, 4, 8, 12) for subject in (1, 2, 4, 42)]
METHODS = ("none", "memd", "fuzzy-memd", "wavelet")


def movements(n_samples, names, rng):
    """One every 3 s or so: a sway of 0.5 to 4 Hz, or a jolt that rings at 4 to 16 Hz.

    Each has its own gains, which differ by a third between electrodes and by a slope over the head,
    and each electrode adds a tenth that is all its own.
    """
    places, noise = np.array([*places_of(names).values()]), np.zeros((n_samples, len(names)))
    for start in rng.integers(0, n_samples - 2 * RATE_HZ, n_samples // (3 * RATE_HZ)):
        times = np.arange(rng.integers(RATE_HZ, 2 * RATE_HZ)) / RATE_HZ
        if rng.random() < 0.5:
            shape, hz = np.hanning(len(times)), rng.uniform(0.5, 4)
        else:
            shape, hz = (1 - np.exp(-times / 0.02)) * np.exp(-times / 0.3), rng.uniform(4, 16)
        phases = 2 * np.pi * (hz * times[:, np.newaxis] + rng.random(1 + len(names)))
        waves = rng.uniform(100, 300) * shape[:, np.newaxis] * np.sin(phases)
        gains = rng.lognormal(0, 0.3, len(names)) * (1 + places @ rng.normal(0, 0.25, 3))
        noise[start : start + len(times)] += waves[:, :1] * gains + 0.1 * waves[:, 1:]
    return noise


def clean_and_shaken(file, seed):
    recording = bci_rt.open_recording(file)
    kept = [each for each in recording.spec.channels if is_sensorimotor(each.name)]
    names = [each.name for each in kept]
    spec, samples = replace(recording.spec, channels=tuple(kept)), signal_of(recording, names)
    noise = movements(len(samples), names, np.random.default_rng(seed))
    return [
        bci_rt.ArrayRecording(spec, each, recording.events) for each in (samples, samples + noise)
    ]


def recipe(name, method):
    path = SCRATCH / f"{name}-{method}.toml"
    step = "" if method == "none" else f'[[steps]]\nname = "denoise"\nmethod = "{method}"\n\n'
    path.write_text(bci_rt.recipe_text(name).replace("[[steps]]", step + "[[steps]]", 1))
    return path


def ratios_db(model, clean, shaken):
    """Signal to error over 1-30 and 8-30 Hz: of the shaken run, and of the clean one."""

    def removed(run):
        if model.operations[0].stage != "denoiser":
            return run.samples
        (stage,) = Pipeline(model.operations[:1], len(model.channels), 2).signal_stages
        return np.roll(stage.process(run.samples[np.newaxis])[0], -stage.delay_samples, axis=0)

    def power(samples, band):
        sections = signal.butter(4, band, "bandpass", fs=RATE_HZ, output="sos")
        return np.mean(signal.sosfilt(sections, samples, axis=0)[RATE_HZ:-RATE_HZ] ** 2) + 1e-30

    return [
        10 * np.log10(power(clean.samples, band) / power(errors, band))
        for errors in (removed(shaken) - clean.samples, removed(clean) - clean.samples)
        for band in ((1, 30), (8, 30))
    ]


def accuracy(model, run):
    found = [each for each in bci_rt.decode(run, model) if isinstance(each, bci_rt.Decision)]
    right = []
    for cue in (event for event in run.events if event.label != "T0"):
        inside = [each.probabilities for each in found if 2.5 <= each.time - cue.time <= 4]
        right.append(np.mean([each[cue.label] for each in inside]) > 0.5)
    return np.mean(right)


def one_person(files, method):
    """Each run is decoded, shaken and clean, by models of the other clean runs."""
    logging.disable(logging.WARNING)
    runs, rows = [clean_and_shaken(file, seed) for seed, file in enumerate(files)], []
    for held_out, (clean, shaken) in enumerate(runs):
        others = [run for n, (run, _) in enumerate(runs) if n != held_out]
        models = [
            bci_rt.train(others, "T1,T2", recipe=recipe(name, method), force=True)
            for name in ("default", "bandpower")
        ]
        scores = [accuracy(model, run) for model in models for run in (shaken, clean)]
        rows.append([*ratios_db(models[0], clean, shaken), *scores])
    return rows


def main():
    rows = []
    for method in METHODS:
        runs = np.vstack(Parallel(-1)(delayed(one_person)(files, method) for files in TASKS))
        found = runs.mean(axis=0)
        # A clean run that is left alone has no error at all, which would swamp a mean.
        found[2:4] = runs[:, 2:4].min(axis=0)
        ratios = ["-" if each > 100 else f"{each:.1f}" for each in found[:4]]
        rows.append([method, *ratios, *(f"{each:.3f}" for each in found[4:])])
        print(rows[-1], flush=True)
    header = [
        "Removal",
        "Shaken: SNR 1-30 Hz, dB",
        "8-30 Hz",
        "Clean, worst run: 1-30 Hz",
        "8-30 Hz",
    ]
    print_table([*header, "`default`, shaken", "clean", "`bandpower`, shaken", "clean"], rows)


if __name__ == "__main__":
    main()
