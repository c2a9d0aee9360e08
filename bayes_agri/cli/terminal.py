"""Runs a job and shows it: results on standard output, everything else on standard error."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, cast

from bayes_agri.compile_cache import keep_compiled_programs
from bayes_agri.errors import InputError
from bayes_agri.progress import Progress, showing
from bayes_agri.runtime import use_only

if TYPE_CHECKING:
    from bayes_agri.evaluation.results import Results
    from bayes_agri.job.model_file import ModelFile
    from bayes_agri.job.run import Outcome


def _results(results: "Results") -> str:
    from bayes_agri.inference.estimate import NOT_CONVERGED
    from bayes_agri.report.text import (
        columns,
        failed_checks,
        left_out,
        parameter_table,
        section_text,
        wrapped,
    )
    from bayes_agri.sections import Table

    if results.lead:  # the forecast is then only in the report
        return section_text(results.lead.section)
    parts = [results.forecast_report.title, *([] if results.converged else [NOT_CONVERGED])]
    parts += map(wrapped, results.forecast_report.answer)
    if results.forecasts:
        parts.append(columns(cast(Table, results.forecast_report.section(False).items[0]).frame))
    parts.append(f"{columns(parameter_table(results))}\n{left_out(results)}".strip("\n"))
    findings = [*results.findings[results.leading.estimate.method], *results.procedures]
    parts += [section_text(finding.section) for finding in findings if not finding.is_detail]
    failed = failed_checks(results)
    return "\n\n".join(
        [*parts, *([wrapped(f"Checks of the model raise doubts. {failed}")] if failed else [])]
    )


def carry_out(job: "ModelFile", source: Path | None = None, scheduler: str | None = None) -> None:
    """Run a job of one series or many, and show it."""
    if job.sampler.device and scheduler is None:
        use_only(job.sampler.device)
    if job.panel and not job.panel.joint:
        from bayes_agri.cli.many import carry_out_many

        carry_out_many(job, source, scheduler)
        return
    if scheduler is not None:
        raise InputError(
            "--scheduler shares out series that are fitted apart. Add --by without --joint, or "
            "leave it out."
        )
    from bayes_agri.job.run_files import run

    show(job, lambda progress: run(job, progress, source))


def show(job: "ModelFile", work: Callable[[Progress], "Outcome"]) -> None:
    from bayes_agri.report.exports import summary_json
    from bayes_agri.report.text import wrapped

    keep_compiled_programs()
    with showing(True) as progress:
        outcome = work(progress)
        results = (
            summary_json(outcome.results, outcome.notes)
            if job.output.json
            else f"\n{_results(outcome.results)}\n\n"
        )
    model = f"The model has {outcome.results.leading.problem.model.in_words()}."
    print(wrapped(" ".join([*outcome.notes, model])), file=sys.stderr)
    print(results, end="", flush=True)
    for warning in outcome.results.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    for path in outcome.written:
        print(f"Wrote {path}", file=sys.stderr)
    if job.output.folder is not None:
        print(f"Open the report: {Path(job.output.folder) / 'report.html'}", file=sys.stderr)
