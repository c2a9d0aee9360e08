"""Each core's age curve, by which its widths are divided (Cook and Kairiukstis, 1990)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solveh_banded
from scipy.optimize import minimize_scalar, nnls

from bayes_agri.errors import unknown
from bayes_agri.series.names import folded

NONE = "none"
_FEWEST = 5  # rings, for more than a mean
_WAVE = 0.67  # of a core's length

# From the rings' ages and widths. None where that curve does not suit them.
Fit = Callable[[np.ndarray, np.ndarray], np.ndarray | None]


def _spline(ages: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """The cubic smoothing spline that halves a wave of floor(0.67 n) years (Cook and Peters, 1981).

    With c = cos(2π / period), its penalty is λ = (c + 2) / (12 (c - 1)²). The curve is
    y - λ Q (R + λ Q'Q)⁻¹ Q'y, with the banded Q and R of Reinsch (1967).
    SciPy's own is too slow for a hundred long cores.
    """
    c = np.cos(2 * np.pi / np.floor(_WAVE * len(ages)))
    penalty, gaps = (c + 2) / (12 * (c - 1) ** 2), np.diff(ages)
    before, after = 1 / gaps[:-1], 1 / gaps[1:]
    own, bands = -before - after, np.zeros((3, len(ages) - 2))
    bands[0] = (gaps[:-1] + gaps[1:]) / 3 + penalty * (before**2 + own**2 + after**2)
    bands[1, :-1] = gaps[1:-1] / 6 + penalty * (own[:-1] * before[1:] + after[:-1] * own[1:])
    bands[2, :-2] = penalty * after[:-2] * before[2:]
    bends = np.pad(solveh_banded(bands, np.diff(np.diff(widths) / gaps), lower=True), 1)
    return np.asarray(widths - penalty * np.diff(np.pad(np.diff(bends) / gaps, 1)))


def _exponential(ages: np.ndarray, widths: np.ndarray) -> np.ndarray | None:
    """a exp(-b age) + k by least squares, with a, b > 0 and k ≥ 0 (Fritts and others, 1969)."""

    def columns(log_rate: float) -> np.ndarray:
        return np.column_stack([np.exp(-np.exp(log_rate) * ages), np.ones(len(ages))])

    def misfit(log_rate: float) -> float:
        return float(nnls(columns(log_rate), widths)[1])

    tried = np.linspace(np.log(0.01 / ages[-1]), 0.0, 30)
    best = int(np.argmin(list(map(misfit, tried))))
    ends = tried[np.clip([best - 1, best + 1], 0, len(tried) - 1)]
    own = columns(minimize_scalar(misfit, bounds=ends).x)
    weights = nnls(own, widths)[0]
    return own @ weights if weights[0] > 0 else None


def _line(ages: np.ndarray, widths: np.ndarray) -> np.ndarray | None:
    slope, first = np.polyfit(ages, widths, 1)
    return first + slope * ages if slope <= 0 else None


_FITS: dict[str, Fit] = {
    "spline": _spline,
    "exponential": _exponential,
    "line": _line,
    "mean": lambda ages, widths: np.full(len(ages), widths.mean()),
    NONE: lambda ages, widths: np.ones(len(ages)),
}
# What a user may ask for, and the curves that are then tried in turn.
_ORDERS = {
    "spline": ("spline", "mean"),
    "exponential": ("exponential", "line", "mean"),
    "mean": ("mean",),
    NONE: (NONE,),
}
_SPELLINGS = ("negativeexponential", "negexp", "modnegexp")


def detrending_named(name: str) -> str:
    own = "".join(filter(str.isalpha, folded(name)))
    own = "exponential" if own in _SPELLINGS else own
    if own not in _ORDERS:
        raise unknown("way to detrend", name, _ORDERS)
    return own


def age_curve(widths: np.ndarray, detrend: str) -> tuple[np.ndarray, str]:
    """NaN where the core has no ring; and which curve it is, as one must stay above zero."""
    years, curve = np.flatnonzero(~np.isnan(widths)), np.full(len(widths), np.nan)
    for name in _ORDERS[detrend][0 if len(years) >= _FEWEST else -1 :]:
        found = _FITS[name](1.0 * (years - years[0]), widths[years])
        if found is not None and found.min() > 0:
            curve[years] = found
            break
    return curve, name
