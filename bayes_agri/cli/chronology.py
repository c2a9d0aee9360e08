"""The command for ring chronologies."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from bayes_agri.cli import options
from bayes_agri.cli.flags import option, pairs
from bayes_agri.progress import showing

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data


def chronology(
    data: "Data",
    detrend: Annotated[
        str, option("Cores", "CURVE", "spline (the default), exponential, mean or none.")
    ] = "spline",
    trees: Annotated[
        str | None,
        option(
            "Cores",
            "N|each|FILE",
            "Which cores share a tree: those with the same first N letters, or as a file of core "
            "and tree says. 'each' makes every core a tree. Default: told from the names.",
        ),
    ] = None,
    y: Annotated[
        str | None, option("Cores", "COLUMN", "A column that is a chronology already.", "--y")
    ] = None,
    weather: Annotated[
        Path | None, option("Climate", "FILE", "Daily or monthly weather, for the response to it.")
    ] = None,
    months: Annotated[
        str | None,
        option(
            "Climate",
            "FIRST-LAST",
            "A season, and that a year before. Default: last June to September.",
        ),
    ] = None,
    variable: Annotated[
        list[str] | None, option("Climate", "COLUMN", "Use only this weather. May be repeated.")
    ] = None,
    how: Annotated[
        list[str] | None, option("Climate", "COLUMN=HOW", "From days to a month: sum or mean.")
    ] = None,
    weather_time: Annotated[
        str | None, option("Climate", "COLUMN", "The weather's time column, if it is not found.")
    ] = None,
    seed: options.Seed = None,
    level: options.Level = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Make a chronology from cores of tree rings, and find its response to the climate."""
    from bayes_agri.job.chronology import ChronologyJob, run_chronology, summary_of
    from bayes_agri.report.text import wrapped

    usual = None if json else options.folder_for(Path(data.file or "").stem)
    job = ChronologyJob(
        data=data, y=y, detrend=detrend, trees=trees,
        weather=str(weather) if weather else None,
        weather_time=weather_time, months=months, variables=variable or None, seed=seed or 0,
        how=pairs(how, "--how", "COLUMN=sum or COLUMN=mean"),
        level=0.95 if level is None else level, folder=str(out) if out else usual,
    )  # fmt: skip
    with showing(True) as progress:
        study = run_chronology(job, progress)
    print(wrapped(" ".join(study.notes)), file=sys.stderr)
    text = "\n\n".join([study.title, *map(wrapped, study.answer)])
    print(summary_of(study) if json else f"\n{text}\n\n", end="", flush=True)
    for warning in study.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if job.folder:
        print(f"Open the report: {Path(job.folder) / 'report.html'}", file=sys.stderr)
