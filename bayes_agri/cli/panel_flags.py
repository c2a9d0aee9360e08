"""The flags for many series, for every command that takes a file."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli.flags import option, switch

if TYPE_CHECKING:
    from bayes_agri.job.model_file import ModelFile

_PANEL = "Many series"

# Not a key of the model file, so that a file from someone else cannot send the data anywhere.
Scheduler = Annotated[
    str | None, option(_PANEL, "ADDRESS", "Fit the series on this Dask scheduler's workers.")
]


def with_panel(
    job: "ModelFile",
    by: Annotated[
        list[str] | None,
        option(_PANEL, "COLUMN", "Fit a series for each value. May be repeated.", "--by"),
    ] = None,
    each_column: Annotated[
        bool, switch(_PANEL, "--each-column", "Fit each column of a wide table as a series.")
    ] = False,
    pool: Annotated[
        bool, switch(_PANEL, "--pool", "Let short series borrow their noise from long ones.")
    ] = False,
    sum_: Annotated[
        bool, switch(_PANEL, "--sum", "Forecast the total over the series too.")
    ] = False,
    weigh_by: Annotated[
        str | None,
        option(_PANEL, "COLUMN", "In that total, multiply each by its last value here, say area."),
    ] = None,
) -> "ModelFile":
    from bayes_agri.job.model_file import Panel

    flags = {"by": by, "each_column": each_column, "pool": pool, "sum": sum_, "weigh_by": weigh_by}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value}
    if not given:
        return job
    return replace(job, panel=replace(job.panel, **given) if job.panel else Panel(**given))
