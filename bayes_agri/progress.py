"""Progress on standard error: a bar in a terminal or notebook, and a line a stage elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Called with a stage's name and the share of it that is done, or None where that is unknown.
Progress = Callable[[str, float | None], None]

_BEFORE_COUNT = ", done "
_SECONDS_A_LINE = 15
_BAR = 30  # characters


def silent(stage: str, done: float | None) -> None:
    """Report nothing."""


def counted(progress: Progress, stage: str, done: int, total: int) -> None:
    progress(f"{stage}{_BEFORE_COUNT}{done:,} of {total:,}", done / total)


def _lines() -> Progress:
    """A count is repeated now and then in a log, and redrawn as a bar in a notebook."""
    told: dict[str, float] = {}

    def report(stage: str, done: float | None) -> None:
        name, is_count, _ = stage.partition(_BEFORE_COUNT)
        if is_count and done is not None and "ipykernel" in sys.modules:
            bar = "█" * round(_BAR * done)
            sys.stderr.write(f"\r{bar:░<{_BAR}} {stage}" + ("\n" if done == 1 else ""))
        elif name not in told or (is_count and time.monotonic() - told[name] > _SECONDS_A_LINE):
            told[name] = time.monotonic()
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
