"""One word for each channel, from the engine's findings and the device's own contact values."""

import numpy as np

from bci_rt.engine.eeg_check import COMMON
from bci_rt.engine.engine import Engine
from bci_rt.engine.survey import Levels
from bci_rt.messages import NOT_EEG, OK
from bci_rt.stream.source import Condition

POOR_CONTACT = 0.5


def channel_verdicts(engine: Engine, levels: Levels | None, condition: Condition) -> dict[str, str]:
    """The gate's faults come first, since they are what stops decisions."""
    stream, faults = engine.stream, engine.channel_quality()
    looks = [OK] * len(stream.eeg_columns) if levels is None else levels.verdicts()
    verdicts, (_, refused) = {}, engine.not_eeg() or (None, [])
    for column, look in zip(stream.eeg_columns, looks, strict=True):
        name = stream.channels[column].name
        contact = "contact" if condition.contact.get(column, 1.0) <= POOR_CONTACT else OK
        found = faults[name], NOT_EEG if column in refused else OK, contact, look
        verdicts[name] = next((each for each in found if each != OK), OK)
    return verdicts


def not_eeg_alarm(engine: Engine, levels: Levels | None) -> str | None:
    if (found := engine.not_eeg()) is None:
        return None
    what = "the same on all channels" if found[0] == COMMON else "amplifier noise"
    if levels is not None and np.mean(levels.mains_uv > 2 * levels.eeg_uv) >= 0.5:
        what = "mostly mains hum"
    return (
        f"the signal is not EEG: it is {what}. Check that the cap is on, and that the reference "
        "and ground touch the skin. For a test signal, add --no-eeg-check."
    )


def contact_by_name(engine: Engine, condition: Condition) -> dict[str, float] | None:
    channels = engine.stream.channels
    return {channels[column].name: value for column, value in condition.contact.items()} or None
