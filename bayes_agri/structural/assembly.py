"""Puts components and readings together: checks them, standardises them, and sets the priors."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.linalg import block_diag

from bayes_agri.errors import InputError
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior
from bayes_agri.series.readings import Readings
from bayes_agri.series.scales import Scale
from bayes_agri.structural import checks
from bayes_agri.structural.components.base import (
    Component,
    Formula,
    Planned,
    Setting,
    StateComponent,
)
from bayes_agri.structural.components.indicators import Indicators
from bayes_agri.structural.components.lags import Lags
from bayes_agri.structural.components.regression import Regressors
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.density import Past, StructuralDensity
from bayes_agri.structural.fixed_part import residuals_of, spreads_of, start_effects
from bayes_agri.structural.latents import Irregular, shrinkage_for
from bayes_agri.structural.measurement import Measurement
from bayes_agri.structural.short_form import ShortForm, short_form
from bayes_agri.structural.standardiser import Standardiser
from bayes_agri.structural.weights import Weights

Kind = TypeVar("Kind")


class NoiseOptions(NamedTuple):
    slot: Any
    by_season: bool
    heavy_tailed: bool
    df: Any


@dataclass(frozen=True)
class Assembly:
    density: StructuralDensity
    standardiser: Standardiser
    planned: Sequence[Planned]
    formulas: Sequence[Formula]
    periods: Sequence[int]  # of each component's block; 1 for all but seasonals
    diffuse: int  # the coefficients that have a flat prior

    def over(self, readings: Readings) -> StructuralDensity:
        """The general filter's density over other times. Its shape does not depend on the gaps."""
        irregular = replace(self.density.irregular, seasons=self.standardiser.seasons(readings))
        columns = self.standardiser.columns(readings)
        return replace(self.density, columns=columns, irregular=irregular, short_form=None)


def of_kind(components: Sequence[Component], kind: type[Kind]) -> list[Kind]:
    return [part for part in components if isinstance(part, kind)]


def _tagged(components: Sequence[Component]) -> list[tuple[StateComponent, str]]:
    parts = of_kind(components, StateComponent)
    totals, seen, tagged = Counter(map(type, parts)), Counter[type](), []
    for part in parts:
        seen[type(part)] += 1
        tagged.append((part, part.tag(seen[type(part)]) if totals[type(part)] > 1 else ""))
    return tagged


def _noise_period(options: NoiseOptions, period: int, readings: Readings) -> int:
    if not options.by_season:
        return 1
    period = period if period > 1 else round(readings.timeline.calendar.per_year)
    if not 2 <= period <= 12:
        raise InputError(
            "Noise by season needs quarterly or monthly data, or a seasonal period up to 12."
        )
    return period


def _irregular_parameters(
    options: NoiseOptions, seasons: Sequence[str], setting: Setting
) -> list[Planned]:
    meanings = {"sigma_irregular": "passing noise in each reading"}
    if len(seasons) > 1:
        meanings = {f"sigma_irregular[{s}]": f"passing noise in season {s}" for s in seasons}
    planned = [setting.noise(name, meaning, options.slot) for name, meaning in meanings.items()]
    if options.heavy_tailed:
        slot = 4.0 if options.df is None else options.df
        meaning = "degrees of freedom of the noise: the fewer, the wilder its outliers"
        planned.append(
            Planned(Parameter.of("df", meaning, slot, Prior(""), 5.0, 2.0, (1.0, np.inf)))
        )
    return planned


def _past(lags: Lags, values: np.ndarray, start: int, sd: float, is_latent: bool) -> Past:
    """A reading is taken as given. A gap or a latent value gets a prior of the series' spread."""
    latest_first = values[start - lags.order : start][::-1]
    return Past(np.nan_to_num(latest_first), sd * (np.isnan(latest_first) | is_latent), lags.names)


def _short_form(density: StructuralDensity, parts: Sequence[StateComponent]) -> ShortForm | None:
    polynomials = [part.differences() for part in parts]
    readings, integrated, explicit, moving = density.columns
    varying = density.irregular.heavy_tailed or len(density.irregular.names) > 1 or moving.size
    if varying or density.irregular_is_state or any(p is None for p in polynomials):
        return None
    return short_form(
        readings[:, 0],
        integrated,
        explicit,
        density.weight_prior,
        functools.reduce(np.convolve, polynomials),  # type: ignore[arg-type]
        start_effects(density.blocks, len(readings)),
        block_diag(*(block.selection for block in density.blocks)),
    )


