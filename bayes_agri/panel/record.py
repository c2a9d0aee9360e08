"""What is kept of one series' analysis. The draws are not, so memory stays level."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_agri.evaluation.analysis import Analysis
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.panel.sketch import sketch_of
from bayes_agri.panel.sums import term_of
from bayes_agri.report.exports import csv_tables, summary_of
from bayes_agri.sections import Line, Panel, Points

Record = dict[str, Any]


def _panel(analysis: Analysis, whole: bool) -> Panel:
    """The family's own chart of the forecast, or else all the readings and their signal."""
    fit = analysis.leading
    if not isinstance(fit.problem, Stepwise) or (analysis.forecasts and not whole):
        return analysis.outlook.chart().panels[0]
    timeline, values = fit.problem.readings.timeline, fit.problem.readings.values
    means = fit.components["signal"].means.mean(0)
    signal = Line(timeline.steps, fit.problem.scale.back(means), fit.estimate.role)
    return Panel("", [Points(timeline.steps, values, "data"), signal], timeline)


def record_of(analysis: Analysis, notes: Sequence[str], with_tables: bool) -> Record:
    fit = analysis.leading
    times = analysis.readings.timeline.index.get_level_values("time")
    read = np.flatnonzero(~np.isnan(analysis.readings.values))
    # A finding with keys of its own in the JSON is what its family is for, as jumps are.
    has_finding = any(finding.summary for finding in analysis.findings[fit.estimate.method])
    in_words = analysis.lead or has_finding or not isinstance(fit.problem, Stepwise)
    labels = analysis.readings.timeline.labels
    tables = csv_tables(analysis) if with_tables else {}
    return {
        "summary": summary_of(analysis, notes),
        "name": analysis.readings.name,
        "model": fit.problem.model.in_words(),
        "last": labels[read[-1] if times.is_monotonic_increasing else read[times[read].argmax()]],
        # Only where the forecast's first row would not be the answer.
        "answer": analysis.answer[0] if in_words else "",
        "sketch": sketch_of(_panel(analysis, has_finding)),
        "term": term_of(analysis),
        "tables": {name: content.decode() for name, content in tables.items()},
    }
