"""Running the folds: here, on this computer's cores, or on a Dask cluster."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import joblib

from bci_rt.errors import UserError

logger = logging.getLogger(__name__)

Job = TypeVar("Job")
Key = TypeVar("Key")
Run = TypeVar("Run")
_CONNECT_S = 10.0
_MOST_WARNINGS = 6


@dataclass
class Outcome(Generic[Run]):
    runs: list[Run] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Workers:
    n_processes: int
    scheduler: str | None
    progress: Callable[[float], None]

    def run(
        self, function: Callable[[Job], Outcome[Run]], work: Sequence[tuple[Key, Job]]
    ) -> dict[Key, list[list[Run]]]:
        """For each key, the runs of each of its jobs, in the order of the jobs."""
        jobs = [job for _, job in work]
        if self.scheduler is None:
            outcomes = _on_cores(function, jobs, self.n_processes)
        else:
            outcomes = _on_cluster(function, jobs, self.scheduler)
        runs: dict[Key, list[list[Run]]] = defaultdict(list)
        told: dict[str, None] = {}
        for n_done, (outcome, (key, _)) in enumerate(zip(outcomes, work, strict=True), 1):
            runs[key].append(outcome.runs)
            told |= dict.fromkeys(outcome.warnings)
            self.progress(n_done / len(work))
        for text in list(told)[:_MOST_WARNINGS]:
            logger.warning("in a fold: %s", text)
        if len(told) > _MOST_WARNINGS:
            logger.warning("the folds gave %d more warnings.", len(told) - _MOST_WARNINGS)
        return runs


@contextmanager
def collecting(told: list[str]) -> Iterator[None]:
    """Collect warnings in `told`, since a worker's log would be lost and folds repeat them."""
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: told.append(record.getMessage())  # type: ignore[method-assign]
    package = logging.getLogger("bci_rt")
    package.addHandler(handler)
    package.propagate = False
    try:
        yield
    finally:
        package.removeHandler(handler)
        package.propagate = not any(type(each) is logging.Handler for each in package.handlers)


def _on_cores(function: Callable[[Job], Run], jobs: Sequence[Job], n_workers: int) -> Iterator[Run]:
    parallel = joblib.Parallel(n_workers, return_as="generator", max_nbytes=None)
    with warnings.catch_warnings():
        # joblib replaces a worker whose memory has grown, which loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        yield from parallel(map(joblib.delayed(function), jobs))


def _on_cluster(
    function: Callable[[Job], Run], jobs: Sequence[Job], scheduler: str
) -> Iterator[Run]:
    try:
        from distributed import Client
    except ImportError as error:
        raise UserError('--scheduler needs Dask: pip install "bci-rt[cluster]"') from error
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(
            f"cannot reach a Dask scheduler at {scheduler}. Start one with `dask scheduler`, and "
            "give its address as tcp://HOST:PORT."
        ) from error
    with client:
        for future in [client.submit(function, job, pure=False) for job in jobs]:
            yield future.result()
