"""The flags that say which data to read and how to split them, for every command with a file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from bayes_agri.cli.flags import option, pairs, switch

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data
    from bayes_agri.job.model_file import ModelFile


def data_section(
    file: Annotated[
        Path, Argument(metavar="DATA", help="A text table or a workbook; - for standard input.")
    ],
    time: Annotated[
        str | None, option("Data", "COLUMN", "The column that holds the time.", "--time")
    ] = None,
    where: Annotated[
        list[str] | None, option("Data", "COLUMN=VALUE", "Keep only these rows. May be repeated.")
    ] = None,
    from_: Annotated[str | None, option("Data", "TIME", "The first time to use.", "--from")] = None,
    to: Annotated[str | None, option("Data", "TIME", "The last time to use.")] = None,
    wide: Annotated[
        str | None, option("Data", "COLUMN", "Make a column of each of its values.")
    ] = None,
    aggregate: Annotated[
        str | None,
        option("Data", "PERIOD:HOW", "Gather the readings, as in year:mean or month:sum."),
    ] = None,
    missing: Annotated[
        list[str] | None,
        option("File", "CODE", "Another code for a missing value. May be repeated."),
    ] = None,
    sheet: Annotated[
        str | None, option("File", "NAME", "A workbook's sheet, by name or number.")
    ] = None,
    decimal: Annotated[
        str | None, option("File", "MARK", "point or comma, where 1,234 could be either.")
    ] = None,
    date_order: Annotated[
        str | None, option("File", "ORDER", "dmy, mdy or ymd, where 03/04/05 could be any.")
    ] = None,
    encoding: Annotated[
        str | None, option("File", "NAME", "The text's encoding, such as cp1250.")
    ] = None,
) -> "Data":
    from bayes_agri.io.data_section import Data
    from bayes_agri.schema import build

    return build(
        Data,
        {
            "file": str(file),
            "time": time,
            "where": pairs(where, "--where", "COLUMN=VALUE, such as state=Iowa"),
            "from": from_,
            "to": to,
            "wide": wide,
            "aggregate": aggregate,
            "missing": missing or None,
            "sheet": sheet,
            "decimal": decimal,
            "date_order": date_order,
            "encoding": encoding,
        },
        "[data]",
    )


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
    joint: Annotated[
        bool,
        switch(_PANEL, "--joint", "Fit all in one model, with pooled effects and shared years."),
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

    flags = {
        "by": by,
        "each_column": each_column,
        "pool": pool,
        "sum": sum_,
        "weigh_by": weigh_by,
        "joint": joint,
    }
    given: dict[str, Any] = {name: value for name, value in flags.items() if value}
    if not given:
        return job
    return replace(job, panel=replace(job.panel, **given) if job.panel else Panel(**given))
