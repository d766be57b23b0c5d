"""Run tasks in this process, in local processes or on a Dask cluster, a few at a time."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from operator import index
from typing import Any

from astropy import units as u

from astro_fluc.survey.cluster import RESUME, Cluster, lost_scheduler
from astro_fluc.units import positive

# A task is a label, which stays in this process, and a function, which may run anywhere.
Task = tuple[Any, Callable[[], Any]]
Results = Generator[tuple[Any, Any], None, None]
Engine = Callable[[Iterable[Task]], Results]

_THREADED_LIBRARIES = ("OMP", "OPENBLAS", "MKL")
_DIED = f"a worker process died, perhaps for lack of memory; {RESUME}"
_POLL = 1.0  # While nothing finishes, the workers are looked at once in so many seconds.


def choose_engine(n_jobs: int, client: Any, worker_timeout: Any = None) -> Engine:
    """A function that runs tasks, and yields each label with its result in any order."""
    if isinstance(n_jobs, bool) or not hasattr(n_jobs, "__index__") or n_jobs == 0 or n_jobs < -1:
        raise ValueError(
            f"n_jobs must be a number of processes, or -1 for all cores, not {n_jobs!r}"
        )
    if client is not None:
        if not hasattr(client, "get_executor"):
            raise TypeError(
                f"client must be a dask.distributed.Client, not {type(client).__name__}"
            )
        if n_jobs != 1:
            raise ValueError("give n_jobs or a Dask client, not both")
        limit = None if worker_timeout is None else positive("worker_timeout", worker_timeout, u.s)
        return lambda tasks: _on_dask(tasks, Cluster(client, limit))
    if worker_timeout is not None:
        raise ValueError("worker_timeout is for a Dask cluster; give --scheduler (client=) too")
    count = _available_cores() if n_jobs == -1 else index(n_jobs)
    return _in_process if count == 1 else lambda tasks: _in_processes(tasks, count)


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _in_process(tasks: Iterable[Task]) -> Results:
    return ((label, run()) for label, run in tasks)


def _in_processes(tasks: Iterable[Task], count: int) -> Results:
    # Forking saves each worker seconds of imports, but another thread might hold a lock.
    can_fork = sys.platform == "linux" and threading.active_count() == 1
    context = multiprocessing.get_context("fork" if can_fork else "spawn")
    pool = ProcessPoolExecutor(count, context, _start_worker)
    try:
        yield from _submit(tasks, pool, lambda: count)
    except BrokenExecutor as error:
        guard = "" if can_fork else '. A script must call search under `if __name__ == "__main__":`'
        raise ChildProcessError(_DIED + guard) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    from threadpoolctl import threadpool_limits

    # The workers fill the cores, so each keeps to one thread. The call limits the libraries that
    # are loaded already, and the variables limit those to come.
    threadpool_limits(1)
    os.environ.update({f"{name}_NUM_THREADS": "1" for name in _THREADED_LIBRARIES})
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """After kill -9, a pool's workers would otherwise wait for work for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _on_dask(tasks: Iterable[Task], cluster: Cluster) -> Results:
    import dask
    from distributed import KilledWorker

    try:
        cluster.check_workers()
        # A chunk of light curves from memory is large by design, and only a few exist at once.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
            yield from _submit(tasks, cluster, cluster.threads)
    except KilledWorker as error:
        raise ChildProcessError(_DIED) from error
    except CancelledError as error:
        raise lost_scheduler() from error
    finally:
        cluster.shutdown()


def _submit(tasks: Iterable[Task], executor: Executor, workers: Callable[[], int]) -> Results:
    """Keep two tasks a worker under way, so that none idles and the input is never all read."""
    pending: dict[Future, Any] = {}

    def finished() -> Results:
        while not (done := wait(pending, _POLL, FIRST_COMPLETED).done):
            workers()  # A cluster in trouble says so here.
        # Good results come first, so that they are saved before a failure is raised.
        for future in sorted(done, key=lambda each: each.cancelled() or bool(each.exception())):
            yield pending.pop(future), future.result()

    limit = 0
    for label, run in tasks:
        try:
            pending[executor.submit(run)] = label
            if len(pending) >= limit:
                limit = 2 * max(workers(), 1)  # A cluster may grow or shrink.
        except (OSError, BrokenExecutor):  # What has finished is handed over to be saved first.
            if any(future.done() for future in pending):
                yield from finished()
            raise
        while len(pending) >= limit:
            yield from finished()
    while pending:
        yield from finished()
