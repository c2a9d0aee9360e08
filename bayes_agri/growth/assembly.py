"""Puts a model and a grid of readings together: the initial fit, the priors and the density."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from bayes_agri.growth.coordinates.anchored import anchored
from bayes_agri.growth.coordinates.pooled import pooled
from bayes_agri.growth.equations import (
    FORMS,
    LEAST_SIGMA,
    PARTIALS,
    SPREADS,
    VARYING,
    Curve,
    GrowthDensity,
)
from bayes_agri.growth.initial_fit import (
    IN_LOGS,
    NAMES,
    Fitter,
    InitialFit,
    NormalPrior,
    curve_of,
    from_theta,
)
from bayes_agri.growth.samples import Grid, Sizes, sizes_of
from bayes_agri.inference.density import ABOVE_ZERO, REAL, Parameter
from bayes_agri.inference.priors import Prior, each

Stated = Any  # a `Growth`, whose module imports this one

MEANINGS = {
    "asymptote": "the mean final weight",
    "rate": "how fast the curve rises, for each unit of time",
    "midpoint": "the time of fastest growth",
    "shape": "1 is the logistic curve, and near 0 is Gompertz's",
}
_FEWEST_FOR_CORRELATIONS = 6  # seasons
_FEW_READINGS = 12
_TRIED_SHAPES = (0.1, 0.3, 1.0, 3.0)


@dataclass(frozen=True)
class Assembly:
    """One season, or several that are pooled."""

    seasons: tuple[int, ...]
    density: GrowthDensity
    starts: np.ndarray
    fitter: Fitter
    plain: InitialFit  # by unweighted least squares, where there is one season
    initial_fit: InitialFit  # with the model's spread
    units: tuple[np.ndarray, ...] = ()  # of the mixed model: each one's rows of the samples


def _default_prior(sizes: Sizes) -> NormalPrior:
    centre = [np.log(5 / sizes.span), sizes.middle, np.log(2 * sizes.top), 0.0]
    return NormalPrior(np.array(centre), np.array([1.0, sizes.span, 1.0, 1.0]))


def _usual_between(sizes: Sizes) -> np.ndarray:
    """The scales of the priors on how seasons differ, in the order of `NAMES`."""
    return np.array([0.3, 0.15 * sizes.span, 0.5, 1.0])


def _normal_prior(model: Stated, sizes: Sizes) -> NormalPrior:
    """The default priors, or the user's where they are of the same kind."""
    centre, sd = _default_prior(sizes)
    for place, (name, in_logs) in enumerate(zip(NAMES, IN_LOGS, strict=True)):
        slot = getattr(model, name)
        if (
            isinstance(slot, Prior)
            and slot.name == ("LogNormal" if in_logs else "Normal")
            and slot.arguments
        ):
            centre[place], sd[place] = slot.arguments
    return NormalPrior(centre, sd)


def _fitter(model: Stated, grid: Grid) -> Fitter:
    slots = {name: getattr(model, name) for name in NAMES}
    slots["spread"] = model.spread_power if model.spread_slope is None else model.spread_slope
    return Fitter(
        model.curve, grid, sizes_of(grid), {n: x for n, x in slots.items() if isinstance(x, float)}
    )


def _pooled_fit(fitter: Fitter, kind: str) -> InitialFit:
    """The seasons share their shape, so a few are tried in turn."""
    normal_prior = NormalPrior(np.zeros(len(NAMES)), 0.7 * _usual_between(fitter.sizes))
    shapes = _TRIED_SHAPES if fitter.free[-1] else (fitter.fixed.get("shape", 1.0),)
    fitters = [replace(fitter, fixed={**fitter.fixed, "shape": shape}) for shape in shapes]
    return max(
        (x.fit(kind, x.start(), normal_prior) for x in fitters), key=lambda x: x.log_likelihood
    )


def _held_fit(fitter: Fitter, kind: str, normal_prior: NormalPrior) -> InitialFit:
    """One season under its priors, near the middle of its posterior.

    Few readings leave the power open. A high one makes the youngest plants count for most, so the
    curve must pass near them; that costs little where the power is low.
    """
    held = fitter.fit(kind, fitter.start(), normal_prior)
    if kind != "power" or "spread" in fitter.fixed or held.spread >= 1:
        return held
    power = held.spread + (1 - held.spread) * min(1.0, _FEW_READINGS / fitter.grid.seen.sum())
    return replace(fitter, fixed={**fitter.fixed, "spread": power}).fit(
        kind, held.theta, normal_prior
    )


