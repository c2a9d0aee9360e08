"""What is kept of one series' analysis. The draws are not, so memory stays level."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_agri.evaluation.results import Results
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.many.sketch import sketch_of
from bayes_agri.many.sums import term_of
from bayes_agri.report.exports import csv_tables, summary_of
from bayes_agri.sections import Line, Panel, Points

Record = dict[str, Any]


def _panel(results: Results, whole: bool) -> Panel:
    """The family's own chart of the forecast, or else all the readings and their signal."""
    fit = results.leading
    if not isinstance(fit.problem, Stepwise) or (results.forecasts and not whole):
        return results.forecast_report.chart().panels[0]
    timeline, values = fit.problem.readings.timeline, fit.problem.readings.values
    means = fit.components["signal"].means.mean(0)
    signal = Line(timeline.steps, fit.problem.scale.back(means), fit.estimate.role)
    return Panel("", [Points(timeline.steps, values, "data"), signal], timeline)


def record_of(results: Results, notes: Sequence[str], with_tables: bool) -> Record:
    fit = results.leading
    times = results.readings.timeline.index.get_level_values("time")
    read = np.flatnonzero(~np.isnan(results.readings.values))
    # A finding with keys of its own in the JSON is what its family is for, as jumps are.
    has_finding = any(finding.summary for finding in results.findings[fit.estimate.method])
    in_words = results.lead or has_finding or not isinstance(fit.problem, Stepwise)
    labels = results.readings.timeline.labels
    tables = csv_tables(results) if with_tables else {}
    return {
        "summary": summary_of(results, notes),
        "name": results.readings.name,
        "model": fit.problem.model.in_words(),
        "last": labels[read[-1] if times.is_monotonic_increasing else read[times[read].argmax()]],
        # Only where the forecast's first row would not be the answer.
        "answer": results.answer[0] if in_words else "",
        "sketch": sketch_of(_panel(results, has_finding)),
        "term": term_of(results),
        "tables": {name: content.decode() for name, content in tables.items()},
    }
