"""What the operator is told while a server runs: changes, and no floods."""

import logging
import math

from bci_rt.errors import listing
from bci_rt.messages import OK, Status

logger = logging.getLogger(__name__)

_REPEAT_S = 30.0
_JUDGED_AFTER_S = 1.5
# A lost source is logged where it is lost, and neither a wrong rate nor lumps go away.
_REPEAT_BY_ALARM_S = {"source": math.inf, "model": math.inf, "rate": 3600.0, "lumps": 3600.0}


class OperatorLog:
    def __init__(self, source_name: str) -> None:
        self._source_name = source_name
        self._told_state = "starting"
        self._told_at: dict[tuple[str, ...], float] = {}
        self._running_since = math.inf
        self._bad_since: dict[str, float] = {}
        self._told_gaps = 0
        self._told_tallies: dict[str, str] = {}
        self._told_good = self._had_disk_alarm = False

    def tell(self, status: Status) -> None:
        """Log what is new in a status."""
        if status.state != self._told_state:
            self._tell_state(status)
        self._tell_alarms(status)
        if status.gaps > self._told_gaps and self._is_news(status.time, "gaps"):
            self._told_gaps = status.gaps
            logger.warning(
                "gaps so far: %d, with %d samples lost.", status.gaps, status.lost_samples
            )
        self._tell_dropped(status)
        if status.state == "running":
            self._running_since = min(self._running_since, status.time)
            self._tell_quality(status)

    def _tell_dropped(self, status: Status) -> None:
        tallies = {
            f"ignoring `{kind}` messages, so far: ": ", ".join(
                f"{count} {reason.replace('_', ' ')}" for reason, count in counts.items()
            )
            for kind, counts in status.rejected.items()
        }
        tallies["MQTT messages that could not be sent, so far: "] = str(status.mqtt_dropped or "")
        for name, counts in status.detectors.items():
            tallies[f"{name} cannot keep up; windows skipped so far: "] = str(
                counts["skipped"] or ""
            )
        for subject, tally in tallies.items():
            if tally != self._told_tallies.get(subject, "") and self._is_news(status.time, subject):
                self._told_tallies[subject] = tally
                logger.warning("%s%s.", subject, tally)

    def _tell_state(self, status: Status) -> None:
        if status.state != "stalled":
            logger.info("%s, with %d samples so far.", status.state, status.samples)
        elif self._is_news(status.time, "stalled"):
            logger.warning("stalled: no samples from '%s'.", self._source_name)
        else:
            return
        self._told_state = status.state

    def _tell_alarms(self, status: Status) -> None:
        for kind, text in status.alarms.items():
            is_logged_already = kind == "mqtt" or (kind == "source" and status.state != "starting")
            repeat_s = _REPEAT_BY_ALARM_S.get(kind, _REPEAT_S)
            subject = text if kind == "model" else kind
            if not is_logged_already and self._is_news(status.time, subject, repeat_s=repeat_s):
                logger.warning("%s", text)
        if self._had_disk_alarm and "recording" not in status.alarms:
            logger.info("the recording is being written again, and is whole.")
        self._had_disk_alarm = "recording" in status.alarms

    def _tell_quality(self, status: Status) -> None:
        """A swallow makes a channel noisy for a moment, which is not worth a warning."""
        bad = {name: reason for name, reason in (status.quality or {}).items() if reason != OK}
        self._bad_since = {name: self._bad_since.get(name, status.time) for name in bad}
        news = [
            f"{name} ({reason})"
            for name, reason in bad.items()
            if (reason != "noisy" or status.time - self._bad_since[name] > _JUDGED_AFTER_S)
            and self._is_news(status.time, "channel", name)
        ]
        if news:
            self._told_good = False
            logger.warning("bad signal on %s.", listing(news, 8))
        is_judged = status.time - self._running_since > _JUDGED_AFTER_S
        if status.quality and is_judged and not bad and not self._told_good:
            self._told_good = True
            logger.info("the signal is good on all %d EEG channels.", len(status.quality))

    def _is_news(self, now: float, *subject: str, repeat_s: float = _REPEAT_S) -> bool:
        if subject in self._told_at and now - self._told_at[subject] < repeat_s:
            return False
        self._told_at[subject] = now
        return True
