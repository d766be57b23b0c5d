"""A Dask cluster as an executor that says what is wrong with it, and never waits in silence."""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager, suppress
from typing import Any

from astropy.utils.exceptions import AstropyUserWarning

from astro_fluc._version import __version__

RESUME = "with a checkpoint, run the same search again to resume"
# A warning comes after so many seconds without a worker. Dask restarts one in less.
WARN_AFTER = 15.0
# A scheduler counts as lost after so many seconds without an answer. A busy one pauses far less.
LOST_AFTER = 120.0


class Cluster(Executor):
    """Runs tasks only on workers that have this release, however late they join."""

    def __init__(self, client: Any, worker_timeout: float | None) -> None:
        self._client, self._timeout = client, worker_timeout
        self._executor = client.get_executor(pure=False)
        self._run = _checked_runner(__version__)
        self._last_seen, self._warned = time.monotonic(), False

    def check_workers(self) -> None:
        """Raise ImportError, before any work is sent, if a present worker lacks this release."""
        if self.threads():
            with self._connected():
                answers = self._client.run(self._run, None, on_error="return")
            # A worker that merely failed to answer is checked with its first task.
            if wrong := [each for each in answers.values() if isinstance(each, ImportError)]:
                raise ImportError(f"{wrong[0]} ({len(wrong)} of {len(answers)} workers are unfit)")

    def threads(self) -> int:
        """How many tasks can run now. With no workers this warns, and at the time limit fails."""
        with self._connected():
            count = sum(self._client.nthreads(callback_timeout=LOST_AFTER).values())
        waited = time.monotonic() - self._last_seen
        if count:
            self._last_seen, self._warned = time.monotonic(), False
        elif self._timeout is not None and waited >= self._timeout:
            raise TimeoutError(
                f"the cluster had no workers for {self._timeout:g} s; start some and, {RESUME}"
            )
        elif waited >= WARN_AFTER and not self._warned:
            self._warned = True
            message = (
                "the cluster has no workers; waiting for some to join. --worker-timeout "
                "(worker_timeout=) sets a limit"
            )
            warnings.warn(message, AstropyUserWarning, stacklevel=1)
        return count

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        """Send a call as bytes, which no worker unpickles until it has passed the check."""
        from distributed.protocol.pickle import dumps

        call = dumps((fn, args, kwargs))
        with self._connected():
            return self._executor.submit(self._run, call)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Withdraw the tasks that are under way."""
        if self._client.status == "running":
            with suppress(OSError):  # The scheduler may be going, and then so are its tasks.
                self._executor.shutdown(wait=False)

    @contextmanager
    def _connected(self) -> Iterator[None]:
        if self._client.status != "running":
            raise lost_scheduler()
        try:
            yield
        except Exception as error:
            # Dask has several errors for a lost connection, according to when it notices.
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise lost_scheduler() from error
            raise


def lost_scheduler() -> ConnectionError:
    """The error for a scheduler that has gone, or that has dropped this search's tasks."""
    return ConnectionError(f"lost the Dask scheduler; start the cluster again and, {RESUME}")


def _checked_runner(version: str) -> Callable[..., Any]:
    """A nested function travels whole, so it runs even where this package is missing."""

    def search_chunk(call: bytes | None, dask_worker: Any = None) -> Any:
        import pickle
        from importlib import import_module

        from distributed import get_worker

        try:
            found = import_module("astro_fluc").__version__
        except Exception as error:  # A broken installation fails in any number of ways.
            problem = f"cannot import astro_fluc ({error})"
        else:
            problem = "" if found == version else f"has astro_fluc {found}"
        if problem:
            with_address = f"the Dask worker at {(dask_worker or get_worker()).address} {problem}"
            raise ImportError(f"{with_address}; install astro_fluc {version} there and restart it")
        if call is None:
            return None
        function, args, kwargs = pickle.loads(call)
        return function(*args, **kwargs)

    return search_chunk
