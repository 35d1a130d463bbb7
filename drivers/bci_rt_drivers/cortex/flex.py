"""The Flex's wiring: which site on the head each of its connectors leads to."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bci_rt.extend.driver import UserError, listing, normalise_name, read_text

EXAMPLE = "emotiv?mappings=CMS:TP9,DRL:TP10,LA:C3,LB:Cz,RA:C4"

_REFERENCES = ("CMS", "DRL")
_CONNECTOR = re.compile(r"CMS|DRL|[LR][A-Z]")
_PAIR = re.compile(r"""\b(\w{1,20})["']?[ \t]*[=:][ \t]*["']?(\w+)""")


def is_flex(headset_id: str) -> bool:
    return "FLEX" in headset_id.partition("-")[0].upper()


def load_mappings(text: str) -> dict[str, str]:
    """From pairs such as `LA:C3`, or from a JSON or TOML file that holds such pairs."""
    is_file = not re.fullmatch(r"[\w\s,;=:]+", text) or not _PAIR.search(text)
    lines = (read_text(Path(text)) if is_file else text).splitlines()
    pairs = [pair for line in lines for pair in _PAIR.findall(line.partition("#")[0])]
    pairs = [(connector.upper(), normalise_name(site)) for connector, site in pairs]
    # A file from Emotiv's software has other entries too.
    mappings = {key: site for key, site in pairs if _CONNECTOR.fullmatch(key)}
    connectors = [key for key, _ in pairs if key in mappings or not is_file]
    sites = list(mappings.values())
    if unknown := [key for key in connectors if key not in mappings]:
        problem = f"the Flex has no connector {listing(unknown)}"
    elif twice := sorted({e for each in (connectors, sites) for e in each if each.count(e) > 1}):
        problem = f"{listing(twice)} is given twice"
    elif not mappings.keys() > set(_REFERENCES):
        problem = "it needs CMS, DRL and at least one sensor"
    else:
        return mappings
    raise UserError(f"the option mappings is wrong: {problem}. An example is {EXAMPLE}.")


def reported_mappings(headset: Mapping[str, Any]) -> dict[str, str]:
    """The mappings of a connected Flex, if Cortex reports them."""
    found = headset.get("flexMappings") or headset.get("flexMapping") or {}
    return dict(found.get("mappings", found))


def is_wired_as(headset: Mapping[str, Any], mappings: Mapping[str, str]) -> bool:
    if reported := reported_mappings(headset):
        return reported == mappings
    sites = {site for connector, site in mappings.items() if connector not in _REFERENCES}
    return sites == set(map(normalise_name, headset.get("sensors", ()))) - {
        mappings[connector] for connector in _REFERENCES
    }
