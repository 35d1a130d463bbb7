"""Questions that are put by flashes."""

from itertools import groupby

import numpy as np

from bci_rt import Marker

KEYS = [f"{row}-{column}" for row in range(1, 7) for column in range(7, 13)]


def flashed(run, name="q", options="door,desk,lamp,bed", first=0, n_flashes=60):
    """`door` flashes at the run's targets, and the other options in turn at the rest."""
    flashes = run.events[first : first + n_flashes]
    others = [each for each in options.split(",") if each not in ("door", "none")]
    lit = (
        "door" if each.label == "target" else others[number % len(others)]
        for number, each in enumerate(flashes)
    )
    return [
        Marker(flashes[0].time - 0.05, f"ask/{name}/{options}"),
        *(Marker(e.time, f"flash/{name}/{each}") for e, each in zip(flashes, lit, strict=True)),
        Marker(flashes[-1].time + 0.05, f"close/{name}"),
    ]


def spelling(events):
    """The markers for a run of `matrix`, and the key that each question should get."""
    letters = np.cumsum(np.diff([each.time for each in events], prepend=events[0].time) > 2)
    markers, wanted = [], {}
    for letter, group in groupby(zip(letters, events, strict=True), key=lambda pair: pair[0]):
        flashes = [(each.time, *each.label.split("/")) for _, each in group]
        lines = sorted({int(line) for _, kind, line in flashes if kind == "target"})
        wanted[str(letter)] = "{}-{}".format(*lines)
        markers.append(Marker(flashes[0][0], f"ask/{letter}/{','.join(KEYS)}"))
        for time, _, line in flashes:
            lit = ",".join(key for key in KEYS if line in key.split("-"))
            markers.append(Marker(time, f"flash/{letter}/{lit}"))
        markers.append(Marker(flashes[-1][0] + 0.1, f"close/{letter}"))
    return markers, wanted
