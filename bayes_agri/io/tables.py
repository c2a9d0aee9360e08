"""The one reader of tables: from a file of any kind to a DataFrame on a time index."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from warnings import warn

import pandas as pd

from bayes_agri.errors import FitWarning, InputError, listed
from bayes_agri.io.agencies import as_meant
from bayes_agri.io.columns import typed
from bayes_agri.io.data_section import Data
from bayes_agri.io.delimited import table_in_text
from bayes_agri.io.files import STANDARD_INPUT, decoded, read_bytes
from bayes_agri.io.marks import unmarked, with_marks
from bayes_agri.io.sheet import Layout
from bayes_agri.io.tucson import is_tucson, read_tucson
from bayes_agri.io.workbooks import is_workbook, table_in_workbook
from bayes_agri.io.year_rows import with_parts_stacked
from bayes_agri.schema import build
from bayes_agri.series.aggregation import Aggregation, aggregated
from bayes_agri.series.missing_codes import likely_code_warnings
from bayes_agri.series.remarks import (
    agency_value,
    remarks_on,
    warnings_in,
    with_gaps_counted,
    with_remarks,
)
from bayes_agri.series.selection import rows_between, rows_where, widened
from bayes_agri.series.table import as_frame, on_found_time, on_time
from bayes_agri.series.time_columns import find_time_column

_RING_COLUMN = re.compile(r".+_raw")  # in NOAA's template


def _typed(
    layout: Layout, separator: str, data: Data, y: str | None
) -> tuple[pd.DataFrame, list[str]]:
    layout, legend = as_meant(
        with_parts_stacked(layout, [x for x in (data.time, y) if x and x != "time"])
    )
    missing = [*(data.missing or ()), *legend.missing]
    columns, marks = unmarked(layout.columns, legend, missing)
    frame, warnings = typed(columns, separator, data.decimal, missing)
    frame = with_remarks(
        with_marks(as_frame(frame), marks),
        units={name: unit for name, unit in layout.units.items() if name in frame},
        notes=layout.notes,
        date_order=data.date_order,
        titles=layout.titles,
        cores=sum(bool(_RING_COLUMN.fullmatch(name)) for name in frame) == len(columns) - 1 > 0,
    )
    return frame, [*layout.warnings, *warnings]


def _rings(text: str, source: str) -> tuple[pd.DataFrame, list[str]]:
    frame, warnings = read_tucson(text, source)
    return with_remarks(frame, cores=True), warnings


def read_data(data: Data, y: str | None = None) -> tuple[pd.DataFrame, list[str]]:
    """All the rows of a table or a Tucson file, and warnings about how it was read.

    `y` is the series' column, if the user has named one.
    """
    path = Path(data.file or "")
    source = "The standard input" if str(path) == STANDARD_INPUT else str(path)
    content = read_bytes(path)
    if is_workbook(content):
        # Text in a workbook may have either decimal mark, as it may between tabs.
        return _typed(table_in_workbook(content, source, data.sheet), "\t", data, y)
    if data.sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets. Leave --sheet out.")
    text, notes = decoded(content, source, data.encoding)
    if is_tucson(text, path):
        return _rings(text, source)
    layout, separator = table_in_text(text, source)
    return _typed(layout._replace(notes=[*notes, *layout.notes]), separator, data, y)


def holds_rings(path: Path) -> bool:
    """Whether a file on disk is of ring widths. A pipe can be read only once, and is not asked."""
    with suppress(InputError, OSError):
        if path.is_file():
            return bool(read_data(Data(file=str(path)))[0].attrs.get("cores"))
    return False


def with_time(frame: pd.DataFrame, time: str | None) -> pd.DataFrame:
    """`frame` on its time column. A lone column is taken as readings in order, numbered from 1."""
    if time is None and len(frame.columns) == 1:
        return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
    if time is not None:
        return on_time(frame, time)
    if (time := find_time_column(frame)) is None:
        raise InputError(
            f"Cannot tell which of {listed(frame.columns)} holds the time. "
            "Name it with --time (time= in Python)."
        )
    return on_found_time(frame, time)


def shaped(frame: pd.DataFrame, data: Data, time: str | None) -> pd.DataFrame:
    """The chosen rows on their time, cut, spread and gathered as `data` asks."""
    table = rows_between(with_time(frame, time), data.from_, data.to)
    table = with_gaps_counted(widened(table, data.wide) if data.wide else table)
    return aggregated(table, Aggregation.of(data.aggregate)) if data.aggregate else table


def read(
    path: str | os.PathLike[str],
    *,
    time: str | None = None,
    where: Mapping[str, object] | None = None,
    wide: str | None = None,
    aggregate: str | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a text table, a workbook or a ring file, as the command does.

    Parameters
    ----------
    path : str or path
        Its kind is known by its content. Agencies' downloads are read as they come.
    time : str, optional
        The time column, or several, as in "year,month". Left out, it is found.
    where : dict, optional
        Keeps the rows in which each column has that value.
    wide : str, optional
        Makes a column of each value of this one.
    aggregate : str, optional
        Gathers readings into longer periods, as in "month:sum" or "year:mean,rain=sum".
    missing : str, number or a list of them, optional
        Further codes for a missing value.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1.
    decimal : {"point", "comma"}, optional
        The decimal mark, where the file leaves it open.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order within a date, likewise.
    encoding : str, optional
        Such as "cp1250".

    Returns
    -------
    DataFrame
        On a time index, with NaN for a gap. `attrs` holds the columns' "units", and the codes that
        were read as "missing".

    Examples
    --------
    >>> with open("farm.csv", "w") as file:
    ...     print("year;crop", "2021;4,5", "2022;(D)", "2023;5,1", sep="\\n", file=file)
    >>> ba.read("farm.csv")["crop"].to_dict()
    {2021: 4.5, 2022: nan, 2023: 5.1}
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"ba.read takes the path of a file, and not a {type(path).__name__}.")
    conditions = {name: str(value) for name, value in (where or {}).items()}
    entries = {"file": os.fspath(path), "where": conditions, "wide": wide, "aggregate": aggregate}
    of_file = {"sheet": sheet, "decimal": decimal, "date_order": date_order, "encoding": encoding}
    data = build(Data, {**entries, **of_file, "missing": missing, "time": time}, "ba.read")
    frame, warnings = read_data(data)
    table = shaped(rows_where(frame, data.where), data, time)
    if value := agency_value(table):
        with suppress(InputError):  # a table of several units has none of its own
            table = with_remarks(table, **remarks_on(table, [value]), counted_rows=len(table))
    numeric = table.select_dtypes("number")
    warnings += warnings_in(table.attrs)
    warnings += likely_code_warnings({x: numeric[x].to_numpy(float) for x in numeric}, table.attrs)
    for warning in dict.fromkeys(warnings):
        warn(warning, FitWarning, stacklevel=2)
    return table
