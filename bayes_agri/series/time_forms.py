"""The ways in which one time label may be written, with the months' names in six languages."""

import functools
import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

ROMAN = ("I", "II", "III", "IV")
# Each one's first month, north of the equator.
SEASONS = {"winter": 12, "spring": 3, "summer": 6, "autumn": 9, "fall": 9}
_NTH = ("first", "second", "third", "fourth")
INITIALS = "JFMAMJJASOND" * 2  # so that a run of months may pass December

_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"(?P<year>\d{4}|\d\d)"
_RECENT_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_PREFIX = r"(?:(?:FY|MY|CY|YR|Y|X) ?)?"
_MONTH, _PACKED_MONTH = r"(?P<month>0?[1-9]|1[0-2])", r"(?P<month>0[1-9]|1[0-2])"
_NAME = r"(?P<name>[^\W\d_]{3,10}\.?)"
_DAY = r"(?P<day>\d\d?)(?P<ordinal>st|nd|rd|th)?"
_QUARTER = r"(?:Q|Qtr\.?|Quarter|Quartal|Trimestre|T|K) ?(?P<quarter>[1-4])"
_NTH_QUARTER = (
    r"(?P<quarter>[1-4])(?P<ordinal>st|nd|rd|th)?[.º°]? ?(?:Q|Qtr\.?|Quarter|Quartal|Trimestre|T)"
)
_ROMAN = r"Q?(?P<roman>I{1,3}|IV)"
_SPAN = r"(?P<span>[^\W\d_]{3,10} ?(?:[-\u2013/]|to|thru) ?[^\W\d_]{3,10})"
_WORD = rf"(?P<word>[JFMASOND]{{3}}|{'|'.join(SEASONS)}|(?:{'|'.join(_NTH)}) quarter)"
_HALF = r"[HS](?P<half>[12])"
_WEEK = r"(?:W|Wk\.?|Week|KW) ?#?(?P<week>\d\d?)"
_GAP, _ANY_GAP = r"[-/., _:']{1,3}", r"[-/., _:']{0,3}"
_WEEKDAY = r"(?P<weekday>(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_CLOCK = (
    r"(?P<clock>,?[ T](?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"(?: ?(?P<noon>[AP]M))?(?: ?(?:Z|UTC|GMT|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?))?)?"
)
_DATES = (
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    rf"(?P<one>\d\d?)[-/.] ?(?P<other>\d\d?)[-/.] ?{_ANY_YEAR}",
    rf"{_DAY}{_ANY_GAP}{_NAME}{_ANY_GAP}{_ANY_YEAR}",
    rf"{_NAME}{_ANY_GAP}{_DAY}{_GAP}{_ANY_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
    rf"{_RECENT_YEAR}{_PACKED_MONTH}(?P<day>[0-3]\d)",
    rf"A?{_RECENT_YEAR}[-_]?(?P<doy>[0-3]\d\d)",  # as satellite products are dated
)
# Where labels fit several kinds, the first that they all fit is meant. So 2001-02 is a crop year
# only among other crop years, and 200102 is a month only among other months.
_FORMS = {
    "crop year": [rf"{_PREFIX}{_ANY_YEAR} ?[-/\u2010-\u2014] ?(?P<next>\d{{4}}|\d\d)"],
    "month": [
        rf"{_YEAR}(?:[-/. _]|[- ]?M){_MONTH}",
        rf"{_RECENT_YEAR}{_PACKED_MONTH}",
        rf"{_MONTH}[-/. ]{_YEAR}",
        rf"{_NAME}{_ANY_GAP}{_ANY_YEAR}",
        rf"{_YEAR}{_ANY_GAP}{_NAME}",
        rf"{_PACKED_MONTH}/(?P<year>\d\d)",
    ],
    "date": [f"{_WEEKDAY}{date}{_CLOCK}" for date in _DATES],
    "quarter": [
        *(f"{_PREFIX}{_ANY_YEAR}{_ANY_GAP}{part}" for part in (_QUARTER, _ROMAN, _SPAN, _WORD)),
        *(
            f"{part}{_ANY_GAP}{_PREFIX}{_ANY_YEAR}"
            for part in (_QUARTER, _NTH_QUARTER, _SPAN, _WORD)
        ),
        f"{_YEAR}{_GAP}{_NTH_QUARTER}",
        f"{_ROMAN}{_GAP}{_YEAR}",
    ],
    "half-year": [f"{_YEAR}{_ANY_GAP}{_HALF}", f"{_HALF}{_GAP}{_YEAR}"],
    "week": [f"{_YEAR}{_ANY_GAP}{_WEEK}", f"{_WEEK}{_GAP}{_YEAR}"],
    "year": [r"(?P<year>-?\d{1,15})(?P<zeros>\.0*)?", f"{_PREFIX}{_RECENT_YEAR}"],
}
KINDS = tuple(_FORMS)
# Only a column's name tells 2020-05 and 202005 from months.
_FORMS["numbered week"] = [rf"{_RECENT_YEAR}[-/. _]?(?P<week>\d\d?)"]
_PATTERNS = {kind: [re.compile(x, re.IGNORECASE) for x in own] for kind, own in _FORMS.items()}
_FOOTNOTE = re.compile(
    r"(?<=\d\d)(?: ?(?:[*†‡#^§@¹²³⁴⁵⁶⁷⁸⁹]+|\([^()]{1,30}\)|\[[^\[\]]{1,30}\]|[pefr]|est\.?|prov\.?)"
    r"| \d/)$",
    re.IGNORECASE,
)
_LONGEST_LABEL = 60


