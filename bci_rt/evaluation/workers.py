"""Running the folds: here, on this computer's cores, or on a Dask cluster."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import joblib

from bci_rt.errors import UserError
from bci_rt.evaluation.jobs import Job, Outcome, run_job
from bci_rt.evaluation.replay import DecodedRun

logger = logging.getLogger(__name__)

Key = TypeVar("Key")
_CONNECT_S = 10.0
_MOST_WARNINGS = 6


def run_jobs(
    work: Sequence[tuple[Key, Job]],
    n_processes: int,
    scheduler: str | None,
    progress: Callable[[float], None],
) -> dict[Key, list[list[DecodedRun]]]:
    """For each key, the runs of each of its jobs, in the order of the jobs."""
    keys, jobs = [key for key, _ in work], [job for _, job in work]
    outcomes = _on_cores(jobs, n_processes) if scheduler is None else _on_cluster(jobs, scheduler)
    folds, told = defaultdict(list), dict[str, None]()
    for n_done, ((runs, said), key) in enumerate(zip(outcomes, keys, strict=True), 1):
        folds[key].append(runs)
        told |= dict.fromkeys(said)
        progress(n_done / len(work))
    for text in list(told)[:_MOST_WARNINGS]:
        logger.warning("in a fold: %s", text)
    if len(told) > _MOST_WARNINGS:
        logger.warning("the folds gave %d more warnings.", len(told) - _MOST_WARNINGS)
    return folds


def _on_cores(jobs: Sequence[Job], n_workers: int) -> Iterator[Outcome]:
    parallel = joblib.Parallel(n_workers, return_as="generator", max_nbytes=None)
    with warnings.catch_warnings():
        # joblib replaces a worker whose memory has grown, which loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        yield from parallel(map(joblib.delayed(run_job), jobs))


def _on_cluster(jobs: Sequence[Job], scheduler: str) -> Iterator[Outcome]:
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
        for future in [client.submit(run_job, job, pure=False) for job in jobs]:
            yield future.result()
