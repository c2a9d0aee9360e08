"""The flags that say which data to read, for every command that takes a file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from bayes_agri.cli.flags import option, pairs

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data


def data_section(
    file: Annotated[Path, Argument(metavar="DATA", help="A table with a row for each reading.")],
    time: Annotated[
        str | None, option("Data", "COLUMN", "The column that holds the time.", "--time")
    ] = None,
    where: Annotated[
        list[str] | None, option("Data", "COLUMN=VALUE", "Keep only these rows. May be repeated.")
    ] = None,
    from_: Annotated[str | None, option("Data", "TIME", "The first time to use.", "--from")] = None,
    to: Annotated[str | None, option("Data", "TIME", "The last time to use.")] = None,
) -> "Data":
    from bayes_agri.io.data_section import Data

    conditions = pairs(where, "--where", "COLUMN=VALUE, such as state=Iowa")
    return Data(file=str(file), time=time, where=conditions, from_=from_, to=to)
