"""Whether a conclusion rests on the priors, and what the priors alone expect.

The priors are raised to a power, after Kallioinen, Paananen, Bürkner and Vehtari (2024). That only
reweights the draws, so nothing is fitted again.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import listed
from bayes_agri.formatting import between, percent
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.prior_predictive import prior_estimate
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Prediction
from bayes_agri.sections import Band, Chart, Finding, Line, Mark, Panel, Points, Section, Table

_POWERS = {"weaker": 0.5, "stronger": 2.0}
_MUCH = 0.1  # of an interval's width
_MOST_ROWS = 20
_EXAMPLES = 4


def _weights(log_prior: np.ndarray) -> np.ndarray:
    """A row for the priors as they are, and one for each power. They are capped as Ionides (2008)
    does, so that no one draw rules."""
    logs = np.outer(np.array([1.0, *_POWERS.values()]) - 1, log_prior)
    weights = np.exp(logs - logs.max(1, keepdims=True))
    weights = np.minimum(weights, weights.mean(1, keepdims=True) * np.sqrt(len(log_prior)))
    return weights / weights.sum(1, keepdims=True)


def _log_density(prior: Prior, draws: np.ndarray) -> np.ndarray:
    """A lognormal's is that of the log, or a power would move it as well as widen it."""
    jacobian = draws if prior.name == "LogNormal" else 1.0
    return np.log(np.maximum(prior.pdf(draws) * jacobian, 1e-300))


