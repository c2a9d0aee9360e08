"""Forecasts of real series, against ML and other packages:

    python -m benchmarks.forecasts yields.csv [more.csv ...] [--y COLUMN] [--figure FILE]

A table needs a year column. Its other text columns tell series apart. The M3 competition's yearly
series are added unless --no-m3 is given. Defaults were chosen on the half called "choose".
"""

import argparse
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from bayes_agri.evaluation.scores import scores
from bayes_agri.inference.mixture import Mixture
from bayes_agri.runtime import in_parallel, on_one_core
from benchmarks.peers import ask
from benchmarks.windows import HORIZON, Window, m3_windows, yield_windows

LEADER = "posterior"
OURS = {
    LEADER: (ba.Structural(), "nuts"),
    "posterior, steady noise": (ba.Structural(ba.Trend("linear")), "nuts"),
    "ML": (ba.Structural(), "ml"),
}
AUTO = {"posterior, auto": (ba.Structural(ba.Trend("auto")), "nuts")}
_RESAMPLES = 2000

Forecast = tuple[Mixture, bool]  # and whether its fit converged


def _normal(mean: Sequence[float], sd: Sequence[float], converged: bool = True) -> Forecast:
    return Mixture(np.array([mean]), np.array([sd])), converged


def _ours(model: ba.Structural, method: str) -> Callable[[Window], Forecast]:
    def forecast(window: Window) -> Forecast:
        with on_one_core():
            fit = ba.fit(model, window.past, method, progress=False)
            return fit.forecast(HORIZON)._shown.mixture, fit.converged

    return forecast


def _statsmodels(window: Window) -> Forecast:
    fit = UnobservedComponents(window.past, "lltrend", use_exact_diffuse=True).fit(disp=False)
    ahead = fit.get_forecast(HORIZON)
    return _normal(ahead.predicted_mean, ahead.se_mean, fit.mle_retvals["converged"])


def _rows(method: str, window: Window, forecast: Forecast) -> pd.DataFrame:
    """Scores are in units of the window's mean absolute change, so that series compare."""
    found, unit = scores(forecast[0], window.actual, 0.95), np.abs(np.diff(window.past)).mean()
    return pd.DataFrame(
        {
            "source": window.source,
            "series": window.series,
            "method": method,
            "horizon": np.arange(1, HORIZON + 1),
            "crps": found["crps"] / unit,
            "interval_score": found["interval_score"] / unit,
            "coverage": (found["lower"] <= window.actual) & (window.actual <= found["upper"]),
            "converged": forecast[1],
        }
    )


def scored(windows: Sequence[Window], with_auto: bool) -> pd.DataFrame:
    rows = []
    for name, way in (OURS | (AUTO if with_auto else {})).items():
        forecast = _ours(*way)
        rows += in_parallel(lambda x, f=forecast, n=name: _rows(n, x, f(x)), windows)
    rows += [_rows("statsmodels", window, _statsmodels(window)) for window in windows]
    for name, found in ask("statsforecast", [[x.past.tolist() for x in windows], HORIZON]).items():
        rows += [_rows(name, x, _normal(*pair)) for x, pair in zip(windows, found, strict=True)]
    return pd.concat(rows, ignore_index=True)


def standings(rows: pd.DataFrame) -> pd.DataFrame:
    """Each method's means, and 95% intervals for its scores over the leader's. Windows of one
    series overlap, so whole series are resampled."""
    table = rows.groupby("method", sort=False)[
        ["crps", "interval_score", "coverage", "converged"]
    ].mean()
    for score in ("crps", "interval_score"):
        sums = rows.pivot_table(score, "series", "method", "sum")
        picks = np.random.default_rng(0).integers(len(sums), size=(_RESAMPLES, len(sums)))
        totals = pd.DataFrame(sums.to_numpy()[picks].sum(1), columns=sums.columns)
        ends = totals.div(totals[LEADER], axis=0).quantile([0.025, 0.975])
        table[f"{score} ratio"] = ends.apply(lambda x: "{:.2f} to {:.2f}".format(*x))
    return table


def figure(rows: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(9, 3.3), layout="constrained")
    titles = {
        "coverage": "Share that the 95% interval covers",
        "crps": "CRPS, over the posterior's",
        "interval_score": "Interval score, over the posterior's",
    }
    looks = {
        LEADER: "#1668a8",
        "ML": "#d1600a",
        "statsmodels": "#e0a070",
        "AutoETS": "#555c62",
        "AutoARIMA": "#a5acb2",
    }
    for axes, (score, title) in zip(drawn.subplots(1, 3), titles.items(), strict=True):
        means = rows.pivot_table(score, "horizon", "method")
        means = means if score == "coverage" else means.div(means[LEADER], axis=0)
        for method, colour in looks.items():
            axes.plot(
                means[method],
                "--" if method == "statsmodels" else "o-",
                color=colour,
                label=method,
                markersize=4,
            )
        if score == "coverage":
            axes.axhline(0.95, color="black", linewidth=0.7)
        axes.set(xlabel="years ahead", xticks=means.index)
        axes.set_title(title, fontsize=10, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    drawn.legend(
        *axes.get_legend_handles_labels(), loc="outside upper left", ncols=5, frameon=False
    )
    return drawn


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", type=Path)
    parser.add_argument("--y", action="append", help="the value column; default: yield, or all")
    parser.add_argument("--half", choices=("report", "choose"), default="report")
    parser.add_argument("--no-m3", action="store_true")
    parser.add_argument("--auto", action="store_true", help="add --trend auto, which is slower")
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--scores", type=Path, help="a CSV file for every forecast's scores")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    yields = [x for path in options.tables for x in yield_windows(path, options.y or ["yield"])]
    windows = [
        x for x in yields + ([] if options.no_m3 else m3_windows()) if x.half == options.half
    ]
    rows = scored(windows, options.auto)
    if options.scores:
        rows.to_csv(options.scores, index=False)
    of_yields = rows[rows["source"].isin({x.source for x in yields})]
    for name, own in [("All yields", of_yields), *rows.groupby("source", sort=False)]:
        if count := (own["method"] == LEADER).sum() // HORIZON:
            print(f"\n{name}: {count} windows of {own['series'].nunique()} series")
            print(standings(own).to_string(float_format="{:.3f}".format))
    if options.figure:
        figure(of_yields if yields else rows).savefig(options.figure, dpi=130)


if __name__ == "__main__":
    main()
