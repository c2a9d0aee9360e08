"""What the report says, section by section, for any family."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bayes_agri.evaluation.analysis import Analysis
from bayes_agri.formatting import percent
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED
from bayes_agri.inference.family import Derived
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.health import LEAST_ESS, MOST_RHAT
from bayes_agri.report import wording
from bayes_agri.report.fan import fan_panel
from bayes_agri.report.parameter_charts import prior_and_posterior, traces
from bayes_agri.sections import Chart, Section, Table
from bayes_agri.series.future import extended


def fan_chart(analysis: Analysis) -> Chart:
    new_readings = {method: pair[0] for method, pair in analysis.predictions.items()}
    panel = fan_panel(analysis.readings, new_readings, analysis.level, analysis.converged)
    caption = "The latest readings and the forecast. Darker bands hold the likelier values."
    if len(new_readings) > 1:
        caption += f" Dashed lines mark ML's {percent(analysis.level)} interval."
    return Chart(caption, [panel], panel_height=4.0)


def _forecast(analysis: Analysis) -> Section:
    caption = (
        "An interval is for a new reading. The signal is what lies beneath that reading's passing "
        "noise, so its interval is narrower."
    )
    items = [Table(caption, wording.forecast_table(analysis, True))]
    if analysis.readings.regressors:
        ahead = extended(analysis.readings, analysis.future).table()[analysis.readings.span.stop :]
        cells = ahead[list(analysis.readings.regressors)].astype(object).map(_cell)
        cells.insert(0, "Time", analysis.future.timeline.labels, allow_duplicates=True)
        items.append(Table("The future values that the forecast rests on.", cells))
    return Section("The forecast", items)


def _cell(value: float | str) -> str:
    return value if isinstance(value, str) else "" if pd.isna(value) else f"{value:,.10g}"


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
        " An estimate of exactly zero has no interval." if (table == "n/a").any(axis=None) else ""
    )
    items.append(Table(f"The estimates.{at_zero}", table))
    quantities: list[Parameter | Derived] = [*fit.problem.density.parameters, *fit.derived]
    meanings = {
        "Parameter": [q.name for q in quantities],
        "Meaning": [q.meaning for q in quantities],
    }
    if fit.estimate.method != "ml":
        meanings["Prior"] = [_prior_in_words(prior) for prior in fit.priors.values()]
    items.append(Table("What each parameter means.", pd.DataFrame(meanings), is_text=True))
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
        text += " A first run failed these checks, so this is a second one with smaller steps."
    latents = health.table[len(fit.free) :]
    if len(latents):  # too many to list, so the worst of them stand for all
        worst = latents.min().mask(latents.columns == "rhat", latents["rhat"].max())
        health = replace(
            health,
            table=pd.concat(
                [health.table[: len(fit.free)], worst.to_frame("latent scales, the worst").T]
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
    readings, labels = analysis.readings, analysis.readings.timeline.labels
    data = (
        f"The series {readings.name} has {readings.count} readings from {labels[0]} to "
        f"{labels[-1]}, with {readings.missing or 'none'} missing. "
        f"The model has {analysis.leading.problem.model.in_words()}."
    )
    ways = [
        f"The posterior was drawn by the No-U-Turn sampler, with seed {fit.estimate.seed}."
        if fit.estimate.is_posterior
        else f"At {METHOD_NAMES[method]}, the log-likelihood is {fit.estimate.log_likelihood:.2f}."
        for method, fit in reversed(list(analysis.fits.items()))
    ]
    filtering = "The likelihood comes from a Kalman filter with an exact diffuse start."
    return Section(
        "Data and method", [data, " ".join([filtering, *ways]), *filter(None, [" ".join(notes)])]
    )


def sections(analysis: Analysis, notes: Sequence[str]) -> list[Section]:
    """Everything after the opening answer."""
    fit = analysis.leading
    components = analysis.components[fit.estimate.method]
    return [
        *([_forecast(analysis)] if analysis.forecasts else []),
        *(finding.section for finding in analysis.findings[fit.estimate.method]),
        *fit.problem.sections(components, fit.estimate, analysis.level),
        _parameters(analysis),
        analysis.diagnosis.section,
        *(finding.section for finding in analysis.procedures),
        *([_health(fit)] if fit.estimate.sample_stats else []),
        _methods(analysis, notes),
    ]
