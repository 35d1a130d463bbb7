"""Each recipe's held-out accuracy on the seven tasks, and what it costs to train and to run."""

import logging
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import bci_rt
from accuracy import TASKS, load, names_of
from bci_rt.model.recipe import load_recipe
from bci_rt.stream.recording import play
from bci_rt.training.material import gather
from bci_rt.training.train import fit_model
from bci_rt_drivers.person import SimulatedPerson
from bench import DRY_CAP, SCRATCH, print_table

RATE_HZ = 250
CHANNELS = ["Fz", *(row + place for row in ("FC", "C", "CP") for place in "531z246")]
CLASSES = ["left", "right", "feet", "tongue"]


def accuracies(name, tasks):
    scores = []
    for runs, classes in tasks:
        lacks = set(DRY_CAP) - {channel.name for channel in runs[0].spec.channels}
        if name == "dry-cap" and lacks:
            scores.append(np.nan)
        else:
            named = names_of(runs[0], classes)
            found = bci_rt.evaluate(runs, named, recipe=name, control=False, jobs=-1)
            scores.append(found.results[0].cued.accuracy)
    return scores


def simulated(channels):
    person = SimulatedPerson(channels, RATE_HZ, 0.5, 0)
    events = [bci_rt.Marker(5.0 * n, CLASSES[n % 4], 4.0) for n in range(48)]
    for event in events:
        person.cue(event.label, event.time)
    spec = bci_rt.StreamSpec("sim", RATE_HZ, tuple(map(bci_rt.Channel, channels)))
    return bci_rt.ArrayRecording(spec, person.generate(5 * 48 * RATE_HZ), events)


def cost(name):
    """Seconds for one fit, and the share of a core live: four classes, 22 channels, 250 Hz."""
    path = SCRATCH / "all.toml"
    path.write_text(bci_rt.recipe_text(name).replace('"sensorimotor"', '"all"'))
    recipe, run = (
        load_recipe(path),
        simulated(["Pz", *CHANNELS[1:]] if name == "dry-cap" else CHANNELS),
    )
    started = time.process_time()
    material = gather([run], (), {each: [each] for each in CLASSES}, recipe.settings)
    model = fit_model(recipe, material, calibrate=False)
    fitted, engine = time.process_time(), bci_rt.Engine(run.spec, [model])
    for item in play(run, 8):
        engine.push(item)
    return fitted - started, (time.process_time() - fitted) / (run.n_samples / RATE_HZ)


def main():
    logging.disable(logging.WARNING)
    tasks, rows = (
        [([load(path) for path in paths], classes) for paths, classes in TASKS.values()],
        [],
    )
    imagery = [name for name in bci_rt.recipes() if not name.startswith(("errp", "p300", "ssvep"))]
    for name in sys.argv[1:] or imagery:
        scores = accuracies(name, tasks)
        with threadpool_limits(1):
            fit_s, share = cost(name)
        cells = ("-" if np.isnan(each) else f"{each:.2f}" for each in scores)
        rows.append(
            [f"`{name}`", *cells, f"{np.nanmean(scores):.3f}", f"{fit_s:.1f}", f"{share:.2%}"]
        )
        print(rows[-1], file=sys.stderr)
    print_table(["Recipe", *TASKS, "Mean", "One fit, s", "Share of a core"], rows)


if __name__ == "__main__":
    main()
