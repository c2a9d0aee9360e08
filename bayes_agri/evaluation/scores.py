"""How good each forecast was, given what came about. Every score is better when lower."""

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from bayes_agri.inference.mixture import Mixture

_SHARES = (np.arange(2000) + 0.5) / 2000
_NORMALS = ndtri(_SHARES)
# In usual spreads from the centre: close together there, and reaching far into a heavy tail.
_NODES = np.sinh(np.linspace(-5.0, 5.0, 51))
_TINY = 1e-150


def _quantile_curves(means: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """(n, shares). Against normal scores, a normal's quantiles lie on a line, and a mixture's on a
    gentle curve that a few exact points give."""
    centres = np.median(means, axis=0)
    spreads = np.hypot(np.median(sds, axis=0), np.median(np.abs(means - centres), axis=0))
    curves = []
    for mean, sd, nodes in zip(
        means.T, sds.T, (centres + spreads * _NODES[:, None]).T, strict=True
    ):
        shares = ndtr((nodes[:, None] - mean) / sd).mean(1)
        curves.append(np.interp(_NORMALS, ndtri(np.clip(shares, 1e-15, 1 - 1e-15)), nodes))
    return np.array(curves)


def scores(
    forecast: Mixture,
    actual: np.ndarray,
    level: float,
    modelled: np.ndarray | None = None,
    log_jacobian: np.ndarray | float = 0.0,
) -> dict[str, np.ndarray]:
    """`modelled` is `actual` on the forecast's own scale. All scores are in the readings' units."""
    means, sds = np.broadcast_arrays(forecast.means, np.maximum(forecast.sds, _TINY))  # type: ignore[arg-type]
    lower, median, upper = forecast.quantiles((1 - level) / 2, 0.5, (1 + level) / 2)
    mean = forecast.moments()[0]
    with np.errstate(over="ignore", invalid="ignore"):
        z = ((actual if modelled is None else modelled) - means) / sds
        log_density = logsumexp(-z * z / 2 - np.log(sds * np.sqrt(2 * np.pi) * len(z)), axis=0)
        excess = forecast.scale.back(_quantile_curves(means, sds)) - actual[:, None]
        missed_by = np.maximum(lower - actual, 0.0) + np.maximum(actual - upper, 0.0)
        return {
            "mean": np.where(np.isnan(mean), median, mean),
            "median": median,
            "lower": lower,
            "upper": upper,
            "pit": ndtr(z).mean(0),
            "crps": 2 * (excess * ((excess > 0) - _SHARES)).mean(1),
            "log_score": -log_density - log_jacobian,
            "interval_score": upper - lower + 2 / (1 - level) * missed_by,
        }
