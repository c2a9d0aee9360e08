"""Runs a job and shows it: results on standard output, everything else on standard error."""

import shutil
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from bayes_agri.progress import showing
from bayes_agri.runtime import keep_compiled_programs

if TYPE_CHECKING:
    import pandas as pd

    from bayes_agri.evaluation.analysis import Analysis
    from bayes_agri.io.model_file import ModelFile


def _wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False)


def _columns(table: "pd.DataFrame") -> str:
    """Each heading goes on two lines, which keeps the table within 80 columns."""
    headings = [str(name).partition(" ")[::2] for name in table.columns]
    rows = [*zip(*headings, strict=True), *table.to_numpy()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )


def _results(analysis: "Analysis") -> str:
    from bayes_agri.report import wording

    parts = [wording.title(analysis), *([] if analysis.converged else [wording.NOT_CONVERGED])]
    parts += map(_wrapped, wording.answer(analysis))
    if analysis.forecasts:
        parts.append(_columns(wording.forecast_table(analysis, with_signal=False)))
    return "\n\n".join([*parts, _columns(wording.parameter_table(analysis))])


def carry_out(job: "ModelFile", source: Path | None = None) -> None:
    from bayes_agri.api.run import run

    keep_compiled_programs()
    with showing(True) as progress:
        outcome = run(job, progress, source)
    model = f"The model has {outcome.analysis.leading.problem.model.in_words()}."
    print(_wrapped(" ".join([*outcome.notes, model])), file=sys.stderr)
    if job.output.json:
        print(outcome.summary, end="", flush=True)
    else:
        print(f"\n{_results(outcome.analysis)}\n", flush=True)
    for warning in outcome.analysis.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if job.output.folder is not None:
        print(f"Open the report: {Path(job.output.folder) / 'report.html'}", file=sys.stderr)
