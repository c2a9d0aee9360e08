"""A backtest's forecasts, summed up: each method's scores, and the posterior against the others."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

ALL = "all"  # the horizon of a row that is over every horizon
PAIRED = ("crps", "log_score", "interval_score")
FEWEST_ORIGINS = 5


def score_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and horizon. MAE and MASE are of the median, and RMSE of the mean."""
    actual, miss = forecasts["actual"], (forecasts["median"] - forecasts["actual"]).abs()
    each = forecasts[list(PAIRED)].assign(
        coverage=actual.between(forecasts["lower"], forecasts["upper"]),
        width=forecasts["upper"] - forecasts["lower"],
        mae=miss,
        rmse=(forecasts["mean"] - actual) ** 2,
        mase=miss / forecasts["usual_change"],
    )
    parts = []
    for horizon in (forecasts["horizon"], pd.Series(ALL, forecasts.index, name="horizon")):
        groups = [forecasts["method"], horizon]
        part = each.groupby(groups).mean()
        part.insert(0, "n", each.groupby(groups).size())
        parts.append(
            part.assign(converged=forecasts["converged"].groupby(groups).all()).reset_index()
        )
    table = pd.concat(parts).assign(rmse=lambda x: np.sqrt(x["rmse"]))
    order = list(forecasts["method"].unique())
    return table.sort_values(
        "method", key=lambda x: x.map(order.index), kind="stable", ignore_index=True
    )


def mean_and_reach(
    sums: np.ndarray, counts: np.ndarray, overlap: int, level: float
) -> tuple[float, float, float]:
    """The mean over cases from each origin's sum, its standard error, and its interval's reach.

    Forecasts from up to `overlap` origins share readings. The error allows for that as Diebold and
    Mariano's does, with Harvey, Leybourne and Newbold's correction for few origins.
    """
    origins, mean = len(sums), float(sums.sum() / counts.sum())
    if origins < max(FEWEST_ORIGINS, overlap + 2):
        return mean, np.nan, np.nan
    left = (sums - mean * counts) / counts.mean()
    shared = sum(left[lag:] @ left[:-lag] for lag in range(1, overlap))
    shrink = (origins + 1 - 2 * overlap + overlap * (overlap - 1) / origins) / origins
    error = float(np.sqrt((left @ left + 2 * max(shared, 0.0)) / shrink) / origins)
    return mean, error, error * float(stdtrit(max(origins / overlap - 1, 1), (1 + level) / 2))


def difference_table(forecasts: pd.DataFrame, leader: str, level: float) -> pd.DataFrame:
    """The `leader`'s score less each other method's, case by case: below zero, it did better."""
    own = forecasts[forecasts["method"] == leader]
    horizons, origins = own["horizon"].to_numpy(), pd.factorize(own["origin"])[0]
    spans = [(h, horizons == h, int(h)) for h in np.unique(horizons).tolist()]
    rows = []
    for method, other in forecasts[forecasts["method"] != leader].groupby("method", sort=False):
        converged = own["converged"].all() and other["converged"].all()
        for score in PAIRED:
            gaps = own[score].to_numpy() - other[score].to_numpy()
            for horizon, kept, overlap in [*spans, (ALL, horizons > 0, int(horizons.max()))]:
                kept = kept & np.isfinite(gaps)
                sums, counts = (np.bincount(origins[kept], x) for x in (gaps[kept], None))
                if kept.any():
                    mean, sd, reach = mean_and_reach(
                        sums[counts > 0], counts[counts > 0], overlap, level
                    )
                    rows.append(
                        (method, score, horizon, mean, sd, mean - reach, mean + reach, converged)
                    )
    columns = ["method", "score", "horizon", "difference", "sd", "lower", "upper", "converged"]
    return pd.DataFrame(rows, columns=columns)
