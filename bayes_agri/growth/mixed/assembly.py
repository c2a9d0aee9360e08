"""Lays the readings out in units, and gives the mixed model its terms and their priors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_agri.growth.assembly import MEANINGS, Assembly, Stated, assemble, typical_curve
from bayes_agri.growth.equations import EFFECTS, PARTIALS, VARYING
from bayes_agri.growth.mixed.curves import INTERACTION, PLOT_EFFECT
from bayes_agri.growth.mixed.equations import MixedDensity, Term, Walk
from bayes_agri.growth.samples import Samples, sizes_of
from bayes_agri.growth.trials.design import crossed
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.priors import Prior, each

_ORDER = ("asymptote", "rate", "midpoint")  # of a slot's list, and of the summary
_KINDS = {
    "season": ("between", "seasons"),
    "interaction": ("interaction", "a treatment's effects in the seasons"),
    "block": ("between_blocks", "blocks"),
    "plot": ("between_plots", "plots"),
}
# The usual differences in the log asymptote and the log rate, and in the midpoint as a share of the
# times' span. A wide lognormal about them is near the prior 1 / sigma, which gives t intervals.
_SEASONS, _PLOTS = (0.2, 0.1, 0.05), (0.1, 0.05, 0.02)
_DEPARTURE = 0.07


def _log_normal(median: float, doubt: float = 0.75) -> Prior:
    return Prior("LogNormal", (float(np.log(median)), doubt))


def _between(
    model: Stated, kind: str, span: float, only: Sequence[str] = _ORDER
) -> list[Parameter]:
    """The three standard deviations of one kind of effect."""
    slot, between = _KINDS[kind]
    usual, found = np.array(_SEASONS if kind == "season" else _PLOTS) * [1, 1, span], []
    for name, given, size in zip(
        _ORDER, each(getattr(model, slot), 3, slot), usual.tolist(), strict=True
    ):
        if given is None and (isinstance(getattr(model, name), float) or name not in only):
            given = 0.0
        label = f"sigma_{name}" if kind == "season" else f"sigma_{kind}_{name}"
        meaning = f"how much the {name} differs between {between}" + (
            "" if name == "midpoint" else ", in logs"
        )
        default = _log_normal(size) if kind == "season" else _log_normal(size, 1.0)
        found.append(Parameter.sd(label, meaning, given, default, size / 2))
    return found


def _sds(parameters: Sequence[Parameter]) -> tuple[str, ...]:
    return tuple(parameters[_ORDER.index(name)].name for name in VARYING)


def _least_sd(values: np.ndarray, spread: str) -> float:
    """That of rounding to the last decimal. Under a power spread, a zero is taken as anything up to
    the lightest weight that was recorded, and a negative one shows noise that does not shrink."""
    steps = 10.0 ** (np.ceil(np.log10(values.max())) - np.arange(1, 9))
    is_exact = [np.allclose(values / x, (values / x).round(), 0, 1e-6) for x in steps]
    least = steps[np.argmax(is_exact) if any(is_exact) else -1] / np.sqrt(12)
    if spread == "power" and values.min() <= 0:
        return float(max(least, values[values > 0].min() / 2, -values.min() / 2))
    return float(least)


def _units(samples: Samples) -> tuple[list[np.ndarray], bool]:
    """Each unit's rows, of which some may lack a reading; and whether the units are plots.

    A plot with a single reading is no unit, as its effect is part of the noise.
    """
    design, seen = samples.design, ~np.isnan(samples.values)
    places, are_plots = samples.seasons, False
    if design and design.plots is not None:
        are_plots = bool(np.bincount(design.plots[seen]).max() > 1)
        blocks = 0 * places if design.blocks is None else design.blocks
        places = design.plots if are_plots else crossed(places, blocks)
    order = np.argsort(places, kind="stable")
    return np.split(order, np.cumsum(np.bincount(places))[:-1]), are_plots


def _terms(
    model: Stated, samples: Samples, firsts: np.ndarray, are_plots: bool, links: list[Parameter]
) -> tuple[list[Parameter], list[Term]]:
    """`firsts` is each unit's first row, and `links` the correlations of a season's effects."""
    design, seen = samples.design, ~np.isnan(samples.values)
    span, parameters, terms = float(np.ptp(samples.clock.times[seen])), [], []
    seasons = (design.seasons if design else samples.seasons)[firsts]

    def add(name: str, own: list[Parameter], levels: np.ndarray, links: Any = ()) -> None:
        sds = _sds(own) if len(own) > 1 else (own[0].name,)
        terms.append(Term(name, sds, int(levels.max()) + 1, levels, tuple(x.name for x in links)))
        parameters.extend([*own, *links])

    def departure(name: str, meaning: str, slot: Any) -> list[Parameter]:
        return [Parameter.sd(f"sigma_{name}", meaning, slot, _log_normal(_DEPARTURE), _DEPARTURE)]

    if seasons.any():
        add(EFFECTS, _between(model, "season", span), seasons, () if design else links)
    if design and seasons.any():
        add(INTERACTION, _between(model, "interaction", span), samples.seasons[firsts])
    if design and design.blocks is not None:
        add("block_effect", _between(model, "block", span), design.blocks[firsts])
    if design and are_plots:
        only = _ORDER if design.is_repeated(samples.clock.times, seen) else ("asymptote",)
        add(PLOT_EFFECT, _between(model, "plot", span, only), np.arange(len(firsts)))
    if model.departure != 0 and samples.seasons.any():
        meaning = "how far a season departs from its curve, in logs, while its weight triples"
        add("departure", departure("departure", meaning, model.departure), seasons)
        if seasons.any():
            meaning = "the same for the departure that all seasons share"
            own = departure("common_departure", meaning, model.common_departure)
            add("common_departure", own, 0 * seasons)
    return parameters, terms


def assemble_mixed(model: Stated, samples: Samples, width: int, has_nugget: bool) -> Assembly:
    """It takes the curve's and the errors' parameters from the plain assembly."""
    seasons = tuple(range(len(samples.labels)))
    grid = samples.grid(seasons, width)
    plain = assemble(model, seasons, grid, has_nugget)
    units, are_plots = _units(samples)
    firsts, typical = np.array([rows[0] for rows in units]), typical_curve(grid)
    rows = [samples.in_order(own) for own in units]
    given = plain.density.parameters
    links = [x for x in given if x.name in PARTIALS]
    variances, terms = _terms(model, samples, firsts, are_plots, links)

    design, curves = samples.design, []
    for label in design.treatment_labels if design else [""]:
        for name, parameter in zip(_ORDER, given, strict=False):
            meaning = f"{MEANINGS[name]}, in a typical {'plot' if design else 'season'}"
            own = f"typical_{name}" + (f"[{label}]" if design else "")
            curves.append(
                replace(parameter, name=own, meaning=meaning, start=getattr(typical, name))
            )
    noise = [x for x in given[3:] if x not in links and not x.name.startswith("sigma_")]
    density = MixedDensity(
        (*curves, *noise, *variances),
        samples.grid_of(rows, max(map(len, rows))) if design else grid,
        sizes_of(grid),
        model.curve,
        model.spread,
        typical=tuple(_sds(curves[at : at + 3]) for at in range(0, len(curves), 3)),
        treatments=design.treatments[firsts] if design else 0 * firsts,
        terms=tuple(terms),
        least_sd=_least_sd(grid.values[grid.seen > 0], model.spread),
        walk=Walk.along(typical, plain.fitter.sizes.first),
    )
    return replace(plain, density=density, units=tuple(units))
