"""The flags that say which data to read, for every command that takes a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from bayes_agri.cli.flags import option, pairs

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data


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
