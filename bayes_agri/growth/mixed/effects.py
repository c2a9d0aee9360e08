"""The mixed model's effects given its variances, by penalised least squares in NumPy.

Every effect is written as standard normals, and so are the treatments' own parameters, through
their priors' quantiles. Those that belong to one unit alone are eliminated unit by unit, so the
work grows linearly with the units. A first axis holds a batch of draws.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayes_agri.growth.equations import FORMS, Values
from bayes_agri.growth.mixed.cells import Cells, Whitener
from bayes_agri.growth.mixed.equations import SIZE, MixedDensity, Term, curve_from, mean_weights
from bayes_agri.inference.scores import Scores

_NUDGE = 1e-5
_MOST_STEPS, _LENGTHS = 60, 0.4 ** np.arange(12)
_ENOUGH = 0.3  # the gain in the sum of squares below which one more step is the last


class Normals(NamedTuple):
    shared: np.ndarray  # (draws, all): the treatments' parameters, and then the shared terms
    own: np.ndarray  # (draws, units, each)

    def of(self, draws: np.ndarray) -> "Normals":
        return Normals(self.shared[draws], self.own[draws])


class Scales(NamedTuple):
    """What turns `Normals` into effects."""

    shared: np.ndarray  # (draws, those of the shared terms)
    own: np.ndarray  # (draws, 1, each, each)

    def of(self, draws: np.ndarray) -> "Scales":
        return Scales(self.shared[draws], self.own[draws])


class Solution(NamedTuple):
    step: Normals  # from the priors' centre
    squares: np.ndarray  # the least sum of squares, with the penalty
    precisions: tuple[np.ndarray, np.ndarray]  # whose determinants multiply to that of all

    @property
    def log_determinant(self) -> np.ndarray:
        shared, own = (np.linalg.slogdet(x)[1] for x in self.precisions)
        return shared + own.sum(1)


@dataclass(frozen=True)
class Effects:
    density: MixedDensity
    cells: Cells

    @cached_property
    def curve_names(self) -> list[str]:
        shape = ["shape"] if FORMS[self.density.form].has_shape else []
        return [*(name for names in self.density.typical for name in names), *shape]

    @cached_property
    def curve_scores(self) -> Scores:
        parameters = {parameter.name: parameter for parameter in self.density.parameters}
        return Scores([parameters[name] for name in self.curve_names])

    @cached_property
    def own_terms(self) -> list[Term]:
        return [x for x in self.density.terms if x.count == len(self.density.treatments)]

    @cached_property
    def shared_terms(self) -> list[Term]:
        return [x for x in self.density.terms if x.count != len(self.density.treatments)]

    @cached_property
    def _own_places(self) -> tuple[np.ndarray, np.ndarray]:
        """The coefficient of each of a unit's own normals, and that as a matrix."""
        places = np.array([place for x in self.own_terms for place in x.places], int)
        return places, np.eye(SIZE)[places]

    @cached_property
    def _columns(self) -> tuple[np.ndarray, np.ndarray]:
        """The shared normals that each unit has (units, k), and the coefficient of each (k,).
        The last stands for the residuals."""
        treatments, end = self.density.treatments[:, None], len(self.curve_names)
        columns, places = [3 * treatments + np.arange(3)], [0, 1, 2]
        if "shape" in self.curve_names:
            columns, places = [*columns, 0 * treatments + end - 1], [*places, 3]
        for term in self.shared_terms:
            each = len(term.places)
            columns.append(end + each * term.levels[:, None] + np.arange(each))
            places, end = [*places, *term.places], end + each * term.count
        return np.hstack([*columns, 0 * treatments + end]), np.array([*places, SIZE])

    @cached_property
    def _gather(self) -> sparse.csr_array:
        """Adds the units' cross products up into those of the shared normals."""
        (columns, places), wide = self._columns, SIZE + 1
        size, units = columns[0, -1] + 1, np.arange(len(columns))[:, None, None]
        into = columns[:, :, None] * size + columns[:, None]
        out_of = (units * wide + places[:, None]) * wide + places
        shape = (size**2, len(columns) * wide**2)
        return sparse.csr_array((np.ones(into.size), (into.ravel(), out_of.ravel())), shape)

    @cached_property
    def _steps(self) -> np.ndarray:
        return self.density.walk.steps(self.cells.grid.times)

    def zeros(self, draws: int) -> Normals:
        columns, each = self._columns[0], len(self._own_places[0])
        return Normals(np.zeros((draws, columns[0, -1])), np.zeros((draws, len(columns), each)))

    def scales(self, values: Values, draws: int) -> Scales:
        shared, each, end = [np.zeros((draws, 0))], len(self._own_places[0]), 0
        for term in self.shared_terms:
            sds = np.diagonal(term.root(values), 0, -1, -2) + np.zeros((draws, 1))
            shared.append(np.tile(sds, term.count))
        own = np.zeros((draws, each, each))
        for term in self.own_terms:
            start, end = end, end + len(term.places)
            own[:, start:end, start:end] = term.root(values)
        return Scales(np.hstack(shared), own[:, None])

    def _curves(self, shared: np.ndarray) -> np.ndarray:
        """The treatments' coefficients."""
        values = self.curve_scores.values(shared[:, : len(self.curve_names)])
        in_logs = np.array(["midpoint" not in x.partition("[")[0] for x in self.curve_names])
        return np.where(in_logs, np.log(np.maximum(values, 1e-300)), values)

    def _to_units(self, shared: np.ndarray) -> np.ndarray:
        columns, places = self._columns
        return shared[:, columns[:, :-1]] @ np.eye(SIZE)[places[:-1]]

    def _of_units(self, own: np.ndarray, scales: Scales) -> np.ndarray:
        return own @ (scales.own[:, 0].swapaxes(1, 2) @ self._own_places[1])

    def coefficients(self, at: Normals, scales: Scales) -> np.ndarray:
        """(draws, units, SIZE)"""
        terms = scales.shared * at.shared[:, len(self.curve_names) :]
        shared = np.hstack([self._curves(at.shared), terms])
        return self._to_units(shared) + self._of_units(at.own, scales)

    def means(self, coefficients: np.ndarray) -> np.ndarray:
        return mean_weights(self.density.form, coefficients, self.cells.grid.times, self._steps)

    def linearised(self, coefficients: np.ndarray) -> np.ndarray:
        """(draws, units, cells, SIZE + 1): the means' slopes, and then the residuals."""
        times, means = self.cells.grid.times, self.means(coefficients)
        curve = curve_from(self.density.form, coefficients)
        z = curve.rate * (times - curve.midpoint)
        in_z, in_shape = FORMS[curve.form].slopes(z, curve.shape)
        found = np.empty((*means.shape, SIZE + 1))
        found[..., 0], found[..., 1] = means * in_z * z, -means * in_z * curve.rate
        found[..., 2], found[..., 3] = means, means * in_shape
        np.multiply(means[..., None], self._steps, out=found[..., 4:-1])
        found[..., -1] = self.cells.grid.values - means
        return found

    def solve(
        self,
        coefficients: np.ndarray,
        near: np.ndarray,
        centre: Normals,
        scales: Scales,
        whitener: Whitener,
        noise: np.ndarray | float = 0.0,
    ) -> Solution:
        """One step of Gauss and Newton, for normals whose priors have their mean at `centre`.

        The means are linearised at `coefficients`, and the priors' quantiles at the shared normals
        `near`. `noise` is added to the whitened readings.
        """
        count, draws = len(self.curve_names), len(centre.shared)
        below, above = np.split(self._curves(np.vstack([near - _NUDGE, near + _NUDGE])), 2)
        slopes = (above - below) / (2 * _NUDGE)
        curves = (above + below) / 2 + slopes * (centre.shared - near)[:, :count]
        terms = scales.shared * centre.shared[:, count:]
        at_centre = self._to_units(np.hstack([curves, terms])) + self._of_units(centre.own, scales)
        rows = whitener(self.linearised(coefficients))
        rows[..., -1] += noise + (rows[..., :-1] @ (coefficients - at_centre)[..., None])[..., 0]
        products = rows.swapaxes(2, 3) @ rows

        places = self._own_places[0]
        across = scales.own.swapaxes(2, 3) @ products[:, :, places]
        of_own = across[..., places] @ scales.own + np.eye(len(places))
        own = np.linalg.solve(of_own, across)
        products -= across.swapaxes(2, 3) @ own

        sizes = np.hstack([slopes + np.zeros((draws, 1)), scales.shared, np.ones((draws, 1))])
        whole = (self._gather @ products.reshape(draws, -1).T).T.reshape(draws, -1, sizes.shape[1])
        whole = whole * sizes[:, None] * sizes[..., None]
        of_shared = whole[:, :-1, :-1] + np.eye(sizes.shape[1] - 1)
        shared = np.linalg.solve(of_shared, whole[:, :-1, -1:])[..., 0]
        moved = self._to_units(shared * sizes[:, :-1])
        return Solution(
            Normals(shared, own[..., -1] - (own[..., :-1] @ moved[..., None])[..., 0]),
            whole[:, -1, -1] - (shared * whole[:, :-1, -1]).sum(1),
            (of_shared, of_own),
        )

    def minimise(
        self,
        start: Normals,
        centre: Normals,
        scales: Scales,
        whitener: Whitener,
        noise: np.ndarray,
    ) -> tuple[Normals, np.ndarray]:
        """The least penalised sum of squares, and whether each draw reached it.

        A step that harms is shortened.
        """

        def squares(at: Normals, draws: np.ndarray) -> np.ndarray:
            errors = self.cells.grid.values - self.means(self.coefficients(at, scales.of(draws)))
            errors = whitener.of(draws)(errors[..., None])[..., 0] + noise[draws]
            parts = (errors, at.shared - centre.shared[draws], at.own - centre.own[draws])
            total = sum((x.reshape(len(draws), x[0].size) ** 2).sum(1) for x in parts)
            return np.nan_to_num(total, nan=np.inf)

        left, is_reached = np.arange(len(noise)), np.zeros(len(noise), bool)
        found = Normals(start.shared.copy(), start.own.copy())
        least, enough = squares(found, left), _ENOUGH * (1 + len(start.own[0]) / 10)
        for _ in range(_MOST_STEPS):
            at, own, middle = found.of(left), scales.of(left), centre.of(left)
            coefficients = self.coefficients(at, own)
            solved = self.solve(
                coefficients, at.shared, middle, own, whitener.of(left), noise[left]
            )
            is_reached[left] = least[left] - solved.squares < enough
            step = Normals(*(a + b - c for a, b, c in zip(middle, solved.step, at, strict=True)))
            trying = np.arange(len(left))
            for length in _LENGTHS:
                tried = Normals(
                    *(a[trying] + length * b[trying] for a, b in zip(at, step, strict=True))
                )
                draws, total = left[trying], squares(tried, left[trying])
                # A step that gains far less than it promised has overshot.
                promised = length * (least[draws] - solved.squares[trying])
                gains = least[draws] - total > 0.3 * promised
                found.shared[draws[gains]], found.own[draws[gains]] = tried.of(gains)
                least[draws[gains]] = total[gains]
                if not len(trying := trying[~gains & ~is_reached[draws]]):
                    break
            is_reached[left[trying]] = True  # at a kink or a bound, where no step gains
            if not len(left := left[~is_reached[left]]):
                break
        return found, is_reached & np.isfinite(least)
