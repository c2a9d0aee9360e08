"""What the downloads of USDA's Quick Stats and of KNMI say of their own values."""

import re

import pandas as pd

from bayes_agri.series.names import find_name
from bayes_agri.series.remarks import unit_column, with_remarks

_MEASURED_IN = re.compile(r"MEASURED IN (.+)$|- (ACRES|OPERATIONS)\b", re.IGNORECASE)
_KNMI_LEGEND = re.compile(r"^#? *([A-Z][A-Z\d]*) +[=:] (.*)$", re.MULTILINE)
_KNMI_UNIT = re.compile(r"\(in ([^()]+)\)|in \(([^()]+)\)")
_KNMI_TRACE = re.compile(r"-1 (?:voor|for) <")


def _unit_in(item: object) -> str | None:
    match = _MEASURED_IN.search(str(item))
    return match[1] or match[2] if match else None


def _quick_stats(frame: pd.DataFrame) -> pd.DataFrame:
    """The unit is the end of each row's data item."""
    item = find_name(frame.columns, "Data Item")
    if item is None or "Unit" in frame or unit_column(frame):
        return frame
    units = {name: _unit_in(name) for name in frame[item].unique()}
    return frame.assign(Unit=frame[item].map(units).astype(object))


def _knmi(frame: pd.DataFrame, preamble: str) -> pd.DataFrame:
    """Its legend gives each column's unit, and says where -1 means too little to measure."""
    units, notes = {}, {}
    for name, legend in _KNMI_LEGEND.findall(preamble):
        if name not in frame:
            continue
        if found := _KNMI_UNIT.findall(legend):
            units[name] = "".join(found[-1])  # English comes after Dutch
        if _KNMI_TRACE.search(legend) and (is_trace := frame[name] == -1).any():
            frame = frame.assign(**{name: frame[name].mask(is_trace, 0.0)})
            notes[name] = f"In '{name}', KNMI's -1 for too little to measure was read as 0."
    return with_remarks(frame, units=units, column_notes=notes)


def with_agency_remarks(frame: pd.DataFrame, preamble: str) -> pd.DataFrame:
    return _knmi(_quick_stats(frame), preamble)
