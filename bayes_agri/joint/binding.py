"""Binds a `Joint` to its panel: its parameters, and its standardised arrays."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior
from bayes_agri.joint import scaling
from bayes_agri.joint.equations import Grid, JointDensity
from bayes_agri.joint.panel import Panel, in_region
from bayes_agri.series.scales import LOG, Scale
from bayes_agri.statespace.checks import require_known
from bayes_agri.statespace.parameters import Scales
from bayes_agri.weather.curves import Basis, Scores

_PADDING = 4  # years, so that neighbouring origins of a backtest share programs


class Standardiser(NamedTuple):
    """Between the user's units and a `Grid`'s, whose years start at the first reading."""

    sizes: scaling.Sizes
    centres: np.ndarray  # (N,); of the series
    plain: Mapping[str, Scores]  # each regressor's spread is the same in all regions
    basis: Basis | None

    @property
    def units(self) -> np.ndarray:
        return self.sizes.unit * self.sizes.levels

    def columns(self, x: Mapping[str, np.ndarray], years: int) -> tuple[np.ndarray, np.ndarray]:
        """The plain regressors and the smooth pieces (..., N, years, ·), from each column's."""
        none = np.zeros((len(self.centres), years, 0))
        plain = [own(x[name]) / self.sizes.levels[:, None] for name, own in self.plain.items()]
        return np.stack(plain, -1) if plain else none, self.basis(x) if self.basis else none


def _on_scale(panel: Panel, scale: Scale) -> np.ndarray:
    found = []
    for place, key in enumerate(panel.keys):
        try:
            found.append(scale.forward(panel.region(place)))
        except InputError as error:
            raise in_region(key, error) from None
    return np.array(found)


def _plain_scores(panel: Panel, name: str) -> Scores:
    for place in np.flatnonzero((np.isnan(panel.grids[name]) & panel.seen).any(1)):
        try:
            require_known(name, panel.grids[name][place], 0, panel.seen[place], panel.region(place))
        except InputError as error:
            raise in_region(panel.keys[place], error) from None
    grid = np.where(panel.seen, panel.grids[name], np.nan)
    centres = scaling.mean(grid, 1)[:, None]
    spread = float(np.sqrt(np.nanmean((grid - centres) ** 2)))
    return Scores(centres, spread if spread > 1e-12 * np.nanmax(np.abs(grid)) else np.inf, False)


def _require_identified(grid: Grid, names: list[str]) -> None:
    """What has a flat prior must be told apart within the regions, with readings to spare."""
    seen = grid.seen > 0
    means = (grid.flat * seen[..., None]).sum(1) / seen.sum(1)[:, None]
    within = (grid.flat - means[:, None])[seen]
    if (spare := len(within) - len(seen) - len(names)) < 6:
        raise InputError(
            f"Too few readings: the {len(seen)} regions have {len(within)} in all, and this model "
            f"needs at least {len(within) - spare + 6}. Use more years, or more regions."
        )
    lengths = np.linalg.norm(within, axis=0)
    left = np.abs(np.diag(np.linalg.qr(within / np.where(lengths > 0, lengths, 1.0), mode="r")))
    for place in np.flatnonzero(left < 1e-6)[:1]:
        raise InputError(
            f"Within each region, '{names[place]}' is constant, or a mix of the trend and the "
            "other regressors, so its effect cannot be told apart. Remove it."
        )


def _parameters(model: Any, unit: float, years: int, scale: Scale) -> tuple[Parameter, ...]:
    """Each sigma is in the series' units, for a typical region in mid-series."""
    inner, trend, smooth, scales = model.model, model._trend, model._smooth, Scales(unit, unit)
    noises = {
        "irregular": ("a region's own passing noise", inner.irregular, 1.0, 0.4),
        "shock": ("passing shock that all regions share", model.shock, 0.5, 0.3),
    }
    for name in reversed(trend.optional_noises()):
        size, change = (
            (0.3, 0.1) if name == "level" else (0.02, 0.01),
            f"lasting change in the {name}",
        )
        noises[name] = (f"{change} of one region, each year", getattr(trend, name), *size)
        noises[f"common_{name}"] = (
            f"{change} of all, each year",
            getattr(model, f"common_{name}"),
            *size,
        )
    if trend.has_slope:
        noises["own_drift"] = ("how the regions' steady slopes differ", model.own_drift, 0.03, 0.01)
    if model._plain:
        meaning = "how the regions differ in the effect of one standard deviation of a regressor"
        noises["own_weight"] = (meaning, model.own_weight, 0.25, 0.1)
    if smooth:
        share = len(smooth.columns) ** -0.5
        kinds = {
            "line": ("effect of one standard deviation", 0.6),
            "bend": ("bend, or pair's effect", 0.3),
        }
        for name in dict.fromkeys(smooth.SLOTS[piece.bends] for piece in smooth.pieces):
            what, size = kinds[name][0], kinds[name][1] * share
            noises[name] = (f"usual common {what}", getattr(smooth, name), size, size / 3)
            own = getattr(model, f"own_{name}")
            noises[f"own_{name}"] = (
                f"how the regions differ in each {what}",
                own,
                size / 2,
                size / 4,
            )
    found = [
        scales.noise(f"sigma_{name}", meaning, slot, prior_share=prior, typical_share=typical)
        for name, (meaning, slot, prior, typical) in noises.items()
    ]
    if inner.grows:
        share = min(1.0, 40 / years)
        default = Prior("Normal", (0.0 if scale is LOG else 0.01 * share, 0.02 * share))
        meaning = "yearly growth of every noise and smooth effect, as a share"
        found.append(
            scales.parameter(
                "noise_growth", meaning, inner.noise_growth, default=default, start=0.0,
                step=0.02 * share, bounds=(-5 / years, 5 / years),
            )
        )  # fmt: skip
    return tuple(plan.parameter for plan in found)


