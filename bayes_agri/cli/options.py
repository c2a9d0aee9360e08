"""The options that commands share, and how they change a model file."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.io.model_file import ModelFile


def option(panel: str, metavar: str | None, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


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
    option("Output", None, "Print the summary as JSON. Writes no file without --out.", "--json"),
]


def conditions(where: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for condition in where or []:
        name, equals, value = (part.strip() for part in condition.partition("="))
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, such as state=Iowa, not '{condition}'.")
        if found.setdefault(name, value) != value:
            raise InputError(f"--where gives '{name}' two values, and no row has both. Keep one.")
    return found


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
