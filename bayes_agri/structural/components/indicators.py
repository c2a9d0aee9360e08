"""Other noisy measurements of the same latent yield."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.inference.density import STATIC
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import NoiseSlot, Prior, Slots, each, require_within
from bayes_agri.inference.transforms import correlation_root
from bayes_agri.kalman.algebra import Tensor
from bayes_agri.markup import text
from bayes_agri.schema import spec
from bayes_agri.sections import Equation
from bayes_agri.statespace.component import Inputs
from bayes_agri.statespace.parameters import Planned, Scales
from bayes_agri.statespace.scaling import Bound, Coefficient, Measured, Wrapper, spread_of_changes
from bayes_agri.statespace.stage import Data, Stage, Values
from bayes_agri.statespace.system import System
from bayes_agri.structural.components.regression import Columns


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(first, second) for second in range(size) for first in range(second)]


def _correlation(
    names: Sequence[str], size: int, pair: tuple[int, int], values: Mapping[str, Any]
) -> Any:
    rows = correlation_root([values[name] for name in names], size)
    return sum(a * b for a, b in zip(rows[pair[0]], rows[pair[1]], strict=True))


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Measurement(Stage):
    """Each indicator gains a baseline, as a weight ahead of the others. Correlated errors become
    states, so that the readings of a step can still be taken one at a time."""

    units: Tensor  # (p,)
    columns: tuple[str, ...] = field(metadata=STATIC)  # the series first
    partials: tuple[str, ...] = field(metadata=STATIC)  # none where the errors are independent

    def apply(self, total: System, values: Values, data: Data) -> System:
        names, count, steps = self.columns, len(self.columns), len(data.y)
        loadings = jnp.array([1.0, *(values[f"loading[{name}]"] for name in names[1:])])
        errors = jnp.array([values[f"sigma_indicator[{name}]"] for name in names]) / self.units
        latent, noise_sd = total.with_noise_as_state(), jnp.tile(errors, (steps, 1))
        system = System(regressors=np.zeros((steps, count - 1))) + latent
        if self.partials:
            root = jnp.array(correlation_root([values[name] for name in self.partials], count))
            system, noise_sd = system.with_white_noise(errors[:, None] * root), 0 * noise_sd
        factors = loadings * self.units[0] / self.units
        states, weights, offset = system.reading.over(steps)
        design, regressors = (x[:, None] * factors[:, None] for x in (states, weights))
        if self.partials:
            design += np.eye(count, design.shape[2], design.shape[2] - count)
        regressors += np.eye(count, regressors.shape[2], -1)
        return system.replace(
            system.outputs | {"latent": system.reading},
            design=design,
            regressors=regressors,
            offset=offset[:, None] * factors,
            noise_sd=noise_sd,
            passing_sd=jnp.hypot(latent.passing_sd, errors[0]),
        )

    @property
    def outputs(self) -> dict[str, bool]:
        return {"latent": False}

    def disturbances(self, data: Data, steps: int) -> Counter[str]:
        return Counter({f"sigma_indicator[{x}]": steps for x in self.columns if not self.partials})


@spec
class Indicators(Wrapper):
    """Other noisy measurements of the same latent yield, such as a survey or a satellite index.

        series[t] = latent[t] + error
        column[t] = baseline + loading * (latent[t] - its average) + error

    The other components and the irregular noise add up to the latent yield. An indicator may be
    known further ahead than the series.

    Parameters
    ----------
    columns : str or list of str
    loading, noise : distribution, number, or a list of them
        Each column's loading, and the standard deviation of its error.
    own_noise : distribution or number
        That of the series' own error.
    correlated : bool
        Give the errors a full covariance.
    partials : distribution, number, or a list of them
        Priors for their partial correlations.

    Examples
    --------
    >>> ba.Structural(ba.Trend("drift") + ba.Indicators("survey"), y="crop").in_words()
    'a wandering level with a steady slope, survey as further measurements, and irregular noise'
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "indicators"}
    SLOTS = ("loading", "noise", "own_noise", "partials")
    DEPTH = 1
    name = "indicators"

    columns: Columns = field()
    _: KW_ONLY
    loading: Slots = None
    noise: Slots = None
    own_noise: NoiseSlot = None
    correlated: bool = False
    partials: Slots = None

    def __post_init__(self) -> None:
        count = len(self.columns)
        each(self.loading, count, "loading")
        for slot in each(self.noise, count, "noise"):
            require_within(slot or None, "noise", 0, np.inf)
        for slot in each(self.partials, len(_pairs(count + 1)), "partials"):
            require_within(slot, "partials", -1, 1)
        if self.partials is not None and not self.correlated:
            raise InputError("'partials' is for correlated errors. Set 'correlated' too.")

    def in_words(self) -> str:
        return f"{', '.join(self.columns)} as further measurements"

    def partial_names(self, series: str) -> tuple[str, ...]:
        names = (series, *self.columns)
        stem = "correlation" if len(names) == 2 else "partial_correlation"
        pairs = _pairs(len(names)) if self.correlated else []
        return tuple(f"{stem}[{names[first]}, {names[second]}]" for first, second in pairs)

    def inputs(self, table: pd.DataFrame) -> Inputs:
        return Inputs({}, indicators=self.columns)

    def _planned(self, measured: Measured) -> list[Planned]:
        readings, _, scales, _, values, others = measured
        error, count = "measurement error of {}".format, len(self.columns)
        planned = [
            scales.noise(f"sigma_indicator[{readings.name}]", error(readings.name), self.own_noise)
        ]
        loadings, noises = each(self.loading, count, "loading"), each(self.noise, count, "noise")
        for name, loading, noise in zip(self.columns, loadings, noises, strict=True):
            other = others[name]
            own = Scales(float(np.nanstd(other)), spread_of_changes(other, 1, False))
            ratio = own.spread / np.nanstd(values)
            together = np.nansum((other - np.nanmean(other)) * (values - np.nanmean(values)))
            planned += [
                own.noise(f"sigma_indicator[{name}]", error(name), noise),
                own.parameter(
                    f"loading[{name}]", f"change in {name} for one unit of the latent yield",
                    loading, default=Prior("Normal", (0.0, float(2 * ratio))),
                    start=np.copysign(0.8 * ratio, together), step=0.3 * ratio,
                ),
            ]  # fmt: skip
        names = self.partial_names(readings.name)
        return planned + [
            scales.parameter(
                name, "link between two measurement errors", slot,
                default=Prior("Uniform", (-0.95, 0.95)), start=0.0, step=0.3,
                bounds=(-0.999, 0.999),
            )
            for name, slot in zip(names, each(self.partials, len(names), "partials"), strict=True)
        ]  # fmt: skip

    def bound(self, measured: Measured) -> Bound:
        series = measured.readings.name
        units = measured.standardiser.units
        centres = measured.standardiser.centres
        meaning = "{} when the latent yield is at the series' average".format
        baselines = [
            Coefficient(f"baseline[{name}]", meaning(name), None, unit, centre)
            for name, unit, centre in zip(self.columns, units[1:], centres[1:], strict=True)
        ]
        stage = Measurement(units, (series, *self.columns), self.partial_names(series))
        return Bound(stage, self._planned(measured), self._correlations(series), baselines)

    def wrapped(self, rows: list[Equation], reading: str) -> list[Equation]:
        latent = (
            rows[-1]
            .latex.replace(reading, "z_t")
            .replace(reading.replace("y_t", "y_{t-j}"), "z_{t-j}")
        )
        loaded = rf"{text('baseline')}[i] + {text('loading')}[i] \, (z_t - \bar{{z}})"
        errors = rf"e_{{i,t}} \sim N(0, \sigma_{{{text('indicator')}}}[i]^2)"
        if self.correlated:
            errors += (
                rf", \quad \mathrm{{corr}}(e_{{i,t}}, e_{{k,t}}) = {text('correlation')}[i, k]"
            )
        return [
            Equation("reading", rf"{reading} = z_t + e_{{0,t}}"),
            Equation(", ".join(self.columns), rf"w_{{i,t}} = {loaded} + e_{{i,t}}"),
            Equation("errors", errors),
            Equation("latent yield", latent),
        ]

    def _correlations(self, series: str) -> list[Formula]:
        names, partials = (series, *self.columns), self.partial_names(series)
        return [
            Formula(
                f"correlation[{names[pair[0]]}, {names[pair[1]]}]",
                "correlation of two measurement errors",
                partial(_correlation, partials, len(names), pair),
            )
            for pair in _pairs(len(names) if len(partials) > 1 else 0)
        ]
