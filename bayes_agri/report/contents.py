"""What the report says, section by section, for any family."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayes_agri.evaluation.analysis import Analysis
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED
from bayes_agri.inference.family import Derived
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.health import LEAST_ESS, MOST_RHAT
from bayes_agri.report import wording
from bayes_agri.report.parameter_charts import prior_and_posterior, traces
from bayes_agri.sections import Chart, Section, Table


def _prior_in_words(prior: object) -> str:
    return (
        "flat"
        if prior is None
        else f"fixed at {prior:g}"
        if isinstance(prior, float)
        else str(prior)
    )


def _parameters(analysis: Analysis) -> Section:
    fit = analysis.leading
    items: list[str | Chart | Table] = [
        "Each sigma is a standard deviation: the usual size of one kind of random change, "
        + (
            f"on the {fit.problem.scale.name} scale."
            if fit.problem.scale.name
            else "in the series' units."
        )
    ]
    if fit.estimate.is_posterior and fit.posterior_draws:
        items.append(prior_and_posterior(analysis))
    table = wording.parameter_table(analysis)
    at_zero = (
        " n/a marks what a fit lacks, or cannot give an interval for."
        if (table == "n/a").any(axis=None)
        else ""
    )
    items.append(Table(f"The estimates.{at_zero} {wording.left_out(analysis)}".strip(), table))
    quantities: list[Parameter | Derived] = [*fit.problem.density.parameters, *fit.derived]
    meanings = {
        "Parameter": [q.name for q in quantities],
        "Meaning": [q.meaning for q in quantities],
    }
    if fit.estimate.method != "ml":
        meanings["Prior"] = [_prior_in_words(prior) for prior in fit.priors.values()]
    shown = pd.DataFrame(meanings)[: wording.MOST_PARAMETERS]
    items.append(Table("What each parameter means.", shown, is_text=True))
    return Section("The parameters", items)


def _health(fit: Fitted) -> Section:
    health, (chains, draws, _) = fit.health, fit.estimate.values.shape
    verdict = "The sampler is healthy." if fit.estimate.converged else NOT_CONVERGED
    text = (
        f"{verdict} It ran {chains} chains of {draws:,} draws, with "
        f"{health.divergences or 'no'} divergent steps. R-hat compares the chains and should be at "
        f"most {MOST_RHAT}. The effective sample size (ESS) is the number of independent draws "
        f"that they are worth, and should be at least {LEAST_ESS}."
    )
    if fit.estimate.attempts > 1:
        text += " A first run failed these checks, so it ran again with smaller steps."
    latents = health.table[len(fit.free) :]
    if len(latents):  # too many to list, so the worst of them stand for all
        worst = latents.min().mask(latents.columns == "rhat", latents["rhat"].max())
        health = replace(
            health,
            table=pd.concat(
                [health.table[: len(fit.free)], worst.to_frame("latent values, the worst").T]
            ),
        )
    table = pd.DataFrame(
        {
            "Parameter": health.table.index,
            "R-hat": health.table["rhat"].map("{:.3f}".format),
            "ESS, bulk": health.table["ess_bulk"].map("{:,.0f}".format),
            "ESS, tails": health.table["ess_tail"].map("{:,.0f}".format),
        }
    )
    return Section(
        "The sampler's health",
        [text, Table("The checks.", table), *([traces(fit)] if fit.free else [])],
    )


def _methods(analysis: Analysis, notes: Sequence[str]) -> Section:
    problem = analysis.leading.problem
    data = f"{problem.readings.in_words()} The model has {problem.model.in_words()}."
    ways = [
        f"The posterior was drawn by the No-U-Turn sampler, with seed {fit.estimate.seed}."
        if fit.estimate.is_posterior
        else f"At {METHOD_NAMES[method]}, the log-likelihood is {fit.estimate.log_likelihood:.2f}."
        for method, fit in reversed(list(analysis.fits.items()))
    ]
    return Section(
        "Data and method",
        [data, " ".join([problem.likelihood_in_words, *ways]), *filter(None, [" ".join(notes)])],
    )


def sections(analysis: Analysis, notes: Sequence[str]) -> list[Section]:
    """Everything after the opening answer."""
    fit = analysis.leading
    components = analysis.components[fit.estimate.method]
    findings = analysis.findings[fit.estimate.method]
    return [
        *([analysis.outlook.section(True)] if analysis.forecasts else []),
        *(finding.section for finding in findings if not finding.is_detail),
        *fit.problem.sections(components, fit.estimate, analysis.level),
        _parameters(analysis),
        *(finding.section for finding in findings if finding.is_detail),
        *(
            [Section("What the priors expect", [analysis.prior_check.chart()])]
            if analysis.prior_check
            else []
        ),
        analysis.diagnosis.section,
        *(finding.section for finding in analysis.procedures),
        *([_health(fit)] if fit.estimate.sample_stats else []),
        _methods(analysis, notes),
    ]
