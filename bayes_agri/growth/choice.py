"""Chooses among the curves by how each forecasts the data's own later readings."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd

from bayes_agri.growth.assembly import Stated, choose_spread
from bayes_agri.growth.checks import FEWEST_TIMES
from bayes_agri.growth.equations import FORMS
from bayes_agri.growth.mixed.assembly import assemble_mixed
from bayes_agri.growth.mixed.equations import MixedDensity, curve_from, mean_weights
from bayes_agri.growth.mixed.posterior import Linearised, at_the_mode
from bayes_agri.growth.samples import Samples
from bayes_agri.inference.blas import one_thread

BEST = "best"
_CUTS = (0.5, 0.65, 0.8)  # shares of a season's times that are kept
_DRAWS, _MOST_SEASONS = 100, 8


@dataclass(frozen=True)
class Choice:
    """By curve: its score, and at its mode each season's final weight and weights at `times`."""

    crps: dict[str, float]  # NaN where the readings are too few to hold any out
    asymptotes: dict[str, np.ndarray]
    times: np.ndarray
    weights: dict[str, np.ndarray]

    @property
    def best(self) -> str:
        """The first of any that tie."""
        return min(self.crps, key=lambda form: np.nan_to_num(self.crps[form], nan=np.inf))

    @property
    def note(self) -> str:
        if np.isnan(self.crps[self.best]):
            return f"Kept {FORMS[self.best].words}, as the times are too few to compare forecasts."
        return f"Chose {FORMS[self.best].words}, as it forecast the later weighings best."

    def table(self, samples: Samples) -> pd.DataFrame:
        rows = [
            {"curve": form, "crps": self.crps[form], "chosen": form == self.best}
            | samples.keys(place)
            | {"asymptote": asymptote}
            for form, own in self.asymptotes.items()
            for place, asymptote in enumerate(own)
        ]
        return pd.DataFrame(rows)


def _held_out(model: Linearised, seasons: np.ndarray) -> list[np.ndarray]:
    """Which cells each case hides: one season's after a cut-off. `seasons` is each unit's."""
    grid, cases = model.effects.cells.grid, []
    for season in np.unique(seasons)[-_MOST_SEASONS:]:
        own = (grid.seen > 0) & (seasons == season)[:, None]
        times = np.unique(grid.times[own])
        counts = sorted({max(round(share * len(times)), FEWEST_TIMES) for share in _CUTS})
        cases += [own & (grid.times >= times[count]) for count in counts if count < len(times)]
    return cases


def _crps(model: Linearised, hidden: np.ndarray) -> float:
    """Of the hidden cells' means: E|X - y| - E|X - X'| / 2 over draws X, at fixed variances."""
    cells, values = model.effects.cells, model.variances.values(np.tile(model.start, (_DRAWS, 1)))
    early = replace(cells, grid=cells.grid._replace(seen=cells.grid.seen * ~hidden))
    coefficients = replace(model, effects=replace(model.effects, cells=early)).draws(values, 0)[1]
    sds = 1 / cells.whitener(model.named(values[:1]), model.fitted).weights[:, hidden]
    noise = np.random.default_rng(0).standard_normal((_DRAWS, 1))
    draws = np.sort(model.effects.means(coefficients)[:, hidden] + sds * noise, axis=0)
    spread = np.linspace(-1, 1, _DRAWS) @ draws / _DRAWS
    return float((np.abs(draws - cells.grid.values[hidden]).mean(0) - spread).mean())


@one_thread()
def choose_curve(stated: Stated, samples: Samples) -> Choice:
    """With default priors and independent errors, so that every method gets one choice."""
    plain = replace(
        stated.classical(), separate=False, ar=None, correlation=None, nugget=None,
        plot=stated.plot if samples.design else None,
    )  # fmt: skip
    width = max(len(samples.rows(j)) for j in range(len(samples.labels)))
    read = samples.clock.times[~np.isnan(samples.values)]
    choice = Choice({}, {}, np.linspace(read.min(), read.max() + 0.3 * np.ptp(read), 60), {})
    for form in FORMS:
        model = replace(plain, curve=form)
        grid = samples.grid(range(len(samples.labels)), width)
        model = replace(model, spread=model.spread or choose_spread(model, grid)[0])
        assembly = assemble_mixed(model, samples, width, False)
        density, firsts = cast(MixedDensity, assembly.density), [x[0] for x in assembly.units]
        mode = at_the_mode(density)
        cases = _held_out(mode, (samples.design or samples).seasons[firsts])
        choice.crps[form] = float(np.mean([_crps(mode, x) for x in cases] or [np.nan]))
        own, times = mode.coefficients[0], choice.times
        weights = mean_weights(form, own, times, density.walk.steps(times))
        by_season = pd.DataFrame(np.hstack([curve_from(form, own).asymptote, weights]))
        means = by_season.groupby(samples.seasons[firsts]).mean().to_numpy()
        choice.asymptotes[form], choice.weights[form] = means[:, 0], means[:, 1:]
    return choice
