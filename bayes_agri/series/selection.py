"""Keeps the rows that a user asks for."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, unknown
from bayes_agri.series.labels import labels_of, time_index
from bayes_agri.series.table import require_column


def rows_where(frame: pd.DataFrame, conditions: Mapping[str, str]) -> pd.DataFrame:
    """The rows in which each named column has the given value, without those columns."""
    for name, wanted in conditions.items():
        column = frame[require_column(frame, name)]
        numeric = column.dtype.kind in "iuf"
        matches = column == (pd.to_numeric(wanted, errors="coerce") if numeric else wanted)
        if not matches.any():
            raise unknown(f"row whose '{name}' is", wanted, column.dropna().unique())
        frame = frame[matches].drop(columns=name)
    return frame


def _comparable(index: pd.Index, bound: str) -> tuple[np.ndarray, float | str]:
    """The index and a bound on it in one ordered form. A year or month takes in all its parts."""
    if index.dtype.kind in "if":
        if re.fullmatch(r"-?\d+(\.\d*)?", bound):
            return index.to_numpy(), float(bound)
    else:
        labels = labels_of(index)
        for text in (bound, *labels_of(time_index(pd.Index([bound])))):
            starts = np.array([label[: len(text)] for label in labels])
            if (
                len(text) >= 4
                and _shape(starts[0]) == _shape(text)
                and _ends_a_field(labels[0], text)
            ):
                return starts, text
    raise InputError(f"Cannot place '{bound}' among times such as {labels_of(index)[0]}.")


def _shape(label: str) -> list[str]:
    return ["0" if character.isdigit() else character for character in label]


def _ends_a_field(label: str, text: str) -> bool:
    return not label[len(text) : len(text) + 1].isdigit()


def rows_between(table: pd.DataFrame, first: str | None, last: str | None) -> pd.DataFrame:
    keep = np.ones(len(table), bool)
    for bound, inside in ((first, np.greater_equal), (last, np.less_equal)):
        if bound is not None:
            keep &= inside(*_comparable(table.index, bound))
    if not keep.any():
        labels = labels_of(table.index.sort_values())
        raise InputError(
            f"No rows lie between {first or 'the start'} and {last or 'the end'}. "
            f"The data run from {labels[0]} to {labels[-1]}."
        )
    return table[keep]
