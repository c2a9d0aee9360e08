"""A long table's column of regions."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.series.names import find_name, folded, require_column
from bayes_agri.series.remarks import Gap


def key_of(cell: Any) -> Any:
    """A cell as a key: a code such as NA can be a name here, and 1988.0 is 1988."""
    if isinstance(cell, Gap):
        return cell.code
    if pd.isna(cell):
        return None
    return int(cell) if isinstance(cell, float) and cell.is_integer() else cell


def matched(key: Any) -> str:
    """What two tables' keys must share, whatever their letter case, spacing or leading zeros."""
    text = folded(key_of(key))
    return str(int(text)) if text.isdecimal() else text


def region_keys(table: pd.DataFrame, by: str) -> np.ndarray:
    """Each row's region, in the first of its spellings: all numbers, or else all text."""
    codes, cells = pd.factorize(table[require_column(table, by)].to_numpy(object))
    keys = [key_of(cell) for cell in cells]
    if (codes < 0).any() or "" in map(folded, keys):
        raise InputError(f"Some rows have no '{by}'. Fill it in, or remove them.")
    are_numbers, first = all(isinstance(key, int | np.integer) for key in keys), dict[str, Any]()
    spelt = [first.setdefault(matched(x), x if are_numbers else str(x).strip()) for x in keys]
    return np.array(spelt, np.int64 if are_numbers else object)[codes]


def flat_rows(frame: pd.DataFrame, by: str | None = None) -> pd.DataFrame:
    """With the regions as a column, where they were the index or one of its levels."""
    if frame.index.nlevels > 1 or (by and find_name([str(frame.index.name)], by)):
        return frame.reset_index()
    return frame
