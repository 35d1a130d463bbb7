"""Running the folds: here, on this computer's cores, or on a Dask cluster."""

import warnings
from collections.abc import Iterator, Sequence

import joblib

from bci_rt.errors import UserError
from bci_rt.evaluation.jobs import Job, Outcome, run_job

_CONNECT_S = 10.0


def run_jobs(jobs: Sequence[Job], n_workers: int, scheduler: str | None) -> Iterator[Outcome]:
    """The outcomes, in the order of the jobs."""
    if scheduler is not None:
        yield from _on_cluster(jobs, scheduler)
        return
    parallel = joblib.Parallel(n_workers, return_as="generator", max_nbytes=None)
    with warnings.catch_warnings():
        # joblib replaces a worker whose memory has grown, which loses nothing.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
        yield from parallel(map(joblib.delayed(run_job), jobs))


def _on_cluster(jobs: Sequence[Job], scheduler: str) -> Iterator[Outcome]:
    try:
        from distributed import Client
    except ImportError as error:
        raise UserError("--scheduler needs Dask: pip install 'bci-rt[cluster]'.") from error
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
