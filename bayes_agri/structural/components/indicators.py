"""Other noisy measurements of the same latent yield."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bayes_agri.errors import InputError
from bayes_agri.inference.correlations import correlation_root
from bayes_agri.inference.density import REAL, Parameter
from bayes_agri.inference.formulas import Formula
from bayes_agri.inference.priors import NoiseSlot, Prior, Slots, each, require_within
from bayes_agri.schema import spec
from bayes_agri.structural.components.base import Component, Planned, Scales
from bayes_agri.structural.components.regression import Columns
from bayes_agri.structural.spread import spread_of_changes


def _pairs(size: int) -> list[tuple[int, int]]:
    return [(first, second) for second in range(size) for first in range(second)]


def _correlation(
    names: Sequence[str], size: int, pair: tuple[int, int], values: Mapping[str, Any]
) -> Any:
    rows = correlation_root([values[name] for name in names], size)
    return sum(a * b for a, b in zip(rows[pair[0]], rows[pair[1]], strict=True))


@spec
class Indicators(Component):
    """column = baseline + loading * (latent yield - its average) + error, for each of `columns`.

    The series itself is the latent yield plus an error whose standard deviation is `own_noise`.
    `loading` and `noise` take a slot for all columns, or a list. With `correlated`, the errors
    have a full covariance, and `partials` takes priors for their partial correlations.
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "indicators"}
    SLOTS: ClassVar[tuple[str, ...]] = ("loading", "noise", "own_noise", "partials")
    REPEATS: ClassVar[bool] = False

    columns: Columns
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
        pairs = _pairs(len(names) * self.correlated)
        return tuple(f"{stem}[{names[first]}, {names[second]}]" for first, second in pairs)

    def parameters(
        self, series: str, values: np.ndarray, others: Mapping[str, np.ndarray], scales: Scales
    ) -> list[Planned]:
        error = "measurement error of {}".format
        planned = [scales.noise(f"sigma_indicator[{series}]", error(series), self.own_noise)]
        count = len(self.columns)
        slots = zip(
            each(self.loading, count, "loading"), each(self.noise, count, "noise"), strict=True
        )
        for name, (loading, noise) in zip(self.columns, slots, strict=True):
            other = others[name]
            own = scales._replace(
                spread=float(np.nanstd(other)), unexplained=spread_of_changes(other, 1, False)
            )
            ratio = own.spread / np.nanstd(values)
            together = np.nansum((other - np.nanmean(other)) * (values - np.nanmean(values)))
            parameter = Parameter.of(
                f"loading[{name}]", f"change in {name} for one unit of the latent yield", loading,
                Prior("Normal", (0.0, float(2 * ratio))), np.copysign(0.8 * ratio, together),
                0.3 * ratio, REAL,
            )  # fmt: skip
            planned += [
                own.noise(f"sigma_indicator[{name}]", error(name), noise),
                Planned(parameter),
            ]
        names = self.partial_names(series)
        for name, slot in zip(names, each(self.partials, len(names), "partials"), strict=True):
            default, meaning = (
                Prior("Uniform", (-0.95, 0.95)),
                "link between two measurement errors",
            )
            planned.append(
                Planned(Parameter.of(name, meaning, slot, default, 0.0, 0.3, (-0.999, 0.999)))
            )
        return planned

    def formulas(self, series: str) -> list[Formula]:
        names, partials = (series, *self.columns), self.partial_names(series)
        return [
            Formula(
                f"correlation[{names[pair[0]]}, {names[pair[1]]}]",
                "correlation of two measurement errors",
                partial(_correlation, partials, len(names), pair),
            )
            for pair in _pairs(len(names) if len(partials) > 1 else 0)
        ]
