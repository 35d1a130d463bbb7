"""The rule tables of `erd-fuzzy`, which are TOML files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field, PositiveFloat

from bci_rt.extend.detector import (
    Settings,
    UserError,
    listing,
    load_plugin,
    plugin_names,
    read_toml,
)
from bci_rt.extend.dsp import Mamdani

GAMMA, MU_BETA = (Path(__file__).with_name(f"{name}.toml") for name in ("gamma", "mu-beta"))
BANDS = ("alpha", "beta", "gamma")
DESYNC = "desync"

_LEVELS = ("l", "a", "h", "xh")
_PRIMES = str.maketrans("\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}", "''")


class _Table(Settings):
    threshold: float = Field(gt=0, lt=1)
    inputs: str
    rules: tuple[str, ...] = Field(min_length=1, max_length=1024)


class _Spans(Settings):
    alpha: PositiveFloat = 3.0
    beta: PositiveFloat = 2.0
    gamma: PositiveFloat = 1.5


class _File(Settings):
    span_db: _Spans = _Spans()
    onset: _Table
    end: _Table


@dataclass(frozen=True)
class System:
    inputs: tuple[str, ...]
    inference: Mamdani
    threshold: float

    def infer(self, levels: dict[str, float]) -> float:
        return self.inference.infer(np.array([levels[name] for name in self.inputs]))


@dataclass(frozen=True)
class Rules:
    """`spans_db` is how far from its baseline each of `BANDS` is wholly low, or high."""

    spans_db: tuple[float, ...]
    onset: System
    end: System


def load_rules(name_or_file: str) -> Rules:
    names, path = plugin_names("rule"), Path(name_or_file).expanduser()
    if name_or_file.casefold() in names:
        path = load_plugin("rule", name_or_file)
    elif not path.exists():
        raise UserError(f"'{name_or_file}' is neither a rule set ({listing(names)}) nor a file.")
    stored = _File.parse(read_toml(path), str(path))
    known = [*BANDS, *(f"{band}'" for band in BANDS)]
    return Rules(
        tuple(getattr(stored.span_db, band) for band in BANDS),
        _system(stored.onset, known, f"{path}, [onset]"),
        _system(stored.end, [DESYNC, *known], f"{path}, [end]"),
    )


def _words(line: str) -> list[str]:
    joined = re.sub(r"\s+or\s+|\s*[|/]\s*", "|", line.casefold().translate(_PRIMES))
    return re.sub(r"->|[,;]", " ", joined).replace("mu", "alpha").split()


def _system(table: _Table, known: list[str], where: str) -> System:
    inputs = _words(table.inputs)
    if not inputs or not set(inputs) <= set(known):
        raise UserError(f"{where}: inputs is '{table.inputs}', but they are of {listing(known)}.")
    n_sets = [len(_LEVELS) if name == DESYNC else len(_LEVELS) - 1 for name in inputs]
    allowed = np.zeros((len(table.rules), len(inputs), len(_LEVELS)), dtype=bool)
    gives = []
    for marks, rule in zip(allowed, table.rules, strict=True):
        *cells, output = _words(rule) or [""]
        taken = [set(cell.split("|")) - {"any"} for cell in cells]
        is_sound = len(cells) == len(inputs) and all(
            each <= set(_LEVELS[:count]) for each, count in zip(taken, n_sets, strict=True)
        )
        if not is_sound or output not in _LEVELS:
            raise UserError(
                f"{where}: the rule '{rule}' must have L, A, H, several as in L|A, or any for each "
                f"of {listing(inputs)}, and then -> and one of L, A, H and XH."
            )
        marks[:] = [[level in each for level in _LEVELS] for each in taken]
        gives.append(_LEVELS.index(output))
    inference = Mamdani(n_sets, allowed, np.array(gives), len(_LEVELS))
    return System(tuple(inputs), inference, table.threshold)
