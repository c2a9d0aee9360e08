"""Forecasts of finished seasons' last weighings, each from its early readings and other seasons."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri

from bayes_agri.errors import InputError, unknown
from bayes_agri.growth.checks import finished, obstacle
from bayes_agri.growth.classical import Parameters, gauss_newton
from bayes_agri.growth.equations import Curve
from bayes_agri.growth.initial_fit import Fitter, curve_of
from bayes_agri.growth.model import Growth
from bayes_agri.growth.samples import Samples, sizes_of
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.inference.protocols import Problem
from bayes_agri.series.names import find_name, folded
from bayes_agri.series.scales import NOT_NEGATIVE, PLAIN
from bayes_agri.series.time_columns import YEAR_NAMES

POSTERIOR, LEAST_SQUARES, PAST = "nuts", "least_squares", "past_mean"
_SHARES = (1 / 3, 1 / 2, 2 / 3)  # of the season, at the usual cut-offs
_FEWEST = 3  # finished seasons


class Weighing(NamedTuple):
    """A season's last."""

    time: float
    mean: float
    readings: int


class Case(NamedTuple):
    season: int
    method: str
    forecast: Mixture | None  # of the last weighing's mean
    converged: bool = True


def student(centre: float, scale: float, degrees: int) -> Mixture:
    """Student's t, as a mixture of normals."""
    sds = scale * np.sqrt(degrees / chdtri(degrees, (np.arange(1000) + 0.5) / 1000))
    return Mixture(np.full((len(sds), 1), centre), sds[:, None])


def _sets(model: Growth, samples: Samples, leave_out: str) -> tuple[np.ndarray, str]:
    """For each curve, a label of those that are left out with it; and the columns that say so."""
    if not (columns := list(model.season or ())):
        raise InputError(
            "Leaving out seasons needs several. Name their column with --season (season=)."
        )
    if name := find_name(columns, leave_out):
        columns = [name]
    elif folded(leave_out) == "season":  # those of one year share its weather
        columns = [x for x in columns if folded(x) in YEAR_NAMES] or columns
    else:
        raise unknown("season column to leave out", leave_out, ["season", *columns])
    firsts = samples.frame.iloc[np.unique(samples.seasons, return_index=True)[1]]
    return np.array([" ".join(row) for row in firsts[columns].to_numpy()]), " and ".join(columns)


@dataclass(frozen=True)
class LeaveOut:
    model: Growth
    samples: Samples
    sets: np.ndarray
    by: str
    cutoffs: Sequence[float]
    harvests: dict[int, Weighing]  # of the finished seasons

    @classmethod
    def of(
        cls, model: Growth, table: pd.DataFrame, leave_out: str, at: Sequence[str]
    ) -> "LeaveOut":
        samples, harvests = model.samples(table), {}
        sets, by = _sets(model, samples, leave_out)
        for season in np.flatnonzero(finished(samples)).tolist():
            times, values = (x[samples.rows(season)] for x in (samples.clock.times, samples.values))
            last = values[times == times.max()]
            harvests[season] = Weighing(times.max(), last.mean(), len(last))
        if len(harvests) < _FEWEST or len({sets[j] for j in harvests}) < 2:
            raise InputError(
                f"Leaving out seasons needs {_FEWEST} finished ones that differ in {by}, and there "
                f"are {len({sets[j] for j in harvests})}. Add seasons, or do without --leave-out."
            )
        first = samples.clock.times[~np.isnan(samples.values)].min()
        end = float(np.median([x.time for x in harvests.values()]))
        digits = 1 - int(np.floor(np.log10((end - first) or 1.0)))
        usual = [round(first + share * (end - first), digits) for share in _SHARES]
        cutoffs = sorted({samples.clock.read(x, np.arange(len(table))) for x in at}) or usual
        if cutoffs[-1] >= (end := max(x.time for x in harvests.values())):
            raise InputError(
                f"The cut-off {cutoffs[-1]:g} leaves nothing to forecast, as the last weighing is "
                f"at {samples.clock.in_words(end)}. Give earlier cut-offs."
            )
        return cls(model, samples, sets, by, cutoffs, harvests)

    def folds(self) -> list[tuple[str, float]]:
        """Each set that has a last weighing after each cut-off."""
        ends = [(self.sets[j], x.time) for j, x in self.harvests.items()]
        return list(dict.fromkeys((x, at) for at in self.cutoffs for x, end in ends if end > at))

    def _past(self, season: int) -> Mixture | None:
        """The t prediction from the other harvests; in a trial, from those of its treatment."""
        kinds = [self.samples.keys(j).get("treatment") for j in range(len(self.sets))]
        past = np.array(
            [
                x.mean
                for j, x in self.harvests.items()
                if self.sets[j] != self.sets[season] and kinds[j] == kinds[season]
            ]
        )
        if len(past) < 2:
            return None
        return student(past.mean(), past.std(ddof=1) * np.sqrt(1 + 1 / len(past)), len(past) - 1)

    def _least_squares(self, known: Samples, season: int, form: str) -> tuple[Mixture | None, bool]:
        """On that season alone, with the delta method's t interval."""
        grid, last = known.grid([season], len(known.rows(season))), self.harvests[season]
        if obstacle(known, season):
            return None, True
        fitter = Fitter(form, grid, sizes_of(grid))
        start = curve_of(form, fitter.minimise(fitter.start(), grid.seen)[0])[1:]
        start_curve = Curve(form, *(np.ravel(x)[0] for x in start))
        fit, vectors = (
            gauss_newton(grid.times[0], grid.values[0], start_curve),
            Parameters.of(start_curve),
        )
        slopes = vectors.slopes(fit.estimates.to_numpy(), lambda curve: curve.at(last.time))
        sd = np.sqrt(
            abs(slopes @ fit.covariance.to_numpy() @ slopes) + fit.variance / last.readings
        )
        if not np.isfinite(sd):
            return None, True
        return student(fit.curve.at(last.time), sd, fit.count - len(slopes)), fit.converged

    def cases(
        self, left_out: str, cutoff: float, sample: Callable[[Problem], Estimate] | None
    ) -> Iterator[Case]:
        """Every choice is made anew. The hidden rows stay, empty, to keep the clock's origin."""
        samples, early = self.samples, self.samples.table()
        early.iloc[(self.sets[samples.seasons] == left_out) & (samples.clock.times > cutoff), 0] = (
            np.nan
        )
        known = self.model.samples(early, samples.name)
        model = replace(self.model, curve=self.model.curve_for(known))
        if sample:
            longest = max(len(samples.rows(j)) for j in range(len(self.sets)))
            problem = model.bound(known, early, longest)
            curves = problem.seasons(estimate := sample(problem))
        floor = NOT_NEGATIVE if np.nanmin(samples.values) >= 0 else PLAIN
        for season, last in self.harvests.items():
            if self.sets[season] != left_out or last.time <= cutoff:
                continue
            if sample:
                plant = curves[season].plant(np.array([last.time])) if season in curves else None
                mean = plant and replace(plant, sds=plant.sds / np.sqrt(last.readings))
                yield Case(season, POSTERIOR, mean, estimate.converged)
            alone, converged = self._least_squares(known, season, model.curve)
            yield Case(season, LEAST_SQUARES, alone and replace(alone, scale=floor), converged)
            past = self._past(season)
            yield Case(season, PAST, past and replace(past, scale=floor))
