"""Many runs at once, over the machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
_job: Callable[[int], Any]


def run_all(job: Callable[[int], T], count: int, jobs: int = 0) -> Iterator[T]:
    """`job(0)`, `job(1)`, … in order. With `jobs` 0 it uses every core. `job` must be picklable."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    jobs = min(jobs or cores, count // 4)
    if jobs <= 1:
        yield from map(job, range(count))
        return
    # The matrices are tiny, so threads inside each worker would only compete with the other workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with multiprocessing.get_context("spawn").Pool(jobs, _adopt, (job,)) as pool:
        yield from pool.imap(_work, range(count))


def _adopt(job: Callable[[int], Any]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _work(index: int) -> Any:
    return _job(index)
