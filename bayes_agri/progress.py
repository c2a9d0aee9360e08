"""Progress on standard error: a bar in a terminal or notebook, and a line a stage elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called with a stage's name and the share of it that is done, or None where that is unknown.
Progress = Callable[[str, float | None], None]


def silent(stage: str, done: float | None) -> None:
    """Report nothing."""


def _lines() -> Progress:
    seen: set[str] = set()

    def report(stage: str, done: float | None) -> None:
        if stage not in seen:
            seen.add(stage)
            sys.stderr.write(f"{stage} ...\n")

    return report


@contextmanager
def showing(wanted: bool | None) -> Iterator[Progress]:
    """A reporter. With `wanted` None, it shows progress only where someone is watching."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    if wanted is False or not (wanted or watched):
        yield silent
    elif not sys.stderr.isatty():
        yield _lines()
    else:
        from rich import progress as rich
        from rich.console import Console

        columns = (rich.SpinnerColumn(), "{task.description}", rich.BarColumn())
        with rich.Progress(
            *columns, rich.TimeElapsedColumn(), console=Console(stderr=True), transient=True
        ) as bar:
            task = bar.add_task("Starting", total=1.0)
            # A task that reaches its total stops the clock and the spinner for good.
            yield lambda stage, done: bar.update(
                task, description=stage, completed=min(done or 0.0, 0.999)
            )