def typical_curve(grid: Grid) -> Curve:
    """One logistic curve through all the seasons, by least squares under the default priors."""
    fitter = Fitter("logistic", Grid(*(x.reshape(1, -1) for x in grid)), sizes_of(grid))
    theta = fitter.fit("constant", fitter.start(), _default_prior(fitter.sizes)).theta
    return Curve("logistic", *(x.item() for x in curve_of("logistic", theta)[1:4]))


def choose_spread(model: Stated, grid: Grid) -> tuple[str, str]:
    """By AICc, among those that keep a young plant's 95% interval above zero. With the reason."""
    fitter, seen, scores, too_wide = _fitter(model, grid), grid.seen > 0, {}, set()
    plain = fitter.fit("constant", fitter.start()) if len(grid.times) == 1 else None
    count, unknowns = seen.sum(), fitter.free.sum()
    if count <= unknowns or (plain and plain.sigma < 2 * LEAST_SIGMA * fitter.sizes.top):
        return "constant", "the curve meets every weighing"
    reach = stdtrit(count - unknowns, 0.975) * np.sqrt(count / (count - unknowns))
    for kind, spread in SPREADS.items():
        initial_fit = fitter.fit(kind, plain.theta) if plain else _pooled_fit(fitter, kind)
        means = curve_of(model.curve, initial_fit.theta).at(grid.times)[seen]
        if (means < reach * initial_fit.sigma / np.sqrt(initial_fit.weights[seen])).any():
            too_wide |= {kind} - {"power"} if grid.values.min() >= 0 else set()
        used = unknowns + 1 + bool(spread.parameter)
        scores[kind] = initial_fit.log_likelihood - used * count / max(count - used - 1, 0.1)
    best = max(scores, key=scores.__getitem__)
    chosen = max(sorted(scores.keys() - too_wide), key=scores.__getitem__)
    return (
        chosen,
        "it fits best" if chosen == best else "others put a young plant's interval below zero",
    )


def _curve_parameters(
    model: Stated, fitter: Fitter, initial_fit: InitialFit, normal_prior: NormalPrior
) -> list[Parameter]:
    """Each one's unit is about its standard error."""
    is_pooled, (centre, sd) = len(initial_fit.theta) > 1, _default_prior(fitter.sizes)
    information = (
        fitter.normal_equations(initial_fit.theta, initial_fit.weights)[0].sum(0)
        / initial_fit.sigma**2
    )
    information = information * np.outer(*[fitter.free * normal_prior.sd] * 2) + np.eye(len(NAMES))
    starts = from_theta(initial_fit.theta.mean(0))
    units = (
        np.sqrt(np.abs(np.diag(np.linalg.inv(information))))
        * normal_prior.sd
        * np.where(IN_LOGS, starts, 1.0)
    )
    found = []
    shape = ["shape"] if FORMS[model.curve].has_shape else []
    for name in ["asymptote", "rate", "midpoint", *shape]:
        at, is_typical = NAMES.index(name), is_pooled and name in VARYING
        default = Prior(
            "LogNormal" if IN_LOGS[at] else "Normal", (float(centre[at]), float(sd[at]))
        )
        label, meaning = name, MEANINGS[name]
        if is_typical:
            label, meaning = f"typical_{name}", f"{meaning}, in a typical season"
        parameter = Parameter.of(
            label, meaning, getattr(model, name), default, starts[at], units[at],
            ABOVE_ZERO if IN_LOGS[at] else REAL,
        )  # fmt: skip
        found.append(replace(parameter, reach=tuple(fitter.reach()[:, at].tolist())))
    return found


def _bounded(
    name: str, meaning: str, slot: Any, start: float, prior: tuple[float, ...]
) -> Parameter:
    """`prior` is a normal's centre and spread, and the range that it is cut to."""
    default = Prior("TruncatedNormal", prior)
    (lower, upper), margin = default.bounds, 0.02 * (prior[3] - prior[2])
    start = float(np.clip(start, lower + margin, upper - margin))
    return Parameter.of(name, meaning, slot, default, start, 5 * margin, (lower, upper))


