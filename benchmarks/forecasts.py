"""Forecasts of real series, against ML and other packages:

    python -m benchmarks.forecasts yields.csv [more.csv ...] [--y COLUMN] [--figure FILE]

A table needs a column called year, quarter, month or date. Its text columns tell series apart. The
M3 competition's yearly series are added unless --no-m3 is given. Defaults were chosen on the half
called "choose".
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri
from statsmodels.tsa.statespace.structural import UnobservedComponents

import bayes_agri as ba
from bayes_agri.runtime import in_parallel, on_one_core
from benchmarks.peers import ask
from benchmarks.windows import Window, m3_windows, windows_of

LEADER, BASELINE = "posterior", "Gaussian posterior"
OURS = {
    LEADER: (ba.Structural(), "nuts"),
    BASELINE: (ba.Structural(adaptive=False), "nuts"),
    "ML": (ba.Structural(), "ml"),
}
# To choose the default for quarters and months. Their adaptive posteriors would take hours.
_ADAPTIVE = ba.Structural(ba.Trend("fading") + ba.Seasonal(), adaptive=True)
MODES = {"MAP": (ba.Structural(), "map"), "MAP, fading and adaptive": (_ADAPTIVE, "map")}
LEVELS = np.array([0.025, *np.arange(1, 20) / 20, 0.975])
_RESAMPLES = 2000


class Forecast(NamedTuple):
    quantiles: np.ndarray  # (horizon, LEVELS)
    converged: bool = True


def _ours(model: ba.Structural, method: str, window: Window) -> Forecast:
    data = pd.Series(window.past)
    if frequency := {4: "Q", 12: "M"}.get(window.period):
        data.index = pd.period_range("2000", periods=len(data), freq=frequency)
    with on_one_core():
        fit = ba.fit(model, data, method, progress=False)
        mixture = fit.forecast(len(window.actual))._shown.mixture
        return Forecast(mixture.quantiles(*LEVELS).T, fit.converged)


def _statsmodels(window: Window) -> Forecast:
    seasonal = window.period if window.period > 1 else None
    model = UnobservedComponents(window.past, "lltrend", seasonal=seasonal, use_exact_diffuse=True)
    fit = model.fit(disp=False)
    ahead = fit.get_forecast(len(window.actual))
    quantiles = ahead.predicted_mean[:, None] + np.outer(ahead.se_mean, ndtri(LEVELS))
    return Forecast(quantiles, fit.mle_retvals["converged"])


def _rows(method: str, window: Window, forecast: Forecast) -> pd.DataFrame:
    """Scores are in units of the window's mean absolute change, so that series compare.

    Some peers give only quantiles, so the CRPS is twice the mean pinball loss at 5, 10, … 95%.
    """
    excess = (window.actual[:, None] - forecast.quantiles) / window.unit
    pinball, is_below = np.maximum(LEVELS * excess, (LEVELS - 1) * excess), excess < 0
    below = dict(zip(LEVELS.round(3), is_below.T, strict=True))
    return pd.DataFrame(
        {
            "source": window.source,
            "place": window.place,
            "window": f"{window.series} {window.past.sum():.10g}",
            "method": method,
            "horizon": np.arange(1, len(excess) + 1),
            "crps": 2 * pinball[:, 1:-1].mean(1),
            "interval_score": (pinball[:, 0] + pinball[:, -1]) / 0.025,
            "covers_95": below[0.975] & ~below[0.025],
            "covers_50": below[0.75] & ~below[0.25],
            "below_10": below[0.1],
            "converged": forecast.converged,
        }
    )


def _forecasts(windows: Sequence[Window], peers: bool) -> Iterator[tuple[str, list[Forecast]]]:
    ours = OURS
    if windows[0].period > 1:  # whose default is Gaussian
        ours = {x: OURS[x] for x in (LEADER, "ML")} | (MODES if windows[0].half == "choose" else {})
    for name, way in ours.items():
        one: Callable[[Window], Forecast] = partial(_ours, *way)
        yield name, in_parallel(one, windows)
    if not peers:
        return
    yield "statsmodels", list(map(_statsmodels, windows))
    asked = [{"past": x.past, "horizon": len(x.actual), "period": x.period} for x in windows]
    for peer in ("statsforecast", "chronos"):
        for name, found in ask(peer, [asked, LEVELS]).items():
            yield name, [Forecast(np.array(x)) for x in found]


def scored(windows: Sequence[Window], peers: bool = True) -> pd.DataFrame:
    """Of the windows of one source."""
    found = _forecasts(windows, peers)
    return pd.concat(_rows(name, *x) for name, own in found for x in zip(windows, own, strict=True))


def score_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Each method's means, and its scores over the leader's. Windows of one place overlap, so the
    95% intervals come from resampling whole places."""
    by_method = rows.groupby("method", sort=False)
    table = by_method[["crps", "interval_score", "covers_95", "covers_50", "converged"]].mean()
    table["below_10"] = rows[rows["horizon"] == 1].groupby("method")["below_10"].mean()
    of_windows = np.log(rows.pivot_table("crps", "window", "method"))
    table["geometric"] = np.exp(of_windows.sub(of_windows[LEADER], axis=0).mean())
    for score in ("crps", "interval_score"):
        sums = rows.pivot_table(score, "place", "method", "sum")
        picks = np.random.default_rng(0).integers(len(sums), size=(_RESAMPLES, len(sums)))
        totals = pd.DataFrame(sums.to_numpy()[picks].sum(1), columns=sums.columns)
        ends = totals.div(totals[LEADER], axis=0).quantile([0.025, 0.975])
        table[f"{score} ratio"] = ends.apply(lambda x: "{:.2f} to {:.2f}".format(*x))
    return table


