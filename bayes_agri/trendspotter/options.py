"""The option file's 17 items."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bayes_agri.errors import InputError, plural
from bayes_agri.trendspotter.formats import Field, fields_of
from bayes_agri.trendspotter.text import fault, number, read_lines

# TrendSpotter's code for a trend: its name there, ours, and the noises that it has.
TRENDS = {
    0: ("none", "none", ()),
    1: ("LL", "linear", ("level", "slope")),
    2: ("DD", "smooth", ("slope",)),
    3: ("SL", "level", ("level",)),
}
_ITEMS = (
    "the title",
    "trend, cycle and number of explanatory variables",
    "noise variances",
    "adjustment period",
    "optimisation flag",
    "ln transformation",
    "filtering or smoothing",
    "weighting factors and standardisation",
    "missing values and their code",
    "number of missing ranges",
    "limits of a missing range",
    "differential",
    "title of an explanatory variable",
    "number of readings",
    "forecast options",
    "data format",
    "column positions",
)
_MOST_COUNT = 10**7
_NO_ARIMA = "an ARIMA trend, which is not supported: TrendSpotter's manual gives no options for it."


@dataclass(frozen=True)
class Options:
    """The items of an option file."""

    path: Path
    lines: dict[int, int]  # where each item stands
    title: str
    trend: int
    period: int
    ratios: Sequence[float]  # of the trend, the cycle and each weight
    tune_in: int
    optimise_trend: bool
    optimise_others: bool
    log: bool
    smooth: bool
    products: bool
    standardise: int
    has_missing: bool
    missing_code: float
    ranges: Sequence[tuple[float, float, int]]  # the first and last time, and the line
    increments: bool
    titles: Sequence[str]
    count: int
    forecasts: int
    situation: int
    reads_ahead: bool
    fields: Sequence[Field]  # of the time, the readings and each explanatory variable
    record_lines: int

    def fault(self, item: int, problem: str, line: int | None = None) -> InputError:
        return _fault(self.path, line or self.lines[item], item, problem)


def _fault(path: Path, line: int, item: int, problem: str) -> InputError:
    return fault(path, line, f"item {item} ({_ITEMS[item - 1]})", problem)


class _Reader:
    def __init__(self, path: Path, lines: list[str], wraps: bool) -> None:
        self.path, self.text, self.wraps = path, lines, wraps
        self.line, self.item, self.lines = 0, 1, dict[int, int]()

    def fault(self, problem: str) -> InputError:
        return _fault(self.path, self.line, self.item, problem)

    def words(self, item: int, skip_blank: bool = False) -> str:
        self.item, self.line = item, self.line + 1
        if self.line > len(self.text):
            raise self.fault("the file ends before this item. Look for a line that was left out.")
        text = self.text[self.line - 1].strip()
        if skip_blank and not text:
            return self.words(item, skip_blank)
        self.lines.setdefault(item, self.line)
        return text

    def numbers(self, item: int, count: int, wraps: bool = False) -> list[float]:
        """Words may follow the numbers, as a comment."""
        found: list[float] = []
        while len(found) < count:
            text = self.words(item, skip_blank=True)
            values = self._leading_numbers(text)
            found += values
            if (
                not values
                or len(found) > count
                or (len(found) < count and not (wraps or self.wraps))
            ):
                raise self.fault(
                    f'it needs {count} {plural("number", count)}, but the line reads "{text}". '
                    "Correct it, or look for a line too many or too few above it."
                )
        return found

    def _leading_numbers(self, text: str) -> list[float]:
        found = []
        for word in re.split(r"\s*,\s*|\s+", text):
            repeats, _, value = word.rpartition("*")
            if (parsed := number(value)) is None or not re.fullmatch(r"[0-9]{0,4}", repeats):
                break
            found += [parsed] * int(repeats or 1)
        return found

    def whole(self, value: float, choices: Collection[int] = range(_MOST_COUNT)) -> int:
        if value != int(value) or int(value) not in choices:
            least, most = (
                (choices[0], choices[-1])
                if isinstance(choices, range)
                else (min(choices), max(choices))
            )
            raise self.fault(
                f"it has {value:g}, but takes a whole number from {least} to {most:,}."
            )
        return int(value)

    def one(self, item: int, choices: Collection[int] = range(_MOST_COUNT)) -> int:
        return self.whole(self.numbers(item, 1)[0], choices)

    def flag(self, item: int) -> bool:
        return bool(self.one(item, range(2)))


def _components(reader: _Reader) -> tuple[int, int, int]:
    trend, period, regressors = reader.numbers(2, 3)
    if trend == len(TRENDS):
        raise reader.fault(f"trend {trend:g} would be {_NO_ARIMA} Use 0, 1, 2 or 3.")
    if period == 1:
        raise reader.fault("a cycle cannot last 1 step. Use 0 for none, or its length.")
    return reader.whole(trend, TRENDS), reader.whole(period), reader.whole(regressors, range(1000))


def _ratios(reader: _Reader, count: int) -> list[float]:
    if not count and not reader.wraps:
        reader.words(3)  # FORTRAN passes over a line even when it wants nothing from it
    ratios = reader.numbers(3, count)
    if min(ratios, default=0) < 0:
        raise reader.fault(f"a variance cannot be {min(ratios):g}. Use zero or more.")
    return ratios


def _ranges(reader: _Reader) -> list[tuple[float, float, int]]:
    ranges = []
    for _ in range(reader.one(10)):
        first, last = reader.numbers(11, 2)
        if first > last:
            raise reader.fault(f"it runs back from {first:g} to {last:g}. Put the start first.")
        ranges.append((first, last, reader.line))
    return ranges


def _fields(reader: _Reader, count: int) -> tuple[list[Field], int]:
    text = reader.words(16, skip_blank=True)
    quoted = re.match(r"""(['"])(.*?)\1""", text)
    try:
        fields = fields_of(quoted[2] if quoted else text)
    except InputError as error:
        raise reader.fault(f'the line reads "{text}", but {error}') from None
    if len(fields) < count:
        raise reader.fault(
            f"{text} reads {len(fields)} of the {count} numbers that a record needs: the time, "
            "the reading and each explanatory variable."
        )
    positions = [
        reader.whole(x, range(1, len(fields) + 1)) for x in reader.numbers(17, count, True)
    ]
    if len(set(positions)) < count:
        raise reader.fault("a column is listed twice. List each once.")
    return [fields[x - 1] for x in positions], fields[max(positions) - 1].line + 1


def _parse(reader: _Reader) -> Options:
    title = reader.words(1)
    trend, period, regressors = _components(reader)
    ratios = _ratios(reader, len(TRENDS[trend][2]) + bool(period) + regressors)
    tune_in, optimise = reader.one(4), reader.one(5, range(8))
    if optimise >= 4:
        raise reader.fault(f"flag {optimise} is for {_NO_ARIMA} Use {optimise - 4}.")
    log, smooth, dummies = reader.flag(6), reader.flag(7), reader.numbers(8, 2)
    products, standardise = map(
        reader.whole, dummies if regressors else (0, 0), (range(2), range(3))
    )
    flag, missing_code = reader.numbers(9, 2)
    has_missing, ranges, increments = reader.whole(flag, range(2)), _ranges(reader), reader.flag(12)
    titles = [reader.words(13) for _ in range(regressors)]
    count = reader.one(14, range(1, _MOST_COUNT))
    forecasts, situation, ahead = map(
        reader.whole, reader.numbers(15, 3), (range(2001), range(4), range(2))
    )
    fields, record_lines = _fields(reader, regressors + 2)
    if reader.line < len(reader.text):
        extra = reader.words(17, skip_blank=True)
        raise reader.fault(f'this is the last item, but "{extra}" follows it. Remove that line.')
    return Options(
        path=reader.path,
        lines=reader.lines,
        title=title,
        trend=trend,
        period=period,
        ratios=ratios,
        tune_in=tune_in,
        optimise_trend=bool(optimise & 2),
        optimise_others=bool(optimise & 1),
        log=log,
        smooth=smooth,
        products=bool(products),
        standardise=standardise,
        has_missing=bool(has_missing),
        missing_code=missing_code,
        ranges=ranges,
        increments=increments,
        titles=titles,
        count=count,
        forecasts=forecasts,
        situation=situation,
        reads_ahead=bool(ahead and forecasts),
        fields=fields,
        record_lines=record_lines,
    )


def read_options(path: Path) -> Options:
    """FORTRAN lets any item run on to the next line. That would hide a missing number until some
    later item went wrong, so a fault is reported as if each item had a line to itself."""
    lines = read_lines(path)
    try:
        return _parse(_Reader(path, lines, wraps=False))
    except InputError:
        with suppress(InputError):
            return _parse(_Reader(path, lines, wraps=True))
        raise
