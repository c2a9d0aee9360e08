"""The same tasks on Dask's workers. Dask gives a dead worker's tasks to the others."""

import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from bayes_agri.errors import InputError
from bayes_agri.progress import Progress
from bayes_agri.version import __version__

if TYPE_CHECKING:
    from bayes_agri.panel.workers import Finished, Result, Task, Workers

_SECONDS_TO_CONNECT = 10
_MOST_AT_ONCE = 2000  # tasks that the scheduler holds
_INSTALL = f"Install bayes-agri {__version__} on the scheduler and on every worker."


def _on_worker(sent: bytes, version: str) -> "Result":
    """A task travels as bytes, so that the scheduler neither looks inside nor imports JAX."""
    if version != __version__:
        raise ImportError(f"A worker has version {__version__}")
    import cloudpickle

    from bayes_agri.panel.workers import attempt

    return attempt(cloudpickle.loads(sent))


def _result(future: Any) -> "Result":
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return "Each worker that took it up died. Give the workers more memory, and run again."
    except CancelledError:
        raise ConnectionError("Lost the Dask scheduler. Start it, and run again") from None
    except (ImportError, RuntimeError) as error:
        raise InputError(f"The cluster cannot run the fits ({error}). {_INSTALL}") from None


def _on_cluster(
    client: Any, progress: Progress, tasks: Mapping[str, "Task"], finished: "Finished"
) -> None:
    import cloudpickle
    from distributed import as_completed

    if not client.nthreads():
        progress("Waiting for a worker to join the scheduler", None)
    waiting, names = iter(tasks), {}

    def submitted(count: int) -> list[Any]:
        new = {
            client.submit(_on_worker, cloudpickle.dumps(tasks[name]), __version__, pure=False): name
            for name in itertools.islice(waiting, count)
        }
        names.update(new)
        return list(new)

    try:
        running = as_completed(submitted(_MOST_AT_ONCE), loop=client.loop)
        for future in running:
            finished(names[future], _result(future))
            del names[future]
            running.update(submitted(1))
    finally:
        for future in names:
            future.release()


@contextmanager
def cluster_workers(scheduler: Any, progress: Progress) -> Iterator["Workers"]:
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
    try:
        client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at '{scheduler}'. Start one with `dask scheduler`, and "
            "give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        yield partial(_on_cluster, client, progress)