def figure(rows: pd.DataFrame) -> Figure:
    drawn = Figure(figsize=(9, 3.3), layout="constrained")
    titles = {
        "covers_95": "Share that the 95% interval covers",
        "crps": "CRPS, over the posterior's",
        "interval_score": "Interval score, over the posterior's",
    }
    looks = {
        LEADER: "#1668a8",
        BASELINE: "#8fbbdc",
        "ML": "#d1600a",
        "Chronos-2": "#2e8b57",
        "AutoTheta": "#555c62",
        "AutoETS": "#a5acb2",
    }
    for axes, (score, title) in zip(drawn.subplots(1, 3), titles.items(), strict=True):
        means = rows.pivot_table(score, "horizon", "method")
        means = means if score == "covers_95" else means.div(means[LEADER], axis=0)
        for method in (x for x in looks if x in means):
            axes.plot(means[method], "o-", color=looks[method], label=method, markersize=4)
        if score == "covers_95":
            axes.axhline(0.95, color="black", linewidth=0.7)
        axes.set(xlabel="years ahead", xticks=means.index)
        axes.set_title(title, fontsize=10, loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    drawn.legend(
        *axes.get_legend_handles_labels(), loc="outside upper left", ncols=6, frameon=False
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
    parser.add_argument("--no-peers", action="store_true")
    parser.add_argument("--figure", type=Path, help="of the first table")
    parser.add_argument("--scores", type=Path, help="a CSV file for every forecast's scores")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    sources = [windows_of(path, options.y or ["yield"]) for path in options.tables]
    found = []
    for source in sources if options.no_m3 else [*sources, m3_windows()]:
        if windows := [x for x in source if x.half == options.half]:
            found.append(scored(windows, not options.no_peers))
            series, places = (len({getattr(x, y) for x in windows}) for y in ("series", "place"))
            print(
                f"\n{windows[0].source}: {len(windows)} windows, {series} series, {places} places"
            )
            print(score_table(found[-1]).to_string(float_format="{:.3f}".format), flush=True)
    if options.scores:
        pd.concat(found).to_csv(options.scores, index=False)
    if options.figure:
        figure(found[0]).savefig(options.figure, dpi=130)


if __name__ == "__main__":
    main()
