"""What every state-space model offers: its readings, and its system at given values."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.protocols import Model, in_64_bits, table_for
from bayes_agri.kalman.matrices import WeightPrior
from bayes_agri.series.readings import Readings, regular_readings
from bayes_agri.series.scales import LOG, PLAIN, SQUARE_ROOT, Scale
from bayes_agri.series.table import value_column
from bayes_agri.statespace.arrays import as_array, is_traced
from bayes_agri.statespace.component import Component
from bayes_agri.statespace.problem import WITH_LEVEL, StateSpaceProblem
from bayes_agri.statespace.stage import Values
from bayes_agri.statespace.system import System


def readings_for(
    components: Sequence[Component], table: pd.DataFrame, y: str | None, sizes: Sequence[str] = ()
) -> Readings:
    """The series, with its `sizes` and every column that the components read."""
    delays: dict[str, int] = {}
    inputs = [part.inputs(table) for part in components]
    for name, delay in (pair for own in inputs for pair in own.delays.items()):
        delays[name] = min(delay, delays.get(name, delay))
    categorical = [name for own in inputs for name in own.categorical]
    indicators = [name for own in inputs for name in own.indicators]
    name = value_column(table, [*delays, *indicators, *sizes]) if y is None else y
    return regular_readings(table, name, delays, categorical, indicators, sizes)


def _system(problem: StateSpaceProblem, values: Values) -> System:
    """In the user's units and over the data's own times, at the parameters' `values`."""
    standardiser, weights = problem.assembly.standardiser, problem.assembly.weights
    density = replace(problem.density, data=standardiser.data(problem.readings))
    unit, (centre, *_) = density.unit, standardiser.centres
    system = density.system(values).without_growth(problem.steps).scaled(unit)
    # A flat prior is flat in the user's units too, which fixes the likelihood's constant.
    factors = np.array([x.factor / unit for x in problem.assembly.coefficients])
    system = system.with_rows(lambda row: row._replace(weights=row.weights / factors))
    sizes = np.ones(system.initial.diffuse.shape[1])
    sizes[len(sizes) - len(weights.moving) :] = [weights.units[x.name] for x in weights.moving]
    (mean, inverse_sd), given = system.weight_prior, None
    if density.tune_in:
        head = ~np.isnan(density.tune_in.data.y)
        given = np.pad(head, ((0, problem.steps - len(head)), (0, 0)))
    system = system.replace(
        {
            x: row._replace(offset=row.offset + centre) if x in WITH_LEVEL else row
            for x, row in system.outputs.items()
        },
        weight_prior=WeightPrior(mean * factors, inverse_sd / factors),
        initial=system.initial._replace(diffuse=system.initial.diffuse * sizes),
        first=problem.start,
        given=given,
    )
    if system.design.ndim < 3:
        return system.replace(offset=system.offset + centre)
    each = standardiser.units / unit
    return system.replace(
        design=system.design * each[:, None],
        regressors=system.regressors * each[:, None],
        offset=system.offset * each + standardiser.centres,
        noise_sd=system.noise_sd * each,
    )


class StateSpaceModel(Model):
    """A model whose likelihood is that of a `System`, of the series or of its log or root."""

    log: bool
    sqrt: bool

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> StateSpaceProblem:
        raise NotImplementedError

    def _scale(self) -> Scale:
        if self.log and self.sqrt:
            raise InputError("A model takes either the log or the square root. Choose one.")
        return LOG if self.log else SQUARE_ROOT if self.sqrt else PLAIN

    def _scale_in_words(self) -> str:
        return f", on the {self._scale().name} scale" if self._scale().name else ""

    def _require_one_density(self) -> None:
        """Refuses a model that stands for several."""

    def numpyro_model(self, data: Any) -> None:
        self._require_one_density()
        super().numpyro_model(data)

    def system(self, values: Any, data: Any) -> System:
        """The model's matrices at given values of its parameters, in the data's units.

        It works under `jax.jit`, `jax.grad` and `jax.vmap` in `values`, for which JAX must be in
        64-bit mode. With `log_likelihood`, that puts the filter inside your own NumPyro model.

        Parameters
        ----------
        values : {name: number}
            For each free parameter, named as in `Fit.summary`. Other entries are not used, so a
            column of a summary will do. A weight with a flat or normal prior is integrated out,
            and takes no value. Student-t readings need their "reading_scale" too, and a horseshoe
            its scales.
        data : DataFrame, Series or array
            As `fit` takes it, and not traced. It supplies the times, the regressors and the
            choices that the model leaves open.

        Returns
        -------
        System
            Of the series on the model's scale. Its level counts from the series' average, which is
            in its `offset`.

        Examples
        --------
        >>> nile, model = ba.datasets.load("nile"), ba.Structural(ba.Trend("level"))
        >>> def loglik(sigma_level):
        ...     values = {"sigma_irregular": 122.88, "sigma_level": sigma_level}
        ...     return ba.log_likelihood(model.system(values, nile), nile)
        >>> with jax.enable_x64(True):
        ...     print(np.round(jax.vmap(loglik)(np.array([10.0, 38.33, 100.0])), 1))
        [-639.8 -633.5 -639.8]
        """
        self._require_one_density()
        if is_traced(data):
            raise InputError("'data' must be known, and not traced. Pass traced readings as y.")
        problem = self.prepare(table_for(self, data))
        if problem.integrates_latents:
            raise InputError("Counts have no linear Gaussian system. Use model.numpyro_model.")
        if not hasattr(values, "items"):
            raise InputError("'values' must map each parameter's name to a number.")
        density, given = problem.density, dict(values.items())
        shapes: dict[str, tuple[int, ...]] = {p.name: () for p in density.parameters}
        shapes |= {latent.name: (latent.size,) for latent in density.latents}
        known = given | {p.name: p.fixed for p in density.parameters if p.fixed is not None}
        if lacking := [name for name in shapes if name not in known]:
            raise InputError(
                f"'values' lacks {listed(lacking)}. The model has {listed(shapes)}. ML may have "
                "fitted a simpler one, which is `fit.model`."
            )
        with in_64_bits(is_traced(given)):
            found = {name: as_array(known[name], name) for name in shapes}
            for name, shape in shapes.items():
                if found[name].shape != shape:
                    raise InputError(
                        f"'{name}' has shape {found[name].shape}, but needs {shape}. For several "
                        "values, use jax.vmap."
                    )
            system = _system(problem, found)
            return system if is_traced(system) else jax.tree.map(np.asarray, system)
