"""The protocol of an observation model, whose defaults are those of Gaussian readings."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from bayes_agri.errors import InputError
from bayes_agri.inference.density import STATIC, Density
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.mixture import Mixture
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.statespace.arrays import as_array, in_quadrature
from bayes_agri.statespace.likelihoods import Likelihood
from bayes_agri.statespace.parameters import IRREGULAR, Planned, Scales
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import System


def _normal_log_density(standardised: Array, sd: Array) -> Array:
    return -0.5 * standardised**2 - jnp.log(math.sqrt(2 * math.pi) * sd)


class Ahead(NamedTuple):
    """Normal forecasts (n,) for one draw, valid after the last reading."""

    reading_mean: Array
    reading_sd: Array
    signal_mean: Array
    signal_sd: Array
    centre: Array  # the signal's mean given the parameters alone, without any simulated future


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observation(Stage):
    """y[t] = signal[t] + sigma[season of t] e[t], with e standard normal.

    Another law for the readings is a subclass. The shared code asks it for every density, score
    and simulated reading, all standardised, and assumes nothing of them.
    """

    names: tuple[str, ...] = field(default=(), metadata=STATIC)  # of each season's sigma, if any

    PADS: ClassVar[bool] = True  # whether empty times after the last reading cost nothing
    SIMULATES: ClassVar[bool] = False  # whether it draws future readings itself, step by step
    SCORING: ClassVar[str] = ""  # for a report: how its errors become normal scores

    def apply(self, total: System, values: Values, data: Data) -> System:
        if not self.names:
            return total
        return total.replace(noise_sd=in_quadrature(total.noise_sd, self.noise_sd(values, data)))

    def noise_sd(self, values: Values, data: Data) -> Any:
        """One number, or one for each time."""
        sds = as_array([values[name] for name in self.names], "irregular") / data.unit
        return sds[0] if len(sds) == 1 else (data.x["seasons"] * sds).sum(1)

    @property
    def features(self) -> frozenset[str]:
        if type(self) is not Observation:
            return super().features
        return frozenset(["changing noise"] if len(self.names) > 1 else [])

    def arrays(self, readings: Readings) -> dict[str, np.ndarray]:
        if (period := len(self.names)) < 2:
            return {}
        return {"seasons": np.eye(period)[readings.timeline.seasons(period)[1]]}

    def disturbances(self, data: Data, steps: int) -> Counter[str]:
        counts = data.x["seasons"][:steps].sum(0) if len(self.names) > 1 else [steps]
        return Counter(dict(zip(self.names, counts, strict=False)))

    def log_likelihood(self, values: Values, system: System, y: Array, form: Likelihood) -> Array:
        return form.log_likelihood(system, y)

    def gaussian(self, values: Values, system: System, y: Array) -> tuple[System, Array]:
        """The Gaussian model, and its readings, on which the smoother runs given the latents."""
        return system, y

    def one_step(
        self, values: Values, system: System, y: Array, form: Likelihood
    ) -> tuple[Array, Array, Array]:
        """Each reading's standardised error, variance and log density, given earlier ones."""
        scores, variances = form.one_step_errors(system, y)
        return scores, variances, _normal_log_density(scores, jnp.sqrt(variances))

    def normal_scores(self, values: Values, errors: np.ndarray) -> np.ndarray:
        """What `one_step`'s errors would be if they were normal. In NumPy, a row a draw."""
        return errors

    def left_out(
        self, values: Values, system: System, y: Array, form: Likelihood
    ) -> tuple[Array, Array, Array]:
        """Each reading's mean, spread and log density, given all others; (n, p)."""
        errors, sds = form.deletion_residuals(system, y)
        return y - errors, sds, _normal_log_density(errors / sds, sds)

    def errors(self, values: Values, rng: np.random.Generator, shape: Any) -> np.ndarray:
        """Draws of the standardised error, for replicated readings."""
        return rng.standard_normal(shape)

    def simulate(self, mean: Any, sd: Any, errors: Any) -> Any:
        """Readings about `mean`, from standardised errors. In NumPy or JAX."""
        return mean + sd * errors

    def ahead(self, values: Values, system: System, y: Array) -> Ahead | None:
        """Its own forecasts, if they are not those of its Gaussian model."""
        return None

    def paths(self, values: Values, system: System, y: Array, normals: Array) -> dict[str, Array]:
        """Likewise, a path of its "reading" and its "signal". `normals` (n,) are free for it."""
        return {}

    def forecast(self, means: np.ndarray, sds: np.ndarray, scale: Scale) -> Mixture:
        """The distribution of what holds this noise, from its moments for each draw."""
        return Mixture(means, sds, scale)

    def cdf(self, values: Values, margin: np.ndarray, sd: np.ndarray, normal: Any) -> np.ndarray:
        """The chance that noise of scale `sd`, plus a normal of sd `normal`, is below `margin`."""
        return ndtr(margin / np.hypot(sd, normal))

    def at_scale(self, values: Values) -> dict[str, Any]:
        """`values` with its latents such that `noise_sd` is the noise's scale."""
        return dict(values)

    def for_residuals(self, values: Values) -> Values:
        """`values` under which to judge the auxiliary residuals."""
        return values

    def draws_for(self, density: Density, estimate: Estimate, kept: int | None) -> np.ndarray:
        """The draws for a density of more times. Any latents after the first `kept` times, or after
        the estimate's own, come from their prior."""
        return estimate.draws

    def with_exact_tails(
        self, forecast: Mixture, density: Any, draws: np.ndarray, ahead: slice, sds_for: Any
    ) -> Mixture:
        """The `forecast` of readings at the times `ahead`, with whatever makes its small chances
        surer than simulation leaves them. `sds_for` gives its `sds` from other draws."""
        return forecast

    def simulating(
        self, density: Any, estimate: Estimate, first: int, count: int, keeps_states: bool
    ) -> tuple["Observation", np.ndarray]:
        """The observation and the draws with which to forecast `count` times from `first` on.

        If it `keeps_states`, each path must follow from one draw of the states and the weights.
        """
        return self, self.draws_for(density, estimate, first)


def irregular_noises(
    slot: Any, by_season: bool, period: int, readings: Readings, scales: Scales
) -> list[Planned]:
    """The irregular's standard deviation, or one for each season."""
    if not by_season:
        return [scales.noise(IRREGULAR, "passing noise in each reading", slot, prior_share=2.0)]
    period = period if period > 1 else round(readings.timeline.calendar.per_year)
    if not 2 <= period <= 12:
        raise InputError(
            "Noise by season needs quarterly or monthly data, or a seasonal period up to 12."
        )
    return [
        scales.noise(f"{IRREGULAR}[{x}]", f"passing noise in season {x}", slot, prior_share=2.0)
        for x in readings.timeline.seasons(period)[0]
    ]
