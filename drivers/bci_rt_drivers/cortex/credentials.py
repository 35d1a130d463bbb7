"""A Cortex application's credentials. No message ever quotes them, or the file that holds them."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

from bci_rt.extend.driver import UserError, read_text

_PAIR = re.compile(r"""([\w-]{1,40})["']?\s*[=:]\s*["']?([^\s"',]*)""")


@dataclass(frozen=True, repr=False)
class Credentials:
    client_id: str
    client_secret: str
    licence: str = ""


def load_credentials(file: Path | None) -> Credentials:
    """From a file of `key = value` lines if one is given, and otherwise from the environment."""
    if file is None:
        pairs = [pair for pair in os.environ.items() if pair[0].upper().startswith("EMOTIV_")]
    else:
        lines = (line for line in read_text(file).splitlines() if not line.lstrip().startswith("#"))
        pairs = [(found[1], found[2]) for line in lines for found in _PAIR.finditer(line)]
    values = {
        re.sub("[_-]", "", key.casefold()).removeprefix("emotiv"): value.strip()
        for key, value in pairs
    }
    if not (values.get("clientid") and values.get("clientsecret")):
        problem = (
            "Set EMOTIV_CLIENT_ID and EMOTIV_CLIENT_SECRET, or give emotiv?credentials=FILE"
            if file is None
            else f"{file} must have the lines client_id = ... and client_secret = ..."
        )
        raise UserError(
            "Cortex needs the id and secret of an application, which you register in your Emotiv "
            f"account. {problem}."
        )
    licence = values.get("license") or values.get("licence", "")
    return Credentials(values["clientid"], values["clientsecret"], licence)
