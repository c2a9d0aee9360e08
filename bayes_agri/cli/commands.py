"""The commands. Each builds a model file, and imports the heavy parts only once it runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayes_agri import registry
from bayes_agri.cli import options
from bayes_agri.cli.backtest import COMMANDS, Steps, backtest_command
from bayes_agri.cli.backtest import HELP as BACKTEST_HELP
from bayes_agri.cli.chronology import chronology
from bayes_agri.cli.data_flags import Scheduler, data_section, with_panel
from bayes_agri.cli.flags import option, pipeline
from bayes_agri.cli.terminal import carry_out, show
from bayes_agri.cli.weather import with_unknown, with_weather
from bayes_agri.version import __version__

if TYPE_CHECKING:
    from bayes_agri.job.model_file import ModelFile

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


ModelPath = Annotated[Path, typer.Argument(metavar="MODEL.toml", help="A model file.")]


def _demo() -> "ModelFile":
    from bayes_agri.io.data_section import Data
    from bayes_agri.job.model_file import ModelFile

    return ModelFile(data=Data(dataset="india_wheat"))


def _read(model: ModelPath) -> "ModelFile":
    from bayes_agri.job.model_file import read_model_file

    return read_model_file(model)


def _carry_out_file(job: "ModelFile", model: ModelPath, scheduler: Scheduler = None) -> None:
    carry_out(options.with_folder(job, model.stem), model, scheduler)


def _carry_out_demo(job: "ModelFile") -> None:
    carry_out(options.with_folder(job, "demo"))


def _carry_out(job: "ModelFile", scheduler: Scheduler = None) -> None:
    carry_out(options.with_folder(job, Path(job.data.file or "").stem), None, scheduler)


# What makes each family's model file from a table's [data], and the flags that go with it.
_FAMILIES: dict[str, Steps] = registry.load_all(COMMANDS)
_SHARED: Steps = (with_panel, options.with_settings)

app.command("demo", help="Forecast India's wheat yield, to see what you get.")(
    pipeline(_demo, options.with_horizon, options.with_settings, _carry_out_demo)
)
for _steps in _FAMILIES.values():
    app.command(_steps[0].__name__, help=_steps[0].__doc__)(
        pipeline(data_section, *_steps, *_SHARED, _carry_out)
    )
app.command("chronology", help=chronology.__doc__)(pipeline(data_section, chronology))
_BACKTESTS: dict[str, tuple[Steps, Steps]] = {
    name: ((data_section, *steps), (*_SHARED, _carry_out)) for name, steps in _FAMILIES.items()
}
_BACKTESTS["file"] = ((_read, with_unknown), (*_SHARED, _carry_out_file))
app.command(
    "backtest",
    help=BACKTEST_HELP,
    add_help_option=False,
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
)(backtest_command(_BACKTESTS))
app.command("run", help="Carry out a model file. Options given here override the file's.")(
    pipeline(
        _read,
        with_weather,
        with_unknown,
        options.with_trend_table,
        options.with_risk,
        options.with_horizon,
        *_SHARED,
        _carry_out_file,
    )
)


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
    from bayes_agri.trendspotter.job import read_job
    from bayes_agri.trendspotter.parset import read_parset
    from bayes_agri.trendspotter.run import run_trendspotter

    files = read_parset(parset, out)
    name = str(files.own.parent / files.options.stem)
    given = read_job(files, out or Path(f"{name}-results"))
    job = options.with_trend_table(given.model_file, True, between, threshold, below)
    job = options.with_folder(options.with_settings(job, method, seed, level, out, json), name)
    show(job, lambda progress: run_trendspotter(given, job, progress))
