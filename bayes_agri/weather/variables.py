"""What a weather column measures, as far as its name tells."""

import re
from collections.abc import Iterable

from bayes_agri.series.names import folded, is_code
from bayes_agri.series.time_columns import PARTS, YEAR_NAMES
from bayes_agri.weather.seasons import column_month


def _named(*, anywhere: str = "$^", word: str = "$^") -> re.Pattern[str]:
    return re.compile(rf"{anywhere}|(?<![a-z])(?:{word})(?![a-z])")


_RAIN = _named(
    anywhere="rain|prec|prcp|pluie|lluvia|chuva|pioggia|niederschlag|neerslag|regen",
    word="ppt|pcp|pr|pp|rr|rsk|tp|pre",
)
_OTHER_AMOUNTS = _named(
    anywhere="evap|snowfall|sunshine|irrigation|degree.?days|runoff|chill|(?<![a-z])days",
    word="snow|sun|gdd|kdd|edd|hdd|cdd|heat|pet|aet|et|eto|etp|ev|sq|sdk|hours",
)
_NO_AMOUNT = _named(anywhere="depth|index|pressure|intensity|probab")
_WARMTH = _named(
    anywhere="temp", word="t|t2m|tas|tmp|t(?:as)?(?:max|min|avg|ave|mean|med)|t[gxnm]k?|tmm[xn]"
)
_HIGHEST = _named(anywhere="max", word="txk?|tmmx|high")
_LOWEST = _named(anywhere="min(?![a-z]{2})|minim", word="tnk?|tmmn|low|mint|mintemp")
_NOT_AIR = _named(anywhere="apparent|soil|dew|wet|ground|water|range|skin")
_PLACE = _named(word="lat|latitude|lon|long|longitude|elev|elevation|altitude|doy|fips|station")


def is_rain(name: str) -> bool:
    return bool(_RAIN.search(folded(name)) and "grain" not in folded(name))


def is_amount(name: str) -> bool:
    """Whether a month's figure is the sum of its days', and not their mean."""
    is_summed = is_rain(name) or _OTHER_AMOUNTS.search(folded(name))
    return bool(is_summed and not _NO_AMOUNT.search(folded(name)))


def is_label(name: str) -> bool:
    """Whether a column of numbers says where or when, and is no weather."""
    is_time = folded(name) in (*YEAR_NAMES, *PARTS)
    return is_time or is_code(name) or bool(_PLACE.fullmatch(folded(name)))


def temperatures(names: Iterable[str]) -> dict[str, str]:
    """The first of the air's "highest", "lowest" and "mean" temperature, where there is one."""
    found: dict[str, str] = {}
    for name, text in ((name, folded(name)) for name in names):
        is_warmth = _WARMTH.search(text) or re.fullmatch(
            r"(max|min|mean|avg)[_ .]?t|high|low", text
        )
        if is_warmth and not _NOT_AIR.search(text):
            kind = (
                "highest" if _HIGHEST.search(text) else "lowest" if _LOWEST.search(text) else "mean"
            )
            found.setdefault(kind, name)
    return found


def warmth_and_rain(columns: Iterable[str]) -> list[tuple[str, str]]:
    """Each month's pair of a temperature and its rain: heat does most harm when it is dry."""
    parts = {own: name for name in columns if (own := column_month(name))}
    variables = list(dict.fromkeys(variable for variable, _ in parts))
    found = temperatures(variables)
    warmth = found.get("mean") or found.get("highest") or ""
    rain = next(filter(is_rain, variables), "")
    return [
        (name, parts[rain, month])
        for (variable, month), name in parts.items()
        if variable == warmth and (rain, month) in parts
    ]
