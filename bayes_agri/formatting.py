"""Numbers as a reader wants them: no more digits than their uncertainty supports."""

import math
from collections.abc import Iterable


def rounded(value: float, uncertainty: float = 0.0) -> str:
    """`value` to the second significant digit of `uncertainty`, or else to three of its own."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "no limit"
    if value == 0:
        return "0"
    known = math.isfinite(uncertainty) and uncertainty > 0
    place = (
        math.floor(math.log10(uncertainty)) - 1 if known else math.floor(math.log10(abs(value))) - 2
    )
    if -7 <= place <= 9 and abs(value) < 1e15:
        value = round(value, -place) if place > 1 else value
        return f"{value:z,.{max(-place, 0)}f}"
    digits = math.floor(math.log10(abs(value))) - place
    return f"{value:.{max(digits, 1) if digits <= 14 else 1}e}"


def unless_whole(uncertainty: float, values: Iterable[float]) -> float:
    """The `uncertainty` to round by, raised so that whole `values` get no decimals."""
    return max(uncertainty, 10.0) if all(value % 1 == 0 for value in values) else uncertainty


def between(lower: float, upper: float, uncertainty: float) -> str:
    """ "lower to upper", both rounded as `uncertainty` calls for."""
    if math.isnan(lower):
        return "n/a"
    return f"{rounded(lower, uncertainty)} to {rounded(upper, uncertainty)}"


def chance(share: float) -> str:
    """As a percentage, but never as certain: the ends are "under 1%" and "over 99%"."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def p_value(p: float) -> str:
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{p:.3f}"


def percent(share: float) -> str:
    return f"{100 * share:g}%"
