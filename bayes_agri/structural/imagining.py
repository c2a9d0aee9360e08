"""Prior predictive series of a structural model.

The start and most weights have flat priors, from which nothing can be drawn. So each series is
drawn given just the readings that pin those down, and is then moved to share the data's own
least-squares fit of them. What is left of it comes from the priors alone.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayes_agri.inference.batches import affordable
from bayes_agri.inference.estimate import Estimate
from bayes_agri.inference.prior_predictive import PriorPredictive
from bayes_agri.structural.fixed_part import fixed_effects
from bayes_agri.structural.paths import draw_paths
from bayes_agri.structural.tune_in import start_up

if TYPE_CHECKING:
    from bayes_agri.structural.problem import StructuralProblem


def simulate_prior(problem: "StructuralProblem", prior: Estimate) -> PriorPredictive:
    density, standardiser, readings = (
        problem.general,
        problem.assembly.standardiser,
        problem.readings,
    )
    prior = replace(prior, values=prior.values[:, : affordable(problem.steps)])
    values = density.columns.readings
    seen = ~np.isnan(values)
    rows = np.flatnonzero(seen[:, 0])
    fixed = fixed_effects(
        density.blocks[: len(problem.assembly.periods)], standardiser.weights, readings
    )
    fixed = fixed[standardiser.start + rows]
    given = seen & (seen.cumsum(0) == 1)  # an indicator's first reading fixes its baseline
    given[rows[start_up(fixed)], 0] = True
    pinned = density.columns._replace(readings=np.where(given, values, np.nan))
    paths = draw_paths(replace(density, columns=pinned), prior.draws, prior)["reading"]
    drawn, basis = np.where(given[:, 0], values[:, 0], paths)[:, rows], np.linalg.qr(fixed)[0]
    drawn += (values[rows, 0] - drawn) @ basis @ basis.T
    times = standardiser.start + rows
    return PriorPredictive(
        readings.timeline.steps[times],
        problem.scale.back(drawn * density.unit + standardiser.centres[0]),
        readings.values[times],
        "What has a flat prior, such as the average level and slope, is as in the data.",
        readings.timeline,
    )
