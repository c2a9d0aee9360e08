"""The months of a growing season, and the month that a column such as rain_07 stands for."""

import re
from calendar import month_name
from collections import Counter
from collections.abc import Iterable, Sequence

from bayes_agri.errors import InputError, listed
from bayes_agri.schema import one_or_many
from bayes_agri.series.time_forms import month_number

_RANGE = re.compile(r"\s*(?:[-\u2010-\u2014:]|\.\.|\bto\b)\s*", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*[^\d_ .-])[_ .-]?(0?[1-9]|1[0-2])")
_WEATHER = re.compile("^(rain|pre?cp|precip|temp|tavg|tmean|tmax|tmin)$", re.IGNORECASE)
_NAMED = re.compile(r"(.+?)[_ .-]([^\W\d_]{3,9})")


def month_of(given: object) -> int:
    """From its name, whole or cut short, or its number."""
    text = str(given).strip()
    found = int(text) if text.isdecimal() else month_number(text) if len(text) > 2 else None
    if found is None or not 1 <= found <= 12:
        raise InputError(f"'{given}' is not a month. Write one as June, Jun or 6.")
    return found


def season_of(months: object) -> tuple[int, ...]:
    """From "Oct-Jul", "May,Jul" or a list. They keep the season's order, over at most a year."""
    found: list[int] = []
    for part in (x for entry in one_or_many(months) for x in str(entry).split(",")):
        first, *others = map(month_of, _RANGE.split(part.strip()))
        length = (others[-1] - first) % 12 if others else 0
        found += [(first + step - 1) % 12 + 1 for step in range(length + 1)]
    since_first = [(month - found[0]) % 12 for month in found]
    if not found or since_first != sorted(set(since_first)):
        raise InputError(
            f"The months '{months}' are not in the order of one season. Give each once, from "
            "sowing to harvest, as in Oct-Jul or May,Jul,Aug."
        )
    return tuple(found)


def column_month(column: str) -> tuple[str, int] | None:
    """The variable and the month of rain_07, rain7 or rain_jul. None for any other name."""
    if match := _NUMBERED.fullmatch(column.strip()):
        return match[1], int(match[2])
    if (match := _NAMED.fullmatch(column.strip())) and (month := month_number(match[2])):
        return match[1], month
    return None


def months_of(columns: Iterable[str]) -> dict[str, int]:
    """Of those `columns` that have one. A number that nothing sets apart, as in co2, is a month
    only for rain or temperature, or where other columns share the rest of the name."""
    parts = {name: found for name in columns if (found := column_month(name))}
    stems = Counter(stem for stem, _ in parts.values())
    return {
        name: month
        for name, (stem, month) in parts.items()
        if not name.strip()[len(stem)].isdigit() or stems[stem] > 1 or _WEATHER.search(stem)
    }


def season_in(columns: Sequence[str], stated: Sequence[int] = ()) -> tuple[int, ...]:
    """The columns' months, from the start of the season that was `stated`. Without one, three or
    more that cross New Year in a season's order keep it. Others, which may just have been sorted,
    start after the longest run of months that have no column."""
    months = list(dict.fromkeys(months_of(columns).values()))
    if not months:
        raise InputError(
            f"None of the regressors ({listed(columns) or 'there are none'}) is named for a month. "
            "End each weather column's name with its month, as in rain_06, or use --weather "
            "(ba.by_month in Python)."
        )
    since_first = [(month - months[0]) % 12 for month in months]
    first = max(months, key=lambda x: min((x - other - 1) % 12 for other in months))
    if len(months) > 2 and months != sorted(months) and since_first == sorted(since_first):
        first = months[0]
    return tuple(sorted(months, key=lambda month: (month - [*stated, first][0]) % 12))


def not_known_by(columns: Sequence[str], month: int, stated: Sequence[int] = ()) -> list[str]:
    """The columns of the months after `month`, where 0 stands for a time before the season.

    A month outside the season counts as after it if it is nearer its end than its start.
    """
    found = season_in(columns, stated)
    season = stated or found
    reached, length = ((x - season[0]) % 12 for x in (month, season[-1]))
    if not month or (reached > length and reached - length >= 12 - reached):
        reached = -1
    return [name for name, own in months_of(columns).items() if (own - season[0]) % 12 > reached]


def stage_name(month: int) -> str:
    return month_name[month] if month else "none"
