"""The warning about seizures, and the file that remembers that it was accepted."""

import json
import logging
import os
import sys
from datetime import UTC, datetime
from pathlib import Path

logger = logging.getLogger(__name__)

TITLE = "Flashing light can cause seizures"
WARNING = (
    "This program shows flashes or flicker, which can cause an epileptic seizure,",
    "even in someone who has never had one. Everyone who can see the screen is at risk.",
    "Do not go on if any of them has epilepsy, has had a seizure, or has a close relative",
    "with epilepsy. Keep the room lit, and do not leave the subject alone.",
    "Stop at once at any twitching, dizziness, confusion or change in vision.",
    "The space bar stops the flashing. Covering one eye with a hand also helps.",
)
_FILE, _VERSION = "flashing.json", 1


def config_folder() -> Path:
    if given := os.environ.get("BCI_RT_CONFIG_DIR"):
        return Path(given)
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (never raises)
    usual = {"win32": "AppData/Roaming", "darwin": "Library/Application Support"}
    named = os.environ.get("APPDATA" if os.name == "nt" else "XDG_CONFIG_HOME")
    return Path(named or home / usual.get(sys.platform, ".config")) / "bci-rt"


def is_accepted(folder: Path | None = None) -> bool:
    """For the person whose folder this is, or else for the user. A damaged file counts as no."""
    try:
        stored = json.loads(((folder or config_folder()) / _FILE).read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return isinstance(stored, dict) and stored.get("accepted") is True


def remember(folder: Path | None = None) -> None:
    file = (folder or config_folder()) / _FILE
    now = datetime.now(UTC).isoformat(timespec="seconds")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps({"version": _VERSION, "accepted": True, "time": now}), "utf-8")
    except OSError as error:
        logger.warning(
            "cannot write %s (%s), so the warning will come again.", file, error.strerror
        )
