"""The same tasks on Dask's workers. Dask gives a dead worker's tasks to the others."""

import itertools
import os
import pickle
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import cloudpickle

from bayes_agri.errors import InputError
from bayes_agri.many.cluster_versions import INSTALL, misunderstood, require_same_versions
from bayes_agri.many.workers import Finished, Result, Task, Workers
from bayes_agri.progress import Progress
from bayes_agri.version import __version__

_SECONDS_TO_CONNECT = 10
_MOST_AT_ONCE = 2000  # tasks that the scheduler holds


def _on_worker(sent: bytes, version: str) -> Result:
    """The task is unpickled only once the versions are known to agree."""
    if version != __version__:
        raise ImportError(f"a worker has bayes-agri {__version__}")
    from bayes_agri.many.workers import attempt

    return attempt(cloudpickle.loads(sent))


class _Errand:
    """Unpickling it runs `task`, so that Dask is sent only bytes and `pickle.loads`.

    A worker without bayes-agri then fails the task. Sent a function of ours, it would shut down.
    """

    def __init__(self, task: Task) -> None:
        self._task = task

    def __reduce__(self) -> tuple[Any, ...]:
        return _on_worker, (cloudpickle.dumps(self._task), __version__)


def _result(client: Any, future: Any) -> Result:
    """A worker that joined after the first check may be the cause of a failure."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except CancelledError:
        raise ConnectionError("Lost the Dask scheduler. Start it, and run again") from None
    except KilledWorker:
        require_same_versions(client)
        return "Each worker that took it up died. Give the workers more memory, and run again."
    except Exception as error:
        if os.environ.get("BAYES_AGRI_DEBUG"):
            raise
        require_same_versions(client)
        raise InputError(f"The cluster cannot run the fits ({error!r}). {INSTALL}") from None


def _on_cluster(
    client: Any, progress: Progress, tasks: Mapping[str, Task], finished: Finished
) -> None:
    from distributed import as_completed

    if not client.nthreads():
        progress("Waiting for a worker to join the scheduler", None)
        require_same_versions(client)  # the scheduler's need not wait
        client.wait_for_workers(1)
    require_same_versions(client)
    waiting, names = iter(tasks), {}

    def submitted(count: int) -> list[Any]:
        new = {
            client.submit(pickle.loads, pickle.dumps(_Errand(tasks[name])), pure=False): name
            for name in itertools.islice(waiting, count)
        }
        names.update(new)
        return list(new)

    try:
        running = as_completed(submitted(_MOST_AT_ONCE), loop=client.loop)
        for future in running:
            finished(names[future], _result(client, future))
            del names[future]
            running.update(submitted(1))
    finally:
        for future in names:
            future.release()


def _connected(address: str) -> Any:
    from distributed import Client

    # Made in two steps, as one that fails to connect must be closed, or it holds up Python's exit.
    client = Client.__new__(Client)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mismatched versions")  # those that matter are errors
            Client.__init__(client, address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except Exception as error:
        with suppress(Exception):
            client.close()
        if not isinstance(error, OSError | ValueError):
            raise misunderstood(error) from None
        raise InputError(
            f"No Dask scheduler answers at '{address}'. Start one with `dask scheduler`, and "
            "give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    return client


@contextmanager
def cluster_workers(scheduler: Any, progress: Progress) -> Iterator[Workers]:
    """`scheduler` is an address, or a client, which stays open."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A scheduler needs Dask, the extra bayes-agri[cluster]. In a clone, run pip install "
            "'.[cluster]'; elsewhere, pip install 'dask[distributed]'."
        ) from None
    if isinstance(scheduler, Client):
        yield partial(_on_cluster, scheduler, progress)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"The scheduler must be a Dask client or an address, not {scheduler!r}.")
    progress("Connecting to the scheduler", None)
    with _connected(scheduler) as client:
        yield partial(_on_cluster, client, progress)
