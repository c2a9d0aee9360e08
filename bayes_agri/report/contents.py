"""What the report says, section by section, for any family."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from bayes_agri.evaluation.results import Results
from bayes_agri.inference.convergence import LEAST_ESS, MOST_RHAT
from bayes_agri.inference.density import Parameter
from bayes_agri.inference.estimate import METHOD_NAMES, NOT_CONVERGED
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.priors import prior_in_words
from bayes_agri.inference.protocols import Derived
from bayes_agri.report.parameter_charts import prior_and_posterior, traces
from bayes_agri.report.text import MOST_PARAMETERS, left_out, parameter_table
from bayes_agri.sections import Chart, Finding, Item, Section, Table


def _parameters(results: Results) -> Section:
    fit = results.leading
    items: list[str | Chart | Table] = [
        "Each sigma is a standard deviation: the usual size of one kind of random change, "
        + (
            f"on the {fit.problem.scale.name} scale."
            if fit.problem.scale.name
            else f"in the units of {results.readings.name}, unless its meaning says otherwise."
        )
    ]
    if fit.estimate.is_posterior and fit.posterior_draws:
        items.append(prior_and_posterior(results))
    table = parameter_table(results)
    at_zero = (
        " n/a marks what a fit lacks, or cannot give an interval for."
        if (table == "n/a").any(axis=None)
        else ""
    )
    items.append(Table(f"The estimates.{at_zero} {left_out(results)}".strip(), table))
    return Section("The parameters", items)


def _model(results: Results) -> Section:
    """All that a paper's methods section needs to state it."""
    fit = results.leading
    quantities: list[Parameter | Derived] = [*fit.problem.density.parameters, *fit.derived]
    meanings = {
        "Parameter": [q.name for q in quantities],
        "Meaning": [q.meaning for q in quantities],
    }
    caption = "What each parameter means."
    if fit.estimate.method != "ml":
        meanings["Prior"] = [prior_in_words(prior) for prior in fit.priors.values()]
        caption = (
            "The parameters and their priors, which are independent. A prior's arguments are "
            "NumPyro's, so a normal's second is its standard deviation."
        )
    shown = Table(caption, pd.DataFrame(meanings)[:MOST_PARAMETERS], is_text=True)
    model = fit.problem.model
    words = f"The model has {model.in_words()}."
    return Section("The model", [words, fit.problem.equations(), shown])


def _sampler_section(fit: Fitted) -> Section:
    checked, (chains, draws, _) = fit.sampler_diagnostics, fit.estimate.values.shape
    verdict = "The sampler is healthy." if fit.estimate.converged else NOT_CONVERGED
    text = (
        f"{verdict} It ran {chains} chains of {draws:,} draws, with "
        f"{checked.divergences or 'no'} divergent steps. R-hat compares the chains and should be "
        f"at most {MOST_RHAT}. The effective sample size (ESS) is the number of independent "
        f"draws that they are worth, and should be at least {LEAST_ESS}."
    )
    if fit.estimate.attempts > 1:
        text += " A first run failed these checks, so it ran again with more care."
    latents = checked.table[len(fit.free) :]
    if len(latents):  # too many to list, so the worst of them stand for all
        worst = latents.min().mask(latents.columns == "rhat", latents["rhat"].max())
        checked = replace(
            checked,
            table=pd.concat(
                [
                    checked.table[: len(fit.free)],
                    worst.to_frame("latent values, the worst").T,
                ]
            ),
        )
    table = pd.DataFrame(
        {
            "Parameter": checked.table.index,
            "R-hat": checked.table["rhat"].map("{:.3f}".format),
            "ESS, bulk": checked.table["ess_bulk"].map("{:,.0f}".format),
            "ESS, tails": checked.table["ess_tail"].map("{:,.0f}".format),
        }
    )
    return Section(
        "The sampler's health",
        [text, Table("The checks.", table), *([traces(fit)] if fit.free else [])],
    )


def _methods(results: Results, notes: Sequence[str]) -> Section:
    problem = results.leading.problem
    data = problem.readings.in_words()
    ways = [
        f"The posterior was drawn by {problem.sampler_name(fit.estimate)}, with seed "
        f"{fit.estimate.seed}."
        if fit.estimate.is_posterior
        else f"At {METHOD_NAMES[method]}, the log-likelihood is {fit.estimate.log_likelihood:.2f}."
        for method, fit in reversed(list(results.fits.items()))
    ]
    return Section(
        "Data and method",
        [
            data,
            " ".join([results.report.likelihood_in_words, *ways]),
            *filter(None, [" ".join(notes)]),
        ],
    )


def _without(section: Section, taken: Sequence[Item | None]) -> Section:
    return replace(section, items=[x for x in section.items if not any(x is y for y in taken)])


def _first_chart(sections: Sequence[Section]) -> Chart | None:
    return next((x for own in sections for x in own.items if isinstance(x, Chart)), None)


class Contents(NamedTuple):
    title: str
    answer: list[str]  # to what was asked above all
    picture: Chart | None  # of that
    sections: list[Section]  # which lack both


def page_contents(results: Results, notes: Sequence[str]) -> Contents:
    findings = results.findings[results.leading.estimate.method]
    first = results.lead or next((finding for finding in findings if finding.opens), None)
    lead = [x for x in first.section.items[:1] if isinstance(x, str)] if first else []
    chart = _first_chart([first.section]) if first and first.opens else None
    forecast = []
    if results.forecasts:
        section, fan = results.forecast_report.section(True), results.forecast_report.chart()
        forecast, chart = [replace(section, items=[fan, *section.items])], chart or fan
    sections = [
        *([first.section] if first else []),
        *forecast,
        *_later_sections(results, [x for x in findings if x is not first], notes),
    ]
    chart = chart or _first_chart(sections)
    sections = [_without(section, [*lead, chart]) for section in sections]
    title = results.forecast_report.title
    if first and first.opens and lead:
        title = f"{results.readings.title}: {first.section.title}"
    answer = [*lead, *results.forecast_report.answer]
    return Contents(title, answer, chart, [section for section in sections if section.items])


def _later_sections(
    results: Results, findings: Sequence[Finding], notes: Sequence[str]
) -> list[Section]:
    fit = results.leading
    components = results.components[fit.estimate.method]
    return [
        *(finding.section for finding in findings if not finding.is_detail),
        *results.report.sections(fit, components, results.level),
        _parameters(results),
        *(finding.section for finding in findings if finding.is_detail),
        *(
            [Section("What the priors expect", [results.prior_check.chart()])]
            if results.prior_check
            else []
        ),
        results.diagnosis.section,
        *(finding.section for finding in results.procedures),
        *([_sampler_section(fit)] if fit.estimate.sample_stats else []),
        _model(results),
        _methods(results, notes),
    ]
