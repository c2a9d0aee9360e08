"""Works through the series, here or on a cluster, and keeps each result as it comes."""

import os
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax

from bayes_agri.compile_cache import cache_environment
from bayes_agri.errors import InputError
from bayes_agri.many.store import Store, packed
from bayes_agri.progress import Progress, counted
from bayes_agri.runtime import (
    cores,
    device_named,
    double_precision,
    in_parallel,
    on_one_core,
    rare_collections,
    side_by_side,
)
from bayes_agri.subprocess_worker import SubprocessWorker, second_process

_WORTH_A_PROCESS = 300  # series; it has to compile every program for itself

Task = Callable[[], Any]  # gives what JSON can hold
Result = bytes | str  # that, packed; or why there is none
Finished = Callable[[str, Result], None]
Workers = Callable[[Mapping[str, Task], Finished], None]


def attempt(task: Task, on_all_cores: bool = False) -> Result:
    """Whatever goes wrong with one series, the others carry on."""
    try:
        with double_precision(), nullcontext() if on_all_cores else on_one_core():
            return packed(task())
    except InputError as error:
        return str(error)
    except Exception as error:
        if os.environ.get("BAYES_AGRI_DEBUG"):
            raise
        return f"{error!r}. This is a fault in bayes-agri; BAYES_AGRI_DEBUG=1 shows where."


def _is_on_the_usual_cpu() -> bool:
    """Whether a second process, which knows of no default device, would use the same one."""
    return bool(device_named(None) == jax.devices()[0]) and jax.default_backend() == "cpu"


def on_threads(tasks: Mapping[str, Task], finished: Finished, threads: int | None = None) -> None:
    """A series to a thread, so that one's work in Python overlaps another's compiled work.

    In a long run, one thread at a time hands its series to a second process.
    """
    few, one_at_a_time = len(tasks) < cores(), threading.Lock()
    is_long = len(tasks) >= _WORTH_A_PROCESS and cores() > 1
    is_shared = is_long and threads is None and _is_on_the_usual_cpu()
    helper = (
        second_process(settings=cache_environment())
        if is_shared
        else nullcontext(SubprocessWorker())
    )
    with rare_collections(), side_by_side(threads is not None), helper as worker:

        def work(name: str) -> None:
            result = worker.run(partial(attempt, tasks[name], on_all_cores=few))
            with one_at_a_time:
                finished(name, result)

        # One more than the cores, as some thread is always waiting for Python's lock.
        in_parallel(work, list(tasks), threads=threads or cores() + 1)


@dataclass
class Runner:
    """Hands tasks to the workers, but for those whose results the store already has."""

    workers: Workers
    store: Store | None
    progress: Progress
    marks: set[str] = field(default_factory=set)  # the fingerprints of this run's results
    resumed: int = 0  # of the latest stage's series

    def run(
        self, stage: str, tasks: Mapping[str, Task], mark_of: Callable[[str], str]
    ) -> tuple[dict[str, bytes], dict[str, str]]:
        """The results and the failures, both in the order of `tasks`."""
        store = self.store
        marks = {name: mark_of(name) for name in tasks} if store else {}
        stored = {name: store.get(mark) for name, mark in marks.items()} if store else {}
        results: dict[str, Result] = {name: x for name, x in stored.items() if x is not None}
        self.marks.update(marks.values())
        self.resumed = len(results)

        def finished(name: str, result: Result) -> None:
            if store and isinstance(result, bytes):
                store.put(marks[name], result)
            results[name] = result
            counted(self.progress, stage, len(results), len(tasks))

        if left := {name: task for name, task in tasks.items() if name not in results}:
            counted(self.progress, stage, len(results), len(tasks))
            self.workers(left, finished)
        ordered = [(name, results[name]) for name in tasks]
        return (
            {name: x for name, x in ordered if isinstance(x, bytes)},
            {name: x for name, x in ordered if isinstance(x, str)},
        )