def _smooth_notes(panel: Panel, basis: Basis) -> list[str]:
    flat = [name for name, own in basis.scores.items() if np.isinf(own.spread).all()]
    if len(flat) == len(basis.scores):
        raise InputError(
            f"{listed(flat)} never varies within a region, so it has no response to learn. Check "
            "that it covers the same years and regions as the readings."
        )
    lacks = np.array([np.isnan(panel.grids[name]) & panel.seen for name in basis.scores])
    notes = [f"No effect is learnt for what never varies: {listed(flat)}."] if flat else []
    if lacks.any():
        notes.append(
            f"Values that are missing beside a reading count as average: {lacks.sum()}, in "
            f"{listed(panel.keys[lacks.any((0, 2))], 6)}."
        )
    return notes


def bound(model: Any, panel: Panel, scale: Scale) -> tuple[JointDensity, Standardiser, list[str]]:
    """With notes on what was assumed."""
    span, seen = panel.span, panel.seen[:, panel.span]
    (regions, years), y = seen.shape, _on_scale(panel, scale)[:, span]
    limits.JOINT_YEARS.check(years, f"The panel, with {years:,},")
    x = {name: panel.grids[name][:, span] for name in panel.regressors}
    basis, scores, notes = None, {}, []
    if smooth := model._smooth:
        basis = Basis(smooth.pieces, {n: scaling.regional_scores(n, x[n]) for n in smooth.columns})
        basis, notes = basis.centred(x), _smooth_notes(panel, basis)
        scores = {name: own(x[name]) for name, own in basis.scores.items()}
    sizes = scaling.Sizes.of(y, scale is LOG)
    plain = {name: _plain_scores(panel, name) for name in model._plain}
    standardiser = Standardiser(sizes, scaling.mean(y, 1), plain, basis)

    def padded(values: np.ndarray) -> np.ndarray:
        own = np.nan_to_num(values) * seen.reshape(seen.shape + (1,) * (values.ndim - 2))
        return np.pad(own, [(0, 0), (0, -years % _PADDING), (0, 0)][: values.ndim])

    times, has_slope = (
        np.arange(years + -years % _PADDING) - (years - 1) / 2,
        model._trend.has_slope,
    )
    flat, pieces = standardiser.columns(x, years)
    if has_slope:
        flat = np.dstack([np.broadcast_to(times[:years], seen.shape), flat])
    width = len(times) + flat.shape[-1] + pieces.shape[-1]
    limits.JOINT_SIZE.check(regions * width**2, f"A panel of {regions:,} regions and {years} years")
    shock = sizes.loadings * sizes.scatters
    grid = Grid(
        padded((y - standardiser.centres[:, None]) / standardiser.units[:, None]),
        padded(1.0 * seen), padded(flat), padded(pieces),
        np.array([piece.bends for piece in basis.pieces] if basis else [], float), sizes.scatters,
        np.column_stack([np.ones(regions), shock, scaling.patterns(scores, regions)]),
        times, years - 1.0, sizes.unit,
    )  # fmt: skip
    _require_identified(grid, ["the time"] * has_slope + list(plain))
    # A reading divides the density by its unit, and a flat coefficient multiplies it by its own.
    flats = [sizes.unit] * has_slope + [sizes.unit / own.spread for own in plain.values()]
    log_jacobian = np.log(flats).sum() - (seen.sum(1) - 1) @ np.log(standardiser.units)
    log_jacobian -= seen.sum() * math.log(2 * math.pi) / 2
    parameters = _parameters(model, sizes.unit, years, scale)
    return JointDensity(parameters, grid, float(log_jacobian), has_slope), standardiser, notes