_LANGUAGES = [
    names.split()
    for names in (
        "january february march april may june july august september october november december",
        "januar februar märz april mai juni juli august september oktober november dezember",
        "januari februari maart april mei juni juli augustus september oktober november december",
        "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
        "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
        "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    )
]
_CONTRACTED = {"mrt": 3, "mrz": 3}


@functools.lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    """From a name, or its first three letters or more."""
    word = word.lower().removesuffix(".")
    found = {i for names in _LANGUAGES for i, name in enumerate(names, 1) if name.startswith(word)}
    return found.pop() if len(word) >= 3 and len(found) == 1 else _CONTRACTED.get(word)


def all_names(seen: Mapping[int, str]) -> tuple[str, ...]:
    """Twelve names in the language, length and letter case of those `seen`."""
    words = {month: word.lower().removesuffix(".") for month, word in seen.items()}
    names = max(_LANGUAGES, key=lambda x: sum(x[m - 1].startswith(w) for m, w in words.items()))
    is_short = all(len(w) == 3 for w in words.values()) or any(
        len(w) < len(names[m - 1]) for m, w in words.items()
    )
    cases = Counter(
        str.upper if w.isupper() else str.lower if w.islower() else str.title for w in seen.values()
    )
    case = cases.most_common(1)[0][0]
    if is_short:
        names = [name[: 4 if name.startswith("jui") else 3] for name in names]
    return tuple(seen.get(month, case(name)) for month, name in enumerate(names, 1))


class Label(NamedTuple):
    """A time as it is written, and its parts by name."""

    text: str  # without any footnote mark
    match: re.Match[str]
    parts: dict[str, str]


def span_ends(span: str) -> list[str]:
    """The two months' names in Jan-Mar, or in DEC THRU FEB."""
    return re.split(r" ?[-\u2013/] ?| (?:to|thru) ", span, flags=re.IGNORECASE)


def first_month_of_quarter(parts: dict[str, str]) -> int | None:
    """None where the words are no quarter."""
    if "span" in parts:
        first, *last = map(month_number, span_ends(parts["span"]))
        return first if first and last == [(first + 1) % 12 + 1] else None
    if word := parts.get("word", "").lower():
        if (nth := word.split()[0]) in _NTH:
            return 3 * _NTH.index(nth) + 1
        return SEASONS.get(word) or INITIALS.find(word.upper()) + 1 or None
    if "roman" in parts:
        return 3 * ROMAN.index(parts["roman"].upper()) + 1
    return 3 * int(parts["quarter"]) - 2


def _is_sound(parts: dict[str, str]) -> bool:
    if "span" in parts or "word" in parts:
        return first_month_of_quarter(parts) is not None
    if "doy" in parts:
        return 1 <= int(parts["doy"]) <= 366
    if "next" in parts:
        return f"{int(parts['year']) + 1:04}".endswith(parts["next"])
    return "name" not in parts or month_number(parts["name"]) is not None


def label_as(kind: str, text: str) -> Label | None:
    """The parts of `text`, if it is written like a time of that kind."""
    if len(text) > _LONGEST_LABEL:
        return None
    for pattern in _PATTERNS[kind]:
        if match := pattern.fullmatch(text):
            parts = {name: part for name, part in match.groupdict().items() if part}
            if _is_sound(parts):
                return Label(text, match, parts)
    bare = _FOOTNOTE.sub("", text)
    return label_as(kind, bare) if 4 <= len(bare) < len(text) else None


def is_calendar_time(text: str) -> bool:
    """Whether `text` could be a year from 1000 to 2999, or any finer time."""
    if year := label_as("year", text):
        number = year.parts["year"]
        if len(number) not in (6, 8):
            return len(number) == 4 and number[0] in "12"
    return any(label_as(kind, text) for kind in KINDS[:-1])
