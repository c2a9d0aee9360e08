"""The jump-location model as a user states it, and its priors."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, fields, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Model
from bayes_agri.jumps.density import KINDS, JumpsDensity
from bayes_agri.jumps.noiseless import require_noise_between_jumps
from bayes_agri.jumps.problem import JumpsProblem
from bayes_agri.schema import build_tagged, one_or_many, spec
from bayes_agri.structural.components.base import Component, Sum
from bayes_agri.structural.model import Structural
from bayes_agri.structural.problem import StructuralProblem

_USUAL_SIZE, _SIZES = 3.0, np.array([1.0, 1 / 8, 1.0])  # in robust spreads, and for each kind
# Readings before and from each kind. With fewer, a jump could not be told from an outlier.
_LEAST_READINGS = {"level": (2, 2), "slope": (3, 3), "outlier": (0, 1)}


def _structural(given: object) -> Structural:
    if isinstance(given, Component | Sum):
        return Structural(given)
    entries = {"family": "structural", **given} if isinstance(given, Mapping) else given
    return build_tagged({"structural": Structural}, "family", entries, "[model.base]")


def robust_spread(problem: StructuralProblem) -> float:
    """Of the changes, by their median deviation, so that a jump does not set its own scale."""
    values, lag = (
        problem.scale.forward(problem.readings)[: problem.basis],
        max(problem.assembly.periods),
    )
    changes = values[lag:] - values[:-lag]
    changes = changes[~np.isnan(changes)]
    deviation = np.median(np.abs(changes - np.median(changes))) if len(changes) > 2 else np.inf
    usual = problem.density.unit
    return float(max(1.4826 * deviation, usual / 2)) if np.isfinite(deviation) else usual


def _with_priors(problem: StructuralProblem, spread: float) -> tuple[Any, ...]:
    """The default priors, scaled to the robust spread, and tighter, as shocks do some work."""
    model, trend = problem.model, problem.model.components[0]
    slots = {
        "sigma_irregular": model.irregular,
        "sigma_level": trend.level,
        "sigma_slope": trend.slope,
    }

    def scaled(parameter: Any) -> Any:
        if slots.get(parameter.name, 0.0) is not None or parameter.prior is None:
            return parameter
        share = spread / problem.density.unit * (0.4 if parameter.name == "sigma_slope" else 0.5)
        return replace(
            parameter, prior=Prior(parameter.prior.name, (parameter.prior.arguments[0] * share,))
        )

    return tuple(map(scaled, problem.density.parameters))


@spec
class Jumps(Model):
    """A structural model with up to `most` shocks at unknown times.

    `base` is that model, or its components. A shock is of one of the `kinds`: a lasting jump in
    "level", a change of "slope", or an "outlier". `y` names the series' column. `size` is
    the prior standard deviation of a level jump or an outlier, and eight times a slope change's.
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "jumps"}

    base: Annotated[Any, PlainValidator(_structural)] = Structural()
    _: KW_ONLY
    y: str | None = None
    kinds: Annotated[
        Sequence[Literal["level", "slope", "outlier"]],
        BeforeValidator(one_or_many),
        Field(min_length=1),
    ] = KINDS  # type: ignore[assignment]
    most: Annotated[int, Field(ge=1, le=12)] = 4
    size: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    profiled: bool = False  # as ML has it: each size has a flat prior

    def __post_init__(self) -> None:
        if self.base.tune_in:
            raise InputError("A search for jumps takes no tune-in. Leave it out.")
        if self.base.components[0].is_several:
            raise InputError("A search for jumps needs one kind of trend, such as 'linear'.")

    @property
    def tune_in(self) -> None:
        return None

    def classical(self) -> "Jumps":
        return replace(self, base=self.base.classical(), profiled=True)

    def counterpart(self) -> str:
        own = "ML fits the classical counterpart, with each jump at its best-fitting time."
        return f"{own} {self.base.counterpart()}".strip()

    def in_words(self) -> str:
        return f"{self.base.in_words()}, with up to {self.most} jumps or outliers"

    def structural(self) -> Structural:
        """The trend is named, so that growing noise does not stand in for a late jump."""
        trend, *others = self.base.components
        return replace(self.base, y=self.y or self.base.y, components=(trend.named(), *others))

    def _chances(self, observed: np.ndarray) -> np.ndarray:
        """A slot's prior, such that half the time no slot holds a level jump or a slope change."""
        before, after = np.cumsum(observed) - observed, np.cumsum(observed[::-1])[::-1]
        able = np.column_stack(
            [
                observed & (before >= a) & (after >= b) & (kind in self.kinds)
                for kind, (a, b) in _LEAST_READINGS.items()
            ]
        )
        if not able.any():
            raise InputError("The series is too short to hold such a jump. Use more readings.")
        of_jumps = 1 - 0.5 ** (1 / self.most)
        shares = of_jumps / np.array([*[max(able[:, :2].any(0).sum(), 1)] * 2, 2])
        each = able * shares / np.maximum(able.sum(0), 1)
        return np.append(1 - each.sum(), each)

    def _log_calm(self, chances: np.ndarray) -> np.ndarray:
        """Makes no shock at all as likely as a first one of each kind, whatever `most` is.

        Otherwise the room for several shocks would take its prior from the case of just one.
        """
        kinds, all_empty = chances[1:].reshape(-1, 3).any(0).sum(), chances[0] ** self.most
        return np.log((1 - all_empty) / (kinds * all_empty))

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> JumpsProblem:
        """Check the data against the model, and bind the two. `fit` calls this."""
        base = self.structural().prepare(table, basis)
        if basis is None:  # a saved fit opens, whatever its data
            require_noise_between_jumps(base, self.most)
        spread = robust_spread(base)
        shared = {field.name: getattr(base.density, field.name) for field in fields(base.density)}
        shared |= {"parameters": _with_priors(base, spread), "short_form": None}
        # ML must leave readings enough for its other parameters.
        spare = base.readings.count - base.assembly.diffuse - len(base.density.parameters) - 2
        chances = self._chances(~np.isnan(base.density.columns.readings[:, 0]))
        sizes = _SIZES * (self.size or _USUAL_SIZE * spread)
        density = JumpsDensity(
            **shared,
            chances=chances,
            log_calm=self._log_calm(chances),
            inverse_sd=(not self.profiled) * base.density.unit / sizes,
            slots=min(self.most, max(spare // 2, 1)) if self.profiled else self.most,
        )
        model = replace(self, base=base.model, y=None)
        assembly = replace(base.assembly, density=density)
        return JumpsProblem(model, base.readings, base.scale, assembly, base.basis, base.notes)

    def numpyro_model(self, data: Any) -> None:
        """For your own kernel or SVI: the model with at most one shock, which is summed out."""
        Model.numpyro_model(replace(self, most=1), data)
