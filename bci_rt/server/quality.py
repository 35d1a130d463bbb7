"""One word for each channel, from the engine's findings and the device's own contact values."""

from bci_rt.engine.engine import Engine
from bci_rt.engine.survey import Levels
from bci_rt.messages import OK
from bci_rt.stream.source import Condition

POOR_CONTACT = 0.5


def channel_verdicts(engine: Engine, levels: Levels | None, condition: Condition) -> dict[str, str]:
    """The gate's faults come first, since they are what stops decisions."""
    stream, faults = engine.stream, engine.channel_quality()
    looks = [OK] * len(stream.eeg_columns) if levels is None else levels.verdicts()
    verdicts = {}
    for column, look in zip(stream.eeg_columns, looks, strict=True):
        name = stream.channels[column].name
        contact = "contact" if condition.contact.get(column, 1.0) <= POOR_CONTACT else OK
        verdicts[name] = next((each for each in (faults[name], contact, look) if each != OK), OK)
    return verdicts


def contact_by_name(engine: Engine, condition: Condition) -> dict[str, float] | None:
    channels = engine.stream.channels
    return {channels[column].name: value for column, value in condition.contact.items()} or None
