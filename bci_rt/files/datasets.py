"""`datasets fetch`: public recordings, through MNE's downloader and into its cache."""

import logging
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from os import PathLike
from pathlib import Path

from bci_rt.errors import UserError

logger = logging.getLogger(__name__)

_SUBJECTS, _RUNS = range(1, 110), range(1, 15)
# Rest with open eyes, and imagery of left and right, then of fists and feet.
_USUAL_RUNS = (1, 4, 8, 12, 6, 10, 14)


def fetch_dataset(
    name: str,
    subject: int,
    runs: Sequence[int] | None = None,
    *,
    folder: str | PathLike[str] | None = None,
) -> list[Path]:
    """One subject's files. Those that are in the cache already are not downloaded again."""
    if name.strip().casefold() != "physionet":
        raise UserError(f"there is no data set '{name}'. The only one is physionet.")
    runs = runs or _USUAL_RUNS
    if subject not in _SUBJECTS or not set(runs) <= set(_RUNS):
        raise UserError(
            f"PhysioNet has subjects 1 to 109 and runs 1 to 14, but subject {subject} and runs "
            f"{','.join(map(str, runs))} were asked for."
        )
    from mne.datasets import eegbci

    try:
        if folder is not None:
            Path(folder).mkdir(parents=True, exist_ok=True)
        with redirect_stdout(sys.stderr):
            paths = eegbci.load_data(
                subject, list(runs), path=folder, update_path=False, verbose="ERROR"
            )
    except (OSError, ValueError) as error:
        raise UserError(
            f"cannot fetch subject {subject} from PhysioNet: {error}. Check the connection and the "
            "folder; the files that have arrived are kept."
        ) from error
    logger.info(
        "EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000), ODC-By 1.0."
    )
    return [Path(path) for path in paths]
