"""How good each forecast was, given what came about. Every score is better when lower."""

import numpy as np

from bayes_agri.inference.mixture import Mixture

_SHARES = (np.arange(2000) + 0.5) / 2000


def scores(
    forecast: Mixture,
    actual: np.ndarray,
    level: float,
    modelled: np.ndarray | None = None,
    log_jacobian: np.ndarray | float = 0.0,
) -> dict[str, np.ndarray]:
    """The PIT and three proper scores (Gneiting and Raftery 2007), in the readings' units.

        CRPS           = 2 ∫ (1{y < q(p)} - p) (q(p) - y) dp, over the quantiles q
        log score      = -log f(y)
        interval score = upper - lower + 2 / (1 - level) * (how far y lies outside)

    `modelled` is `actual` on the forecast's own scale. The forecast may have any law.
    """
    on_scale = actual if modelled is None else modelled
    lower, median, upper = forecast.quantiles((1 - level) / 2, 0.5, (1 + level) / 2)
    mean = forecast.moments()[0]
    with np.errstate(over="ignore", invalid="ignore"):
        excess = forecast.quantile_curves(_SHARES) - actual[:, None]
        missed_by = np.maximum(lower - actual, 0.0) + np.maximum(actual - upper, 0.0)
        return {
            "mean": np.where(np.isnan(mean), median, mean),
            "median": median,
            "lower": lower,
            "upper": upper,
            "pit": forecast.pit(on_scale),
            "crps": 2 * (excess * ((excess > 0) - _SHARES)).mean(1),
            "log_score": -forecast.log_density(on_scale) - log_jacobian,
            "interval_score": upper - lower + 2 / (1 - level) * missed_by,
        }
