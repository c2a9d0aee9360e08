"""The jump-location model as a user states it, and its priors."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.priors import Prior
from bayes_agri.inference.protocols import Model
from bayes_agri.jumps.equations import KINDS, JumpsDensity, Shocks, in_latex
from bayes_agri.jumps.noiseless import require_noise_between_jumps
from bayes_agri.jumps.problem import JumpsProblem
from bayes_agri.schema import build_tagged, one_or_many, spec
from bayes_agri.sections import Equations
from bayes_agri.series.readings import Readings
from bayes_agri.statespace.assembly import summed
from bayes_agri.statespace.component import Component, Sum
from bayes_agri.statespace.likelihoods.smoothing import Smoothing
from bayes_agri.statespace.problem import StateSpaceProblem
from bayes_agri.structural.model import Structural

_USUAL_SIZE, _SIZES = 3.0, np.array([1.0, 1 / 8, 1.0])  # in robust spreads, and for each kind
# Readings before and from each kind. With fewer, a jump could not be told from an outlier.
_LEAST_READINGS = {"level": (2, 2), "slope": (3, 3), "outlier": (0, 1)}


def _structural(given: object) -> Structural:
    if isinstance(given, Component | Sum):
        return Structural(given)
    entries = {"family": "structural", **given} if isinstance(given, Mapping) else given
    return build_tagged({"structural": Structural}, "family", entries, "[model.base]")


def robust_spread(problem: StateSpaceProblem) -> float:
    """Of the changes, by their median deviation, so that a jump does not set its own scale."""
    values = problem.scale.forward(problem.readings)[: problem.basis]
    lag = problem.assembly.period
    changes = values[lag:] - values[:-lag]
    changes = changes[~np.isnan(changes)]
    deviation = np.median(np.abs(changes - np.median(changes))) if len(changes) > 2 else np.inf
    usual = problem.density.unit
    return float(max(1.4826 * deviation, usual / 2)) if np.isfinite(deviation) else usual


def _with_priors(problem: StateSpaceProblem, spread: float) -> tuple[Any, ...]:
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

        y[t] = the structural model + Σ_k size[k] h[k](t - time[k])

    h is a step for a jump in level, a ramp for a change of slope, and a pulse for an outlier. The
    posterior gives the chance of each kind at every time: see `jump_analysis`. ML puts each jump
    at its best-fitting time.

    Parameters
    ----------
    base : Structural, or its components
    y : str
        The series' column, where there are several.
    kinds : str or list of str
        Of "level", "slope" and "outlier".
    most : int
        The most shocks of all kinds together.
    size : number
        The prior standard deviation of a level jump or an outlier, and eight times that of a
        change of slope. Left out, it is three times the series' usual change.
    profiled : bool
        Give each size a flat prior, as ML does.

    Examples
    --------
    >>> fit = ba.fit(ba.Jumps(ba.Trend("level"), most=1), ba.datasets.load("nile"), "ml")
    >>> ba.jump_analysis(fit).table()["time"].tolist()
    ['1899']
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
        if self.base.observation:
            raise InputError(
                "A search for jumps does not go with counts. Search their square root, or give "
                "the count model a step at the time that you suspect."
            )
        if self.base.tune_in:
            raise InputError("A search for jumps takes no tune-in. Leave it out.")
        if self.base.adapts or self.base.components[0].kind == "fading":
            raise InputError(
                "Adaptive errors or a fading slope would stand in for the jumps. Leave them out."
            )
        if self.base.components[0].is_several:
            raise InputError("A search for jumps needs one kind of trend, such as 'linear'.")

    def classical(self) -> "Jumps":
        return replace(self, base=self.base.classical(), profiled=True)

    def counterpart(self) -> str:
        own = "ML fits the classical counterpart, with each jump at its best-fitting time."
        return f"{own} {self.base.counterpart()}".strip()

    def in_words(self) -> str:
        return f"{self.base.in_words()}, with up to {self.most} jumps or outliers"

    def stated(self) -> dict[str, Any]:
        return self.base.stated()

    def equations(self, readings: Readings | None = None) -> Equations:
        base = self.structural().equations(readings)
        rows = [
            x._replace(latex=x.latex.replace(r"+ \varepsilon_t", r"+ J_t + \varepsilon_t"))
            for x in base.rows
        ]
        total, *shapes = in_latex()
        own = [shape for kind, shape in zip(KINDS, shapes, strict=True) if kind in self.kinds]
        size = f"{self.size:g}" if self.size else "three times the usual change in the series"
        caption = (
            f" There are up to {self.most} shocks, at unknown times. Before the data, each time is "
            "as likely as another, and no shock at all is as likely as a first one of each kind. "
            f"s is {size}, and an eighth of that for a slope. ML gives the sizes no prior."
        )
        return Equations(base.caption + caption, [*rows, total, *own])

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
        base = self.structural().prepare(table, basis)
        if basis is None:  # a saved fit opens, whatever its data
            require_noise_between_jumps(base, self.most)
        spread = robust_spread(base)
        # ML must leave readings enough for its other parameters.
        spare = base.readings.count - base.assembly.diffuse - len(base.density.parameters) - 2
        sizes = _SIZES * (self.size or _USUAL_SIZE * spread)
        shocks = Shocks(
            np.zeros(len(KINDS)) if self.profiled else base.density.unit / sizes,
            min(self.most, max(spare // 2, 1)) if self.profiled else self.most,
        )
        blocks, others = base.density.blocks, base.density.summands[len(base.density.blocks) :]
        shared = replace(
            base.density.with_summands(*blocks, shocks, *others),
            parameters=_with_priors(base, spread),
        )
        if (features := base.density.features) <= Smoothing.HANDLES | {"lags"}:
            form = Smoothing.of(summed(tuple(blocks)), shared.data.y, features)
            shared = replace(shared, form=form or shared.form)
        chances = self._chances(~np.isnan(base.density.data.y[:, 0]))
        density = JumpsDensity(**vars(shared), chances=chances, log_calm=self._log_calm(chances))
        model = replace(self, base=base.model, y=None)
        assembly = replace(base.assembly, density=density)
        return JumpsProblem(model, base.readings, base.scale, assembly, base.basis, base.notes)

    def numpyro_model(self, data: Any) -> None:
        """For your own kernel or SVI: the model with at most one shock, which is summed out."""
        Model.numpyro_model(replace(self, most=1), data)
