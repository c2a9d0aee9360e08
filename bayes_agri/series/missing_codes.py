"""Finds numbers such as -9999 that probably stand for a missing value."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_NINES = re.compile(r"-9{2,}(\.9+)?|99(9+(\.9+)?|\.9+)|-?9\.99+")
# Other repeated digits, the ends of integer types, and the fill values of NetCDF and raster files.
_OTHER_CODES = re.compile(
    r"-?([1-8])\1{2,}|-?\d?9{3,}\d?|-[1-9]0{2,}|-?3276[78]|65535|-?214748364[78]|255|99|-1|-9(\.9)?|-88|0"
)
_HUGE = 1e15
_MOST_CODES = 3  # at each end of a column
_FEWEST_OTHERS = 4  # distinct values, to show that a less usual code is far from them


def _written(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def _is_far(code: float, others: np.ndarray) -> bool:
    spread = others[-1] - others[0]
    return bool(
        code - others[-1] > 2 * spread or others[0] - code > (1 if code < 0 else 2) * spread
    )


def _is_code(value: float, count: int, others: np.ndarray) -> bool:
    """`others` are the distinct values that look like no code, in order."""
    is_only_negative = value < 0 <= others[0]
    if abs(value) >= _HUGE or _NINES.fullmatch(f"{value:.12g}"):
        return is_only_negative or _is_far(value, others)
    if len(others) < _FEWEST_OTHERS:
        return False
    # A frost of -1 among whole degrees from zero up is only the next of them.
    is_next = value == -1 and not (others % 1).any() and others[0] < 2
    is_apart = count > 2 or others[0] - value > (others[-1] - others[0]) / 4 > 10
    return _is_far(value, others) or (is_only_negative and is_apart and not is_next)


def _looks_like_code(value: float) -> bool:
    text = f"{round(float(value), 4):.12g}"
    return abs(value) >= _HUGE or bool(_NINES.fullmatch(text) or _OTHER_CODES.fullmatch(text))


def _repeated_far_out(distinct: np.ndarray, counts: np.ndarray) -> list[int]:
    """Whatever its digits, one value does not come up again far beyond all others by chance."""
    ends = [0, len(distinct) - 1] if len(distinct) > 2 * _FEWEST_OTHERS else []
    return [i for i in ends if counts[i] > 1 and _is_far(distinct[i], np.delete(distinct, i))]


def likely_codes(values: np.ndarray) -> dict[float, int]:
    """The values at either end that look like codes and lie far from the rest, with counts."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    ends = {*range(len(distinct))[:_MOST_CODES], *range(len(distinct))[-_MOST_CODES:]}
    suspects = [i for i in sorted(ends) if _looks_like_code(distinct[i])]
    others = np.delete(distinct, suspects)
    found = [i for i in suspects if len(others) > 1 and _is_code(distinct[i], counts[i], others)]
    found += _repeated_far_out(distinct, counts)
    return {float(distinct[i]): int(counts[i]) for i in found}


def is_likely_code(values: np.ndarray) -> np.ndarray:
    """For each value, whether it is one of the `likely_codes`."""
    return np.isin(values, list(likely_codes(values)))


def likely_code_warnings(
    columns: Mapping[str, np.ndarray], remarks: Mapping[str, Any]
) -> list[str]:
    """A zero raises no warning where the publisher's legend says that it is one."""
    return [
        f"'{name}' holds {_written(code)} in {count} of its rows, far from its other values. If "
        f"that stands for a missing one, use --missing={_written(code)} (missing= in ba.read)."
        for name, values in columns.items()
        for code, count in likely_codes(values).items()
        if code or name not in remarks.get("zeros", {})
    ]
