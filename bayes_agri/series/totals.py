"""Tells a total, of a year or a season, from the months or quarters that it stands among."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayes_agri.series.time_forms import INITIALS, label_as, month_number, span_ends

TOTAL = re.compile(
    r"((grand|sub|annual|overall)[- ]?)?(totals?|sum|mean|average|avg\.?|totaal|gesamt|summe)"
    r"(:| [^=]{0,30})?|annual",
    re.IGNORECASE,
)
WHOLE_YEAR = re.compile(
    f"{TOTAL.pattern}|ann|yearly|((marketing|calendar|crop|full) )?year|jahr|j-d|d-n", re.IGNORECASE
)
_HALF_YEAR = re.compile(r"(h|s|semest(er|re)|half) ?[12]", re.IGNORECASE)
_SEASON = re.compile(r"win|spr|aut|m?13|(growing )?season", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)[12]\d{3}(?!\d)")


def _spans_months(text: str) -> bool:
    if len(ends := span_ends(text)) == 2:
        return all(map(month_number, ends))
    return len(text) > 2 and text in INITIALS and not month_number(text)


def is_total_of_parts(text: str, kind: str) -> bool:
    """Whether a label, with or without its year, is for a longer period than a time of `kind`."""
    if kind in ("year", "crop year"):
        return bool(TOTAL.fullmatch(text))
    part = _YEAR.sub("", text).strip(" -_,./")
    if (text and not part) or WHOLE_YEAR.fullmatch(part):
        return True
    if kind == "half-year":
        return False
    if kind == "quarter":
        return bool(_HALF_YEAR.fullmatch(part))
    is_part_of_year = _HALF_YEAR.fullmatch(part) or label_as("quarter", f"2000 {part}")
    return bool(is_part_of_year or _SEASON.fullmatch(part) or _spans_months(part))


def totals_among_parts(parts: Sequence[str]) -> np.ndarray:
    """For a column of months or quarters whose years are in another."""
    distinct = {part for part in parts if part and not WHOLE_YEAR.fullmatch(part)}
    months = sum(bool(month_number(x) or re.fullmatch(r"M?(0?[1-9]|1[0-2])", x)) for x in distinct)
    has_weeks = any(part.isdecimal() and int(part) > 13 for part in distinct)
    kind = "month" if 2 * months > len(distinct) and not has_weeks else "quarter"
    found = {part: bool(part) and is_total_of_parts(part, kind) for part in set(parts)}
    return np.array([found[part] for part in parts], bool)


def totals_among_rows(years: Sequence[str], parts: Sequence[str]) -> np.ndarray:
    """A season is a total only in a year that has parts of its own, and a month 13 after twelve."""
    is_total = totals_among_parts(parts)
    finer = Counter(year for year, total in zip(years, is_total, strict=True) if not total)
    for i in np.flatnonzero(is_total).tolist():
        least = 0 if WHOLE_YEAR.fullmatch(parts[i]) else 12 if parts[i].isdecimal() else 1
        is_total[i] = finer[years[i]] >= least
    return is_total


def totals_among_times(labels: Sequence[str]) -> np.ndarray:
    """For a column of whole labels. A year with no months of its own is no total of them."""
    found: set[str] = set()
    for kind in ("month", "quarter"):
        if 2 * sum(bool(label_as(kind, x)) for x in labels[:60]) > len(labels[:60]):
            others = {x for x in set(labels) if not label_as(kind, x)}
            years = {year for x in set(labels) - others for year in _YEAR.findall(x)}
            dated = (x for x in others if years.intersection(_YEAR.findall(x)))
            # 2001-13 is likelier a slip than a total.
            found = {x for x in dated if is_total_of_parts(x, kind) and not x.endswith("-13")}
            break
    return np.array([label in found for label in labels], bool)
