"""Where a page's charts are drawn."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from bayes_agri.runtime import cores
from bayes_agri.sections import Chart
from bayes_agri.subprocess_worker import second_process

Draw = Callable[[Chart], bytes]


def draw_here(chart: Chart) -> bytes:
    from bayes_agri.report.plots import svg

    return svg(chart)


@contextmanager
def drawing_in_subprocess() -> Iterator[Draw]:
    """A second process loads matplotlib while the model is fitted, unless this one has it."""
    if cores() == 1 or "matplotlib.figure" in sys.modules:
        yield draw_here
        return
    with second_process("bayes_agri.report.plots", "matplotlib.backends.backend_svg") as worker:
        yield lambda chart: worker.run(partial(draw_here, chart))
