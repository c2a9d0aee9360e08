"""Runs a job of many series and shows it."""

import sys
from pathlib import Path

from bayes_agri.compile_cache import keep_compiled_programs
from bayes_agri.job.model_file import ModelFile
from bayes_agri.many import wording
from bayes_agri.many.results import ManyResults, has_converged
from bayes_agri.many.run_files import run_many
from bayes_agri.progress import showing
from bayes_agri.report.text import columns, section_text, wrapped

_MOST_SERIES = 60
_MOST_LINES = 20  # of failures, and of the series' own warnings


def _text(results: ManyResults) -> str:
    parts, briefs = [wording.title(results), wording.lead(results)], results.briefs
    if all(brief["answer"] for brief in briefs.values()):
        parts += [
            wrapped(
                f"{name}{'' if has_converged(brief) else ' (not converged)'}: {brief['answer']}"
            )
            for name, brief in list(briefs.items())[:_MOST_SERIES]
        ]
    else:
        table = wording.series_table(results)
        parts.append(f"{columns(table.frame[:_MOST_SERIES])}\n{table.caption}")
    if len(briefs) > _MOST_SERIES:
        parts.append(f"{len(briefs) - _MOST_SERIES:,} more are in the report and the tables.")
    if results.total:
        parts.append(section_text(wording.sum_section(results.total, results.level)))
    if risk := results.risk(_MOST_SERIES // 3):
        parts.append(section_text(risk))
    return "\n" + "\n\n".join(parts) + "\n\n"


def _tell(label: str, lines: list[str]) -> None:
    if (more := len(lines) - _MOST_LINES) > 0:
        lines = [
            *lines[:_MOST_LINES],
            f"{more:,} more such lines are in overview.csv and the JSON.",
        ]
    for line in lines:
        print(f"{label}: {line}", file=sys.stderr)


def carry_out_many(job: ModelFile, source: Path | None, scheduler: str | None) -> None:
    keep_compiled_programs()
    with showing(True) as progress:
        results = run_many(job, progress, source, scheduler)
        text = results.summary_json() if job.output.json else _text(results)
    notes = wording.notes(results)
    if results.resumed:
        notes.append(f"Took {results.resumed:,} unchanged series from an earlier run.")
    if job.asked:
        notes.append("Each series' own analyses are in the CSV tables and the JSON.")
    if "plan" in job.asked and not results.total:
        notes.append("For the total over the series, add --sum.")
    print(wrapped(" ".join(notes)), file=sys.stderr)
    print(text, end="", flush=True)
    _tell("Warning", wording.series_warnings(results))
    _tell("Failed", wording.failures(results))
    _tell("Warning", results.warnings)
    if job.output.folder is not None:
        print(f"Open the report: {Path(job.output.folder) / 'report.html'}", file=sys.stderr)
