"""The command for tree rings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_agri.cli import options
from bayes_agri.cli.options import option, switch
from bayes_agri.cli.terminal import carry_out


def autoreg(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A Tucson .rwl file, or a CSV file.")
    ],
    y: Annotated[
        str | None,
        option("Data", "CORE", "One core, or column. Default: a .rwl file's mean.", "--y"),
    ] = None,
    mean: Annotated[bool, switch("Data", "--mean", "Take the mean of a CSV's columns.")] = False,
    time: options.Time = None,
    where: options.Where = None,
    from_: options.From = None,
    to: options.To = None,
    g: Annotated[
        str,
        option(
            "Model",
            "KIND",
            "exponential (the default), gaussian, hump, saturating or linear.",
            "--g",
        ),
    ] = "exponential",
    lags: Annotated[str, option("Model", "LAG,LAG,…", "The linear lags. Default: 1.")] = "1",
    delay: Annotated[int, option("Model", "LAG", "The lag that g takes. Default: 2.")] = 2,
    scale: Annotated[
        float, option("Model", "N", "The data's units in a millimetre. Default: 1.")
    ] = 1.0,
    bandwidth: Annotated[
        float | None, option("Model", "H", "The kernel's bandwidth. Default: cross-validated.")
    ] = None,
    parametric: Annotated[
        bool, switch("Model", "--parametric", "Leave the Gaussian process out of the posterior.")
    ] = False,
    method: options.Method = None,
    seed: options.Seed = None,
    horizon: options.Horizon = None,
    level: options.Level = None,
    out: options.Out = None,
    json: options.Json = False,
) -> None:
    """Model and forecast tree-ring widths by a semi-parametric autoregression."""
    from bayes_agri.autoreg.model import Autoreg
    from bayes_agri.io.model_file import ModelFile
    from bayes_agri.io.tucson import is_tucson

    listed: Any = [lag.strip() for lag in lags.split(",")]
    model = Autoreg(
        g,
        y=y,
        mean=mean or (y is None and is_tucson(data)),
        lags=listed,
        delay=delay,
        scale=scale,
        bandwidth=bandwidth,
        parametric=parametric,
    )
    job = ModelFile(data=options.data(data, time, where, from_, to), model=model)
    carry_out(options.overridden(job, data.stem, method, seed, horizon, level, out, json))
