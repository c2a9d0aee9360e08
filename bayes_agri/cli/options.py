"""The options that commands share, and how they change a model file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli.flags import option, pairs, switch
from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.job.model_file import ModelFile


Y = Annotated[str | None, option("Data", "COLUMN", "The column that holds the series.", "--y")]
Method = Annotated[
    str | None,
    option("Fit", "NAME", "ml, map, nuts (the posterior), or both (ml and nuts; the default)."),
]
Seed = Annotated[int | None, option("Fit", "N", "The same seed gives the same result. Default: 0.")]
Horizon = Annotated[
    int | None,
    option(
        "Fit", "H", "Steps to forecast; 0 only fits. Default: 5 years, 8 quarters or 12 months."
    ),
]
Level = Annotated[float | None, option("Fit", "SHARE", "What intervals cover. Default: 0.95.")]
Device = Annotated[
    str | None, option("Fit", "NAME", "cpu, gpu or tpu. Default: the one that JAX prefers.")
]
Out = Annotated[
    Path | None,
    option("Output", "DIR", "The folder for the report and tables. Default: NAME-results."),
]
Json = Annotated[
    bool,
    switch("Output", "--json", "Print the summary as JSON. Writes no file without --out."),
]

TrendTable = Annotated[
    bool,
    switch("Trend", "--trend-table", "Test the trend's changes, and say what explains the rest."),
]
Between = Annotated[
    list[str] | None, option("Trend", "TIME,TIME", "Also test this change. May be repeated.")
]
Threshold = Annotated[
    float | None,
    option("Trend", "N", "Add the chance of a reading above N, and its return period."),
]
Below = Annotated[bool, switch("Trend", "--below", "Make that a reading below the threshold.")]


def _figures(given: list[str] | None, flag: str) -> Any:
    if given and len(given) == 1 and "=" not in given[0]:
        return given[0]
    return pairs(given, flag, "one number, or YEAR=NUMBER for each year") or None


def planning(
    total: bool,
    year_starts: str | None,
    scale_by: str | None,
    target: list[str] | None,
    actual: list[str] | None,
    scenario: list[str] | None,
) -> dict[str, Any]:
    """A model file's analyses: any of the plan's options asks for totals."""
    if not any([total, year_starts, scale_by, target, actual, scenario]):
        return {}
    plan = {
        "year_starts": year_starts,
        "scale_by": scale_by,
        "target": _figures(target, "--target"),
        "actual": _figures(actual, "--actual"),
        "scenarios": pairs(scenario, "--scenario", "NAME=FILE"),
    }
    return {"plan": plan}


def with_trend_table(
    job: "ModelFile",
    trend_table: TrendTable = False,
    between: Between = None,
    threshold: Threshold = None,
    below: Below = False,
    trend_classes: Annotated[
        bool, switch("Trend", "--trend-classes", "Name the ecologists' class of each change.")
    ] = False,
) -> "ModelFile":
    """Any of the trend's options asks for its tables."""
    if not (trend_table or between or below or trend_classes or threshold is not None):
        return job
    times = [[time.strip() for time in pair.split(",")] for pair in between or []]
    if odd := [",".join(pair) for pair in times if len(pair) != 2]:
        raise InputError(f"--between takes two times, such as 1951,2002, not '{odd[0]}'.")
    return job.asking(
        "trend_table",
        between=times or None,
        threshold=threshold,
        below=below or None,
        classes=trend_classes or None,
    )


def with_risk(
    job: "ModelFile",
    risk: Annotated[
        bool, switch("Risk", "--risk", "Add the chance of a bad year, and the fair premium.")
    ] = False,
    cover: Annotated[
        list[str] | None,
        option("Risk", "SHARE", "A guaranteed share of the expected yield. Default: 0.7,0.8,0.9."),
    ] = None,
    guarantee: Annotated[
        list[str] | None, option("Risk", "N", "A guaranteed yield. May be repeated.")
    ] = None,
) -> "ModelFile":
    """Any of the risk's options asks for its tables."""
    if not (risk or cover or guarantee):
        return job
    covers = [share.strip() for given in cover or () for share in given.split(",")]
    return job.asking("risk", cover=covers or None, guarantee=guarantee or None)


def with_flags(section: Any, **flags: object) -> Any:
    return replace(section, **{name: value for name, value in flags.items() if value is not None})


def with_horizon(job: "ModelFile", horizon: Horizon = None) -> "ModelFile":
    return replace(job, forecast=with_flags(job.forecast, horizon=horizon))


def with_settings(
    job: "ModelFile",
    method: Method = None,
    seed: Seed = None,
    level: Level = None,
    out: Out = None,
    json: Json = False,
    device: Device = None,
) -> "ModelFile":
    return replace(
        job,
        sampler=with_flags(job.sampler, device=device),
        fit=with_flags(job.fit, method=method, seed=seed),
        forecast=with_flags(job.forecast, level=level),
        output=with_flags(job.output, folder=out and str(out), json=json or None),
    )


def folder_for(name: str) -> str:
    return f"{'stdin' if name == '-' else name}-results"


def with_folder(job: "ModelFile", name: str) -> "ModelFile":
    """Unless told otherwise, the results go to a folder called after `name`."""
    if job.output.folder is not None or job.output.json:
        return job
    return replace(job, output=replace(job.output, folder=folder_for(name)))