def _require_distinct(planned: Sequence[Planned]) -> None:
    for name, count in Counter(plan.parameter.name for plan in planned).items():
        if count > 1:
            raise InputError(
                f"Two parts of the model are the same, and both have '{name}'. Keep one."
            )
    if all(plan.parameter.fixed == 0.0 for plan in planned if plan.parameter.is_sd):
        raise InputError("Every noise in the model is fixed at zero. Leave 'irregular' free.")


def assemble(
    components: Sequence[Component],
    options: NoiseOptions,
    readings: Readings,
    scale: Scale,
    basis: int,
) -> Assembly:
    """Priors and units are scaled to the first `basis` times, so an update leaves them alone."""
    parts, lags = _tagged(components), of_kind(components, Lags)
    indicators, blocks = of_kind(components, Indicators), [part.block(tag) for part, tag in parts]
    terms = [term for part in of_kind(components, Regressors) for term in part.terms(readings)]
    start, times = (
        max(part.first_step(readings) for part in components),
        np.arange(len(readings.timeline)),
    )
    states = sum(len(block.design) for block in blocks if block.diffuse)
    enough = functools.partial(
        checks.require_enough,
        readings.name,
        readings.count,
        int(readings.observed[:start].sum()),
        states + sum(term.slot is None or term.moving for term in terms),
    )
    enough(sum(len(block.shocks) > 0 for block in blocks))
    checks.require_variation(readings)

    read = np.any([~np.isnan(x) for x in (readings.values, *readings.indicators.values())], axis=0)
    needed = (times >= start) & (times <= times[read][-1] if lags else read)
    in_basis = (times >= start) & (times < basis) & readings.observed
    weights = Weights.of(terms, readings, needed, in_basis)
    fixed = [
        t.slot * weights.deviations(t, readings)
        for t in weights.explicit
        if isinstance(t.slot, float)
    ]
    values = np.where(in_basis, scale.forward(readings) - sum(fixed), np.nan)
    period = max(part.repeats_after for part, _ in parts)
    spreads = spreads_of(
        values,
        residuals_of(values, blocks, weights, readings),
        of_kind(components, Trend)[0],
        period,
    )
    setting = Setting(*spreads, max(period, readings.timeline.calendar.per_year), basis - start)

    others = {name: np.where(times < basis, x, np.nan) for name, x in readings.indicators.items()}
    standardiser = Standardiser(
        scale,
        start,
        centres=np.array([np.nanmean(x) for x in (values, *others.values())]),
        units=np.array([setting.spread, *map(np.nanstd, others.values())]),
        weights=weights,
        noise_period=_noise_period(options, period, readings),
    )
    seasons = readings.timeline.seasons(standardiser.noise_period)[0]
    planned = _irregular_parameters(options, seasons, setting)
    irregular_names = tuple(plan.parameter.name for plan in planned[: len(seasons)])
    planned += [plan for part, tag in parts for plan in part.parameters(tag, setting)]
    planned += [plan for part in lags for plan in part.parameters()]
    planned += [
        p for part in indicators for p in part.parameters(readings.name, values, others, setting)
    ]
    counted = sum(plan.parameter.fixed is None for plan in planned) + len(weights.moving)
    planned += weights.parameters(setting, f"{scale.name} {readings.name}".strip())
    _require_distinct(planned)
    enough(counted)

    columns, series_sd = standardiser.columns(readings), float(np.nanstd(values)) / setting.spread
    whole = (scale.forward(readings) - standardiser.centres[0]) / setting.spread
    shrunk = weights.shrunk
    density = StructuralDensity(
        parameters=tuple(plan.parameter for plan in planned),
        blocks=(*blocks, *weights.moving_blocks()),
        columns=columns,
        irregular=Irregular(standardiser.seasons(readings), irregular_names, options.heavy_tailed),
        weight_prior=weights.prior(setting.spread),
        unit=setting.spread,
        log_jacobian=standardiser.log_jacobian(columns.readings, states),
        explicit_weights=tuple(f"weight[{term.name}]" for term in weights.explicit),
        shrinkage=shrinkage_for(
            shrunk[0].slot.expected, len(shrunk), int(in_basis.sum()), series_sd
        )
        if shrunk
        else None,
        past=_past(lags[0], whole, start, series_sd, bool(indicators)) if lags else None,
        measurement=Measurement(
            standardiser.units, (readings.name, *others), indicators[0].partial_names(readings.name)
        )
        if indicators
        else None,
        short_form=None,
    )
    formulas = [formula for part, tag in parts for formula in part.formulas(tag)]
    formulas += [formula for part in indicators for formula in part.formulas(readings.name)]
    density = replace(density, short_form=_short_form(density, [part for part, _ in parts]))
    diffuse = states + len(weights.flat) + len(weights.moving) + len(others)
    periods = [part.repeats_after for part, _ in parts]
    return Assembly(density, standardiser, planned, formulas, periods, diffuse)
