"""The commands. Each builds a model file, and imports the heavy parts only once it runs."""

from pathlib import Path
from typing import Annotated

import typer

from bayes_agri.cli import options
from bayes_agri.cli.autoreg import autoreg
from bayes_agri.cli.forecast import forecast
from bayes_agri.cli.growth import growth
from bayes_agri.cli.jumps import jumps
from bayes_agri.cli.options import option
from bayes_agri.cli.terminal import carry_out, show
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


app.command()(forecast)
app.command()(jumps)
app.command()(growth)
app.command()(autoreg)


@app.command()
def run(
    model: Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model file.")],
    trend_table: options.TrendTable = False,
    between: options.Between = None,
    threshold: options.Threshold = None,
    below: options.Below = False,
    method: options.Method = None,
    seed: options.Seed = None,
    horizon: options.Horizon = None,
    level: options.Level = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Carry out a model file. Options given here override the file's."""
    from bayes_agri.io.model_file import read_model_file

    job = options.with_trend_table(read_model_file(model), trend_table, between, threshold, below)
    carry_out(options.overridden(job, model.stem, method, seed, horizon, level, out, json), model)


@app.command()
def trendspotter(
    parset: Annotated[
        Path, typer.Argument(metavar="PARSET", help="TrendSpotter's parset.inp, or its folder.")
    ],
    method: Annotated[
        str | None,
        option("Fit", "NAME", "ml (the default), both (adds the posterior), map or nuts."),
    ] = None,
    seed: options.Seed = None,
    level: options.Level = None,
    between: options.Between = None,
    threshold: options.Threshold = None,
    below: options.Below = False,
    out: Annotated[
        Path | None,
        option("Output", "DIR", "The folder for every output. Default: as PARSET says."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Run TrendSpotter's input files, and write its output files, a report and a model file."""
    from bayes_agri.api.trendspotter import run_trendspotter
    from bayes_agri.io.trendspotter.job import read_job
    from bayes_agri.io.trendspotter.parset import read_parset

    files = read_parset(parset, out)
    name = str(files.own.parent / files.options.stem)
    given = read_job(files, out or Path(f"{name}-results"))
    job = options.with_trend_table(given.model_file, True, between, threshold, below)
    job = options.overridden(job, name, method, seed, None, level, out, json)
    show(job, lambda progress: run_trendspotter(given, job, progress))
