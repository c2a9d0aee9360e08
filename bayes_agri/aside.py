"""A second Python process, for work that on a thread would only take turns at Python's lock.

It is there to save time. Whatever cannot be sent to it, or fails there, is done here instead.
Unlike `multiprocessing`, it never runs the user's script again, and needs no guard in it.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from bayes_agri.runtime import OBJECTS_BETWEEN_COLLECTIONS

Result = TypeVar("Result")


class Aside:
    def __init__(self, process: Any = None) -> None:
        self._process, self._in_use = process, threading.Lock()

    def run(self, task: Callable[[], Result]) -> Result:
        """In the second process if that is free, and otherwise in this thread."""
        if (process := self._process) and self._in_use.acquire(blocking=False):
            try:
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except Exception:  # a fault of the task's own will show again below
                self._process = None
                process.kill()
            finally:
                self._in_use.release()
        return task()


@contextmanager
def second_process(*modules: str, settings: Mapping[str, str] | None = None) -> Iterator[Aside]:
    """It imports `modules` at once. It ends with the block, or when this process's pipe closes."""
    same_modules = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *modules],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **same_modules, **(settings or {})},
        )
    except OSError:
        yield Aside()
        return
    try:
        yield Aside(process)
    finally:
        process.kill()
        with suppress(OSError), process:
            pass  # leaving closes the pipes, and waits


def _serve(modules: list[str]) -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that is printed may get among the answers
    for name in modules:
        __import__(name)
    with suppress(EOFError):
        while True:
            pickle.dump(pickle.load(sys.stdin.buffer)(), answers)
            answers.flush()


if __name__ == "__main__":
    _serve(sys.argv[1:])
