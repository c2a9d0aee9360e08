"""Works through the series, here or on a cluster, and keeps each result as it comes."""

import os
import threading
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

from bayes_agri.errors import InputError
from bayes_agri.panel.store import Store, packed
from bayes_agri.progress import Progress, counted
from bayes_agri.runtime import cores, double_precision, in_parallel, on_one_core

_WAITING = 2  # threads beyond the cores, as some are always waiting for Python's lock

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


def on_threads(tasks: Mapping[str, Task], finished: Finished, threads: int | None = None) -> None:
    """A series to a thread, so that one's work in Python overlaps another's compiled work."""
    few, one_at_a_time = len(tasks) < cores(), threading.Lock()

    def work(name: str) -> None:
        result = attempt(tasks[name], on_all_cores=few)
        with one_at_a_time:
            finished(name, result)

    in_parallel(work, list(tasks), threads=threads or cores() + _WAITING)


@dataclass
class Runner:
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