def _quantiles(draws: np.ndarray | Mixture, weights: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """(rows of weights, shares). A mixture of one column leaves less Monte Carlo error."""
    if isinstance(draws, Mixture):
        return draws.weighted_quantiles(weights, shares)[:, 0]
    order = np.argsort(draws)
    draws, weights = draws[order], weights.take(order, 1)
    return np.array([np.interp(shares, own, draws) for own in weights.cumsum(1) - weights / 2])


@dataclass(frozen=True)
class PriorCheck:
    """Power-scaling: prior^a reweights each draw by prior^(a - 1)."""

    fit: Fitted
    forecast: Prediction | None
    level: float

    @cached_property
    def _log_priors(self) -> dict[str, np.ndarray]:
        draws = self.fit.posterior_draws
        return {
            name: _log_density(prior, draws[name])
            for name, prior in self.fit.priors.items()
            if isinstance(prior, Prior) and name in draws
        }

    @cached_property
    def _forecasts(self) -> Mapping[str, np.ndarray | Mixture]:
        """At the first time and the last, with each row joint with that draw's parameters."""
        if self.forecast is None:
            return {}
        labels, mixture = self.forecast.timeline.labels, self.forecast.mixture
        if any(quantity.name in self._log_priors for quantity in self.fit.derived):
            draws = self.forecast.paths()  # the mixture has these integrated out
            return {f"forecast[{labels[at]}]": draws[:, at] for at in (0, -1)}
        return {f"forecast[{labels[at]}]": mixture.at(np.array([at])) for at in (0, -1)}

    @cached_property
    def _exact(self) -> dict[str, np.ndarray]:
        forecast: Any = self.forecast
        ends = forecast.mixture.interval(self.level)[:, [0, -1]]
        return dict(zip(self._forecasts, ends.T, strict=False))

    @property
    def _shares(self) -> np.ndarray:
        return 0.5 + np.array([-0.5, 0.0, 0.5]) * self.level

    def _ends(self, draws: np.ndarray | Mixture, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """The interval and median, as they are and under each power; and the largest move."""
        ends = _quantiles(draws, weights, self._shares)
        return ends, float(np.abs(ends[1:] - ends[0]).max() / (np.ptp(ends[0]) or np.inf))

    @cached_property
    def table(self) -> pd.DataFrame:
        draws = {**self._forecasts, **self.fit.posterior_draws}
        total = sum(self._log_priors.values(), np.zeros(len(self.fit.estimate.draws)))
        of_all, rows = _weights(total), []
        for name, values in draws.items():
            ends, shift = self._ends(values, of_all)
            if name in self._forecasts:  # start from the interval that the forecast's table gives
                ends[:, ::2] += self._exact[name] - ends[0, ::2]
            own = self._log_priors if shift > _MUCH else {}
            most = max(own, key=lambda x: self._ends(values, _weights(own[x]))[1], default=None)
            rows.append([name, *ends[:, ::2].ravel(), shift, shift > _MUCH, most])
        ends_named = [
            f"{x}{end}" for x in ("", "weaker_", "stronger_") for end in ("lower", "upper")
        ]
        return pd.DataFrame(
            rows, columns=["quantity", *ends_named, "shift", "rests_on_prior", "prior"]
        )

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return self.table.to_dict("records")

    def _resting(self, *stems: str) -> list[dict[str, Any]]:
        return [x for x in self._rows if x["rests_on_prior"] and x["quantity"].startswith(stems)]

    @property
    def warnings(self) -> list[str]:
        """Of forecasts and regressors' weights. A noise's size is seldom a conclusion."""
        if not (rows := self._resting("forecast[", "weight[")):
            return []
        worst = max(rows, key=lambda row: row["shift"])
        what = (
            worst["quantity"].replace("forecast[", "forecast for ").replace("weight[", "weight of ")
        )
        return [
            f"The {what[:-1]} rests partly on the prior of {worst['prior']}: weaker or stronger "
            f"priors move its interval by {worst['shift']:.0%} of its width. Check that this "
            "prior suits your case, or add readings."
        ]

    def _words(self) -> str:
        steady = self.table["shift"][: len(self._forecasts)].max()
        firm = (
            f"The forecast does not rest on the priors: weaker or stronger ones move its interval "
            f"by {steady:.0%} of its width at most."
        )
        texts = self.warnings + ([firm] if steady <= _MUCH else [])
        if names := [
            x["quantity"] for x in self._resting("") if x["quantity"] not in self._forecasts
        ]:
            return " ".join(
                [*texts, f"The data alone do not settle {listed(names)}, where the priors count."]
            )
        return " ".join([*texts, "No parameter's estimate rests on the priors."])

    def finding(self) -> Finding:
        rows = self._rows[:_MOST_ROWS]
        shown = {"Quantity": [row["quantity"] for row in rows]}
        for prefix, title in (
            ("", f"{percent(self.level)} interval"),
            *((f"{x}_", f"With {x} priors") for x in _POWERS),
        ):
            shown[title] = [
                between(x[f"{prefix}lower"], x[f"{prefix}upper"], (x["upper"] - x["lower"]) / 4)
                for x in rows
            ]
        shown["Moves by"] = [
            f"{row['shift']:.0%}" + (" !" if row["rests_on_prior"] else "") for row in rows
        ]
        caption = (
            "Weaker priors count for half as much, and stronger ones for twice as much. A move of "
            f"more than {_MUCH:.0%} of the interval's width is marked !."
        )
        section = Section(
            "Do the priors matter?", [self._words(), Table(caption, pd.DataFrame(shown))]
        )
        return Finding(section, {"prior_check": self.table}, is_detail=True)

    def chart(self) -> Chart:
        fit = self.fit
        prior = prior_estimate(fit.problem.density, fit.prior_draws, fit.estimate.seed)
        x, series, readings, how, timeline, x_label = fit.problem.simulate_prior(prior)
        ends = np.nanquantile(
            series, [(1 - self.level) / 2, 0.25, 0.75, (1 + self.level) / 2], axis=0
        )
        marks: list[Mark] = [
            Band(x, ends[0], ends[3], "prior", percent(self.level), 0.15),
            Band(x, ends[1], ends[2], "prior", "50%", 0.35),
            *(Line(x, example, "chain") for example in series[:_EXAMPLES]),
            Points(x, readings, "data", "The data"),
        ]
        margin = 3 * np.ptp(readings)
        panel = Panel(
            "", marks, timeline, fit.problem.readings.title, x_label=x_label,
            floor=readings.min() - margin, ceiling=readings.max() + margin,
        )  # fmt: skip
        caption = (
            "What the priors alone expect; the thin lines are examples. The dots should look "
            f"like one more example, and need not fill the band. {how}"
        )
        return Chart(caption.strip(), [panel], panel_height=3.0)
