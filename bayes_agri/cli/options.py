"""The options that commands share, and how they change a model file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.evaluation.schedule import Planning
    from bayes_agri.io.model_file import Data, ModelFile


def option(panel: str, metavar: str, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def switch(panel: str, flag: str, text: str) -> Any:
    return option(panel, " ", text, flag)


Y = Annotated[str | None, option("Data", "COLUMN", "The column that holds the series.", "--y")]
Time = Annotated[str | None, option("Data", "COLUMN", "The column that holds the time.", "--time")]
Where = Annotated[
    list[str] | None, option("Data", "COLUMN=VALUE", "Keep only these rows. May be repeated.")
]
From = Annotated[str | None, option("Data", "TIME", "The first time to use.", "--from")]
To = Annotated[str | None, option("Data", "TIME", "The last time to use.")]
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


def pairs(given: list[str] | None, flag: str, form: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for pair in given or []:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"{flag} takes {form}, not '{pair}'.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives '{name}' two values. Keep one.")
    return found


def data(
    file: Path, time: str | None, where: list[str] | None, first: str | None, last: str | None
) -> "Data":
    from bayes_agri.io.model_file import Data

    conditions = pairs(where, "--where", "COLUMN=VALUE, such as state=Iowa")
    return Data(file=str(file), time=time, where=conditions, from_=first, to=last)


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
) -> "Planning | None":
    """Any of the plan's options asks for totals."""
    from bayes_agri.evaluation.schedule import Planning

    if not any([total, year_starts, scale_by, target, actual, scenario]):
        return None
    return Planning(
        year_starts=year_starts,
        scale_by=scale_by,
        target=_figures(target, "--target"),
        actual=_figures(actual, "--actual"),
        scenarios=pairs(scenario, "--scenario", "NAME=FILE"),
    )


def with_trend_table(
    job: "ModelFile", wanted: bool, between: list[str] | None, threshold: float | None, below: bool
) -> "ModelFile":
    """Any of the trend's options asks for its tables."""
    from bayes_agri.structural.trends.options import TrendOptions

    if not (wanted or between or below or threshold is not None):
        return job
    times = [[time.strip() for time in pair.split(",")] for pair in between or []]
    if odd := [",".join(pair) for pair in times if len(pair) != 2]:
        raise InputError(f"--between takes two times, such as 1951,2002, not '{odd[0]}'.")
    flags = {"between": times or None, "threshold": threshold, "below": below or None}
    return replace(job, trend_table=_given(job.trend_table or TrendOptions(), **flags))


def _given(section: Any, **flags: object) -> Any:
    return replace(section, **{name: value for name, value in flags.items() if value is not None})


def overridden(
    job: "ModelFile",
    name: str,
    method: str | None,
    seed: int | None,
    horizon: int | None,
    level: float | None,
    out: Path | None,
    json: bool,
) -> "ModelFile":
    """`job` with the flags that were given. `name` is what the default folder is called after."""
    output = _given(job.output, folder=out and str(out), json=json or None)
    if output.folder is None and not output.json:
        output = replace(output, folder=f"{name}-results")
    return replace(
        job,
        fit=_given(job.fit, method=method, seed=seed),
        forecast=_given(job.forecast, horizon=horizon, level=level),
        output=output,
    )
