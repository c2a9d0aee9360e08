"""One series fitted in one or more ways, with each fit's forecast, as tidy tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from bayes_agri import registry
from bayes_agri.evaluation.prior_check import PriorCheck
from bayes_agri.evaluation.variance import variance_finding, variance_tables
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.fitted import Fitted
from bayes_agri.inference.protocols import CheckedData, Request
from bayes_agri.inference.reports import ForecastReport, Report, report_for
from bayes_agri.sections import Finding


@dataclass(frozen=True)
class Results:
    """The fits of one series, and all that a report or a file says of them."""

    fits: Mapping[Method, Fitted]  # the last one leads the report
    target: Any  # what the family forecasts
    level: float
    counterpart: str = ""  # how ML's model differs from the one that was asked for
    procedures: Sequence[Finding] = ()  # apart from the fits
    analysed: Sequence[str] = ()  # the names of the analyses that were asked for
    requested: Mapping[Method, Sequence[Finding]] = field(default_factory=dict)
    own_warnings: Sequence[str] = ()  # about the input

    @classmethod
    def of(cls, fit: Fitted, request: Request, level: float) -> "Results":
        """Of one fit alone."""
        return cls({fit.estimate.method: fit}, fit.problem.target(request), level)

    def adding(self, found: Mapping[Method, Finding | None]) -> "Results":
        """With a finding for some of the fits."""
        more = {m: [*self.requested.get(m, ()), x] for m, x in found.items() if x is not None}
        return replace(self, requested={**self.requested, **more})

    @cached_property
    def report(self) -> Report:
        return report_for(self.leading)

    @property
    def lead(self) -> Finding | None:
        """What was asked for above all, if that is not the forecast."""
        method = self.leading.estimate.method
        own = [*self.requested.get(method, ()), *self._always[method]]
        return next((finding for finding in own if finding.leads), None)

    @property
    def notes(self) -> list[str]:
        own = (note for fit in reversed(list(self.fits.values())) for note in fit.problem.notes)
        ahead = self.leading.problem.forecast_notes(self.target) if self.target is not None else []
        counterpart = filter(None, [self.counterpart])
        return list(dict.fromkeys([*self.readings.notes, *own, *ahead, *counterpart]))

    @cached_property
    def _always(self) -> dict[Method, list[Finding]]:
        names = registry.FAMILIES[self.leading.problem.model.family].always
        always = [registry.load(registry.ANALYSES[x])() for x in names if x not in self.analysed]
        return {
            method: list(filter(None, (analysis.finding(fit, self) for analysis in always)))
            for method, fit in self.fits.items()
        }

    @cached_property
    def findings(self) -> dict[Method, list[Finding]]:
        """Of each fit: the analyses that were asked for, and those that its family always has."""
        found = {
            method: [
                *self.requested.get(method, ()),
                *self.report.findings(fit, self.level),
                *self._always[method],
            ]
            for method, fit in self.fits.items()
        }
        details = found[self.leading.estimate.method]
        if self.variances:
            labels = next(iter(self.forecast_report.predictions.values()))[0].timeline.labels
            scale, words = self.leading.problem.scale.name, self.report.variance_in_words
            details.append(variance_finding(self.variances, labels, scale, words))
        details += [self.prior_check.finding()] if self.prior_check else []
        return found

    @cached_property
    def variances(self) -> dict[Method, pd.DataFrame]:
        return variance_tables(self.fits, self.forecast_report)

    @cached_property
    def prior_check(self) -> PriorCheck | None:
        if not (fit := self.fits.get("nuts")) or not fit.posterior_draws:
            return None
        return PriorCheck(fit, self.forecast_report.predictions.get("nuts", [None])[0], self.level)

    @property
    def answer(self) -> list[str]:
        lead = [str(self.lead.section.items[0])] if self.lead else []
        return [*lead, *self.forecast_report.answer]

    @cached_property
    def diagnosis(self) -> Finding:
        return self.report.diagnose(self.leading, self.level)

    @property
    def leading(self) -> Fitted:
        return list(self.fits.values())[-1]

    @property
    def readings(self) -> CheckedData:
        return self.leading.problem.readings

    @cached_property
    def forecast_report(self) -> ForecastReport:
        return self.report.forecast(self.fits, self.target, self.level)

    @property
    def converged(self) -> bool:
        return all(fit.estimate.converged for fit in self.fits.values())

    @cached_property
    def forecasts(self) -> dict[Method, pd.DataFrame]:
        return {
            m: pair[0].table(self.level) for m, pair in self.forecast_report.predictions.items()
        }

    @cached_property
    def signals(self) -> dict[Method, pd.DataFrame]:
        return {
            m: pair[1].table(self.level) for m, pair in self.forecast_report.predictions.items()
        }

    @cached_property
    def summaries(self) -> dict[Method, pd.DataFrame]:
        return {method: fit.summary(self.level) for method, fit in self.fits.items()}

    @cached_property
    def components(self) -> dict[Method, pd.DataFrame]:
        return {method: fit.component_table(self.level) for method, fit in self.fits.items()}

    @property
    def warnings(self) -> list[str]:
        warnings = [
            *self.own_warnings,
            *(text for fit in self.fits.values() for text in fit.warnings),
        ]
        warnings += [
            *self.forecast_report.warnings,
            *(self.prior_check.warnings if self.prior_check else ()),
        ]
        warnings += [x for own in self.requested.values() for found in own for x in found.warnings]
        return list(dict.fromkeys(warnings))
