"""The menu by flicker, on real EEG: `python benchmarks/flicker_menu.py`.

The source `recorded` plays one run of `ssvep` as the menu's offers call for it, to a model of the
person's other run. They want each room of the flat in turn, and then nothing.
"""

import logging
from statistics import median

import bci_rt
from bci_rt_paradigms.client.simulation import run_loop
from bci_rt_paradigms.menu.file import load_menu
from bci_rt_paradigms.menu.menu import Menu, MenuSettings
from bench import DATA, print_table

CLASSES = "13,17,21"
ROOMS = [each.text for each in load_menu("flat").item]
MOST_S = 180.0


def errand(file, model, wanted, seed):
    """What was chosen and confirmed within the time, and how long that took."""
    wants = f"{wanted},wake,cancel" if wanted else ""
    text = f"recorded:{file}?classes={CLASSES}&wants={wants}&seed={seed}&paced=false"
    menu, source, n_samples = Menu(MenuSettings(menu="flat")), bci_rt.open_source(text), 0
    for item in run_loop(source, [menu], [model], most_s=MOST_S):
        n_samples += len(item.times) if isinstance(item, bci_rt.Block) else 0
        if menu.selected:
            return menu.selected[0], n_samples / source.spec.rate_hz
    return None, MOST_S


def summary(name, tries, idle):
    right = [took_s for wanted, chosen, took_s in tries if chosen == wanted]
    n_wrong = sum(chosen not in (None, wanted) for wanted, chosen, _ in tries)
    time = f"{median(right):.0f}" if right else "-"
    n_false = sum(each is not None for each in idle)
    return name, f"{len(right)} of {len(tries)}", str(n_wrong), time, f"{n_false} of {len(idle)}"


def main():
    logging.disable(logging.WARNING)
    files, rows, all_tries, all_idle = sorted((DATA / "ssvep").glob("*.edf")), [], [], []
    for pair in zip(files[::2], files[1::2], strict=True):
        tries, idle = [], []
        for turn, (training, held_out) in enumerate((pair, pair[::-1])):
            model = bci_rt.train(training, CLASSES, rest="rest", recipe="ssvep", force=True)
            for seed, room in enumerate(ROOMS[turn::2]):
                tries.append((room, *errand(held_out, model, room, seed)))
            idle.append(errand(held_out, model, None, 0)[0])
        rows.append(summary(pair[0].stem.partition("_")[0], tries, idle))
        all_tries, all_idle = all_tries + tries, all_idle + idle
    heading = "Person", "Right", "Wrong", "Median time (s)", "Chosen by someone at rest"
    print_table(heading, [*rows, summary("all", all_tries, all_idle)])


if __name__ == "__main__":
    main()
