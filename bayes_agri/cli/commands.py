"""The commands. Each builds a model file, and imports the heavy parts only once it runs."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_agri.cli import options
from bayes_agri.cli.options import option
from bayes_agri.cli.terminal import carry_out
from bayes_agri.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"bayes-agri {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Forecast a short series: the full posterior, with maximum likelihood (ML) beside it."""


@app.command()
def demo(
    method: options.Method = None,
    seed: options.Seed = None,
    horizon: options.Horizon = None,
    level: options.Level = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Forecast India's wheat yield, to see what you get."""
    from bayes_agri.io.model_file import Data, ModelFile

    job = ModelFile(data=Data(dataset="india_wheat"))
    carry_out(options.overridden(job, "demo", method, seed, horizon, level, out, json))


@app.command()
def forecast(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV file with a row for each time.")
    ],
    y: options.Y = None,
    time: options.Time = None,
    where: options.Where = None,
    from_: options.From = None,
    to: options.To = None,
    trend: Annotated[
        str, option("Model", "KIND", "none, level, drift, smooth, linear (the default) or fixed.")
    ] = "linear",
    seasonal: Annotated[
        int | None,
        option("Model", "N", "Steps in a seasonal pattern; 0 for none. Default: those in a year."),
    ] = None,
    x: Annotated[
        list[str] | None, option("Model", "COLUMN", "A regressor. May be repeated.", "--x")
    ] = None,
    future: Annotated[
        Path | None, option("Model", "FILE", "A CSV file of the regressors' future values.")
    ] = None,
    log: Annotated[bool, option("Model", None, "Model the series' logarithm.", "--log")] = False,
    method: options.Method = None,
    seed: options.Seed = None,
    horizon: options.Horizon = None,
    level: options.Level = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Forecast a series from its trend, seasonal pattern and regressors."""
    from bayes_agri import Regression, Seasonal, Structural, Trend
    from bayes_agri.io.model_file import Data, Forecasting, ModelFile

    components = [
        Trend(trend),
        *([] if seasonal == 0 else [Seasonal(seasonal)]),
        *([Regression(x)] if x else []),
    ]
    job = ModelFile(
        data=Data(file=str(data), time=time, where=options.conditions(where), from_=from_, to=to),
        model=Structural(components, y=y, log=log),
        forecast=Forecasting(future=None if future is None else str(future)),
    )
    carry_out(options.overridden(job, data.stem, method, seed, horizon, level, out, json))


@app.command()
def run(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model file.")],
    method: options.Method = None,
    seed: options.Seed = None,
    horizon: options.Horizon = None,
    level: options.Level = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Carry out a model file. Options given here override the file's."""
    from bayes_agri.io.model_file import read_model_file

    job = read_model_file(model)
    carry_out(options.overridden(job, model.stem, method, seed, horizon, level, out, json), model)
