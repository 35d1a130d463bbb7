"""Formats that are recognised but not read, and how to convert each into one that is."""

import re
from pathlib import Path

_HEAD_BYTES = 512


def _through_mne(reader: str) -> str:
    return f'Convert it with MNE-Python: mne.io.read_raw_{reader}(FILE).save("run_raw.fif").'


_AS_CSV = "Save the table as CSV."
_AS_ARRAY = "Save the signal as a .npz or .mat file."
# Each entry has the format's name, its first bytes, its suffixes and how to convert it.
_FORMATS: tuple[tuple[str, bytes | None, str, str], ...] = (
    (
        "an OpenViBE stream file (.ov)",
        rb"\x1a\x45\xdf\xa3.{1,16}OpenViBE",
        ".ov",
        "Convert it to CSV or GDF with openvibe-convert, which comes with OpenViBE. Or, in the "
        "Designer, connect the signal and the stimulations of a Generic stream reader to a CSV "
        "File Writer. The .mat files of convert_ov2mat are read too.",
    ),
    ("an ANT Neuro recording", rb"(RIFF|RF64).{4,8}CNT ", "", _through_mne("ant")),
    ("a Neuroscan recording", rb"Version 3\.0\0", ".cnt", _through_mne("cnt")),
    ("an EGI recording", None, ".mff", _through_mne("egi")),
    ("a Curry recording", None, ".cdt", _through_mne("curry")),
    ("a Nihon Kohden recording", rb"(EEG-[12][12]00|QI-403A)", "", _through_mne("nihon")),
    ("a Neuroelectrics NEDF recording", None, ".nedf", _through_mne("nedf")),
    ("a Micromed recording", rb"\* MICROMED", ".trc", "Export it as EDF."),
    ("a spreadsheet", None, ".xlsx .xlsm .xls .ods .numbers", _AS_CSV),
    ("a Parquet or Feather table", rb"PAR1|ARROW1", "", _AS_CSV),
    ("an HDF5 file", rb"\x89HDF", "", _AS_ARRAY),
    ("a Python pickle, which could run code", None, ".pkl .pickle", _AS_ARRAY),
    ("an archive", rb"PK\x03\x04|\x1f\x8b|7z\xbc\xaf|Rar!", "", "Unpack it first."),
)


def conversion_advice(path: Path) -> str | None:
    """Advice for a file that no reader accepts, or None if its format is unknown."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        head = b""
    for what, beginning, suffixes, advice in _FORMATS:
        is_by_content = beginning is not None and re.match(beginning, head, re.DOTALL)
        if is_by_content or path.suffix.casefold() in suffixes.split():
            return f"{path} is {what}. bci-rt does not read that format. {advice}"
    return None