def _noise_parameters(
    model: Stated, fitter: Fitter, initial_fit: InitialFit, has_nugget: bool
) -> list[Parameter]:
    spread = SPREADS[model.spread or ""]
    default = Prior("LogNormal", (float(np.log(0.1 * fitter.sizes.usual)), 2.0))
    meaning = f"scatter of single weighings about the curve{spread.sigma_at}"
    found = [Parameter.sd("sigma", meaning, model.sigma, default, initial_fit.sigma)]
    if spread.parameter:
        slot = getattr(model, spread.parameter)
        found.append(
            _bounded(
                spread.parameter,
                spread.meaning,
                slot,
                initial_fit.spread,
                (*spread.usual, *spread.bounds),
            )
        )
    # A tighter prior would pull a correlation towards zero, and so narrow every interval.
    if model.lingers:
        meaning = f"correlation of a plot's errors {fitter.sizes.gap:g} apart in time"
        found.append(
            _bounded("plot_correlation", meaning, model.correlation, 0.4, (0.0, 1.0, 1e-4, 0.99))
        )
    elif model.ar:
        meaning = "correlation of each error with the one before"
        found.append(_bounded("ar[1]", meaning, model.correlation, 0.0, (0.0, 1.0, -0.99, 0.99)))
    if has_nugget:
        meaning = "share of the variance that a weighing does not share with its plot"
        found.append(_bounded("nugget", meaning, model.nugget, 0.5, (0.5, 0.5, 1e-4, 0.99)))
    return found


def _pooling_parameters(model: Stated, fitter: Fitter, initial_fit: InitialFit) -> list[Parameter]:
    found, order, scales = [], ("asymptote", "rate", "midpoint"), _usual_between(fitter.sizes)
    information = (
        fitter.normal_equations(initial_fit.theta, initial_fit.weights)[0][:, :3, :3]
        / initial_fit.sigma**2
    )
    errors = np.diagonal(np.linalg.inv(information + np.diag(scales[:3] ** -2)), 0, 1, 2) ** 0.5
    for name, slot in zip(order, each(model.between, len(order), "between"), strict=True):
        scale, knee = float(scales[NAMES.index(name)]), float(errors[:, NAMES.index(name)].min())
        slot = 0.0 if slot is None and isinstance(getattr(model, name), float) else slot
        meaning = f"how much the {name} differs between seasons"
        if name != "midpoint":
            meaning += ", in logs"
        parameter = Parameter.sd(
            f"sigma_{name}", meaning, slot, Prior("HalfNormal", (scale,)), scale / 2
        )
        found.append(replace(parameter, knee=knee))
    meaning = "link between two of a season's parameters"
    partials = PARTIALS if len(initial_fit.theta) >= _FEWEST_FOR_CORRELATIONS else ()
    return found + [_bounded(name, meaning, None, 0.0, (0.0, 0.5, -0.9, 0.9)) for name in partials]


def _is_open(parameter: Parameter) -> bool:
    """The joint coordinates reach everywhere, so they do not suit a prior with its own bound."""
    lower, upper = parameter.prior_bounds
    return parameter.fixed is None and lower <= parameter.bounds[0] and upper == np.inf


def assemble(model: Stated, seasons: tuple[int, ...], grid: Grid, has_nugget: bool) -> Assembly:
    """The parameters, the sampler's coordinates and the starts, from an initial fit of `grid`."""
    fitter, kind, is_pooled = _fitter(model, grid), model.spread or "", len(seasons) > 1
    normal_prior = _normal_prior(model, fitter.sizes)
    if is_pooled:
        plain = initial_fit = held = _pooled_fit(fitter, kind)
    else:
        plain = fitter.fit("constant", fitter.start())
        initial_fit, held = fitter.fit(kind, plain.theta), _held_fit(fitter, kind, normal_prior)
    curve = _curve_parameters(model, fitter, held, normal_prior)
    noise = _noise_parameters(model, fitter, held, has_nugget)
    parameters = curve + noise + (_pooling_parameters(model, fitter, held) if is_pooled else [])
    own = tuple(p.name for p in curve[:3]) if all(map(_is_open, curve[:3])) else ()
    sigma = ("sigma",) if _is_open(noise[0]) else ()
    coordinates: Any = (pooled if is_pooled else anchored)(fitter, held, normal_prior, sigma, own)
    density = GrowthDensity(tuple(parameters), grid, fitter.sizes, model.curve, kind, coordinates)

    def start(fit: InitialFit) -> list[float]:
        found = dict(zip(NAMES, from_theta(fit.theta[0]), strict=True))
        found |= {"sigma": fit.sigma, SPREADS[kind].parameter: fit.spread}
        return [found.get(p.name, p.start) for p in parameters if p.fixed is None]

    starts = np.array(
        [start(fit) for fit in (initial_fit, held, fitter.weighed(plain.theta, kind))]
    )
    return Assembly(seasons, density, starts, fitter, plain, initial_fit)
