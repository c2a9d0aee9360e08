"""Draws a page's charts in a second process, which loads matplotlib while the model is fitted.

Drawing is all Python, so on a thread it would only take turns with the rest of the work.
"""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from bayes_agri.runtime import cores
from bayes_agri.sections import Chart

Draw = Callable[[Chart], bytes]


def draw_here(chart: Chart) -> bytes:
    from bayes_agri.report.plots import svg

    return svg(chart)


def _draw_in(process: Any, chart: Chart) -> bytes:
    try:
        pickle.dump(chart, process.stdin)
        process.stdin.flush()
        return pickle.load(process.stdout)
    except Exception:  # it only saves time, and a chart's own fault will show again here
        process.kill()
        return draw_here(chart)


@contextmanager
def drawing_aside() -> Iterator[Draw]:
    """The process ends with the block, or by itself when this one's pipe closes."""
    try:
        process: Any = subprocess.Popen(
            [
                sys.executable,
                "-P",
                "-m",
                __name__,
            ],  # -P: nothing is imported from the data's folder
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        yield draw_here
        return
    try:
        yield partial(_draw_in, process)
    finally:
        process.kill()
        with suppress(OSError), process:
            pass  # leaving closes the pipes and waits


def gains_from_drawing_aside() -> bool:
    return cores() > 1 and "matplotlib.figure" not in sys.modules


def _serve() -> None:
    gc.disable()  # the process lasts for one page
    from bayes_agri.report.plots import svg

    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError):
        while True:
            pickle.dump(svg(pickle.load(sys.stdin.buffer)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
