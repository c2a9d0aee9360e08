"""Charts of each parameter: its prior and posterior, and its chains."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bayes_agri.evaluation.results import Results
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.priors import Prior
from bayes_agri.sections import Band, Chart, Line, Mark, Panel, Rule

_GRID = 256
_MOST_PANELS = 18
_MOST_TRACE_POINTS = 250


def _smoothed(draws: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """A kernel density on the bins' centres. Reflection keeps it right at a bound."""
    width = edges[1] - edges[0]
    heights = np.histogram(draws, edges)[0] / (len(draws) * width)
    spread = min(draws.std(), np.subtract(*np.quantile(draws, [0.75, 0.25])) / 1.34)
    return gaussian_filter1d(heights, max(1.1 * spread * len(draws) ** -0.2 / width, 0.5))


def _density_panel(name: str, draws: np.ndarray, prior: object, ml: float | None) -> Panel:
    least, most = np.quantile(draws, [0.001, 0.995])
    if ml is not None and not abs(ml - least) < 10 * (most - least):
        ml = None  # it ran off, and would squeeze the posterior into a line
    lower, upper = prior.bounds if isinstance(prior, Prior) else (-np.inf, np.inf)
    margin = 0.3 * (most - least) or 1.0
    ends = [max(least - margin, lower), min(most + margin, upper), *([] if ml is None else [ml])]
    edges = np.linspace(min(ends), max(ends), _GRID + 1)
    grid, density = (edges[1:] + edges[:-1]) / 2, _smoothed(draws, edges)
    marks: list[Mark] = [
        Band(grid, 0 * grid, density, "posterior", "Posterior", 0.35),
        Line(grid, density, "posterior"),
    ]
    if isinstance(prior, Prior):
        marks.append(Line(grid, np.minimum(prior.pdf(grid), 3 * density.max()), "prior", "Prior"))
    if ml is not None:
        marks.append(Rule(ml, "mode", "ML estimate"))
    return Panel(name, marks, is_density=True)


def _columns(panels: int) -> int:
    return 2 if panels in (1, 2, 4) else 3


def prior_and_posterior(results: Results) -> Chart:
    fit = results.fits["nuts"]
    ml = results.summaries["ml"]["estimate"] if "ml" in results.fits else {}
    panels = [
        _density_panel(name, draws, fit.priors[name], ml.get(name))
        for name, draws in list(fit.posterior_draws.items())[:_MOST_PANELS]
    ]
    caption = (
        "What was assumed before the data (the prior) and what is known after them (the "
        "posterior). Where the two look alike, the data say little about that parameter. "
        "A flat prior is not drawn."
    )
    return Chart(caption, panels, _columns(len(panels)))


def traces(fit: Fitted) -> Chart:
    values = fit.estimate.values
    shown = np.arange(0, values.shape[1], max(1, values.shape[1] // _MOST_TRACE_POINTS))
    panels = [
        Panel(parameter.name, [Line(shown, chain[shown, column], "chain") for chain in values])
        for column, parameter in enumerate(fit.free)
    ]
    caption = "Each chain's draws in order. Healthy chains overlap and show no drift."
    return Chart(caption, panels, _columns(len(panels)), panel_height=1.6)
