"""The low tail of next year's yield, against burn analysis:

    python -m benchmarks.risk yields.csv [--y COLUMN] [--every 3]

The table has a column `year`, and text columns that tell its series apart. Each forecast is from 30
years. The loss is the mean pinball loss at 5, 10 and 20%, over the past's mean absolute change.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

import bayes_agri as ba
from bayes_agri.analyses.risk.burn import MOST_READINGS, burn_forecast
from bayes_agri.runtime import in_parallel, on_one_core

_SHARES = np.array([0.05, 0.1, 0.2])
_FIRST_YEAR, _RESAMPLES = 1960, 2000


def _windows(table: pd.DataFrame, y: str, every: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each series starts at another year, so that all years are forecast."""
    keys = list(table.select_dtypes(exclude="number"))
    for place, (_, rows) in enumerate(table.groupby(keys)):
        series = rows.set_index("year")[y]
        for year in range(_FIRST_YEAR + place % every, series.index.max() + 1, every):
            cut = series.reindex(range(year - MOST_READINGS, year + 1)).to_numpy(float)
            if (cut > 0).all() and burn_forecast(cut[:-1], MOST_READINGS):
                yield year, cut


def _rows(window: tuple[int, np.ndarray]) -> list[dict[str, object]]:
    year, (*past, actual) = window
    burn = burn_forecast(np.array(past), len(past))
    assert burn
    forecasts = {"burn analysis": burn[0]}
    with on_one_core():
        for name, method in (("ML", "ml"), ("posterior", "nuts")):
            fit = ba.fit(ba.Structural(), np.array(past), method, progress=False)
            forecasts[name] = fit.forecast(1)._shown.mixture
    rows = []
    for name, forecast in forecasts.items():
        excess = (actual - forecast.quantiles(*_SHARES)[:, 0]) / np.abs(np.diff(past)).mean()
        loss = np.mean(excess * (_SHARES - (excess < 0)))
        rows.append({"year": year, "method": name, "loss": loss, "below one in ten": excess[1] < 0})
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--y", default="yield")
    parser.add_argument("--every", type=int, default=3, help="years between a series' forecasts")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    windows = list(_windows(pd.read_csv(options.file), options.y, options.every))
    rows = pd.DataFrame([row for own in in_parallel(_rows, windows) for row in own])
    print(f"{len(windows)} forecasts")
    print(rows.groupby("method")[["loss", "below one in ten"]].mean().round(4))
    # A drought strikes many series at once, so whole years are resampled.
    by_year = rows.pivot_table("loss", "year", "method", aggfunc="sum")
    counts = np.random.default_rng(0).multinomial(
        len(by_year), np.full(len(by_year), 1 / len(by_year)), _RESAMPLES
    )
    gains = 1 - (counts @ by_year["posterior"]) / (counts @ by_year["burn analysis"])
    gain = 1 - by_year["posterior"].sum() / by_year["burn analysis"].sum()
    low, high = np.quantile(gains, [0.025, 0.975])
    print(f"The posterior's loss is {gain:.1%} below burn analysis' ({low:.1%} to {high:.1%}).")


if __name__ == "__main__":
    main()
