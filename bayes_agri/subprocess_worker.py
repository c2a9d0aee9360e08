"""A second Python process, for work that on a thread would only take turns at Python's lock.

It is there to save time. Whatever cannot be sent to it, or fails there, is done here instead.
Unlike `multiprocessing`, it never runs the user's script again, and needs no guard in it.
"""

import gc
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any, TypeVar

from bayes_agri.runtime import OBJECTS_BETWEEN_COLLECTIONS

Result = TypeVar("Result")

_SECONDS_TO_EXIT = 5  # in which a failing process says why


def _pickled(task: Callable[[], Any]) -> bytes | None:
    """None for a task that holds a lambda, or anything else that only this process has."""
    try:
        sent = pickle.dumps(task)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return None if b"__main__" in sent else sent


class SubprocessWorker:
    def __init__(self, process: Any = None) -> None:
        self._process, self._in_use = process, threading.Lock()
        self.is_broken = False  # whether it failed at a task that then worked here

    def run(self, task: Callable[[], Result]) -> Result:
        """In the second process if that is free, and otherwise in this thread."""
        has_failed = False
        if self._in_use.acquire(blocking=False):
            try:
                if (process := self._process) and (sent := _pickled(task)):
                    process.stdin.write(sent)
                    process.stdin.flush()
                    return pickle.load(process.stdout)
            except Exception:  # a fault of the task's own will show again below
                self._process, has_failed = None, True
            finally:
                self._in_use.release()
        result = task()
        if has_failed:
            self.is_broken = True
        return result


def _cause(process: "subprocess.Popen[bytes]", log: IO[bytes]) -> str:
    try:
        status = process.wait(_SECONDS_TO_EXIT)
    except subprocess.TimeoutExpired:
        return "its answer could not be read"
    if status < 0:
        return f"it was stopped by signal {-status}"
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines()
    return lines[-1] if lines else f"it ended with status {status}"


def _report(cause: object) -> None:
    warnings.warn(
        f"The second process that shares the work failed ({cause}). The results are not affected, "
        "but took longer. If it happens again, check the free memory and the installation.",
        stacklevel=4,
    )


@contextmanager
def second_process(
    *modules: str, settings: Mapping[str, str] | None = None
) -> Iterator[SubprocessWorker]:
    """It imports `modules` at once. It ends with the block, or when this process's pipe closes.

    If it could not start, or broke down, a warning gives the cause.
    """
    same_modules = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    with ExitStack() as stack:
        try:
            log = stack.enter_context(tempfile.TemporaryFile())
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *modules],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, **same_modules, **(settings or {})},
            )
        except OSError as error:
            _report(error)
            process = None
        worker = SubprocessWorker(process)
        try:
            yield worker
            if process and worker.is_broken:
                _report(_cause(process, log))
        finally:
            if process:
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
