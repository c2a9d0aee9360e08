"""The command for jumps."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli import options
from bayes_agri.cli.flags import option, switch
from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data
    from bayes_agri.job.model_file import ModelFile


def jumps(
    data: "Data",
    y: options.Y = None,
    trend: Annotated[
        str, option("Model", "KIND", "none, level, drift, smooth, linear (the default) or fixed.")
    ] = "linear",
    seasonal: Annotated[
        float | None,
        option("Model", "N", "Steps in a seasonal pattern; 0 for none. Default: those in a year."),
    ] = None,
    x: Annotated[
        list[str] | None, option("Model", "COLUMN", "A regressor. May be repeated.", "--x")
    ] = None,
    future: Annotated[
        Path | None, option("Model", "FILE", "A CSV file of their future values.")
    ] = None,
    log: Annotated[bool, switch("Model", "--log", "Model the series' logarithm.")] = False,
    sqrt: Annotated[bool, switch("Model", "--sqrt", "Model its square root.")] = False,
    kind: Annotated[
        list[str] | None,
        option(
            "Model", "KIND", "level, slope or outlier. May be repeated. Default: all.", "--kind"
        ),
    ] = None,
    most: Annotated[
        int, option("Model", "N", "The most jumps and outliers together. Default: 4.")
    ] = 4,
    bandwidth: Annotated[
        float | None,
        option("Kernel and ARIMA", "H", "A share of the series. Default: by cross-validation."),
    ] = None,
    locator: Annotated[
        str, option("Kernel and ARIMA", "NAME", "gap (the default), or f for the F statistic.")
    ] = "gap",
    trim: Annotated[
        int | None, option("Kernel and ARIMA", "Q", "Changes to trim at each end. Default: 5%.")
    ] = None,
    count: Annotated[
        int | None, option("Kernel and ARIMA", "N", "Keep just this many level jumps.")
    ] = None,
    se: Annotated[
        str | None, option("Model", "COLUMN", "Each reading's known standard error.", "--se")
    ] = None,
    bounds: Annotated[
        str | None, option("Model", "LOW,HIGH", "Stay between these, such as 0,100 for percent.")
    ] = None,
    arima: Annotated[
        str | None,
        option("Kernel and ARIMA", "P,D,Q", "Fit this order by ML and NUTS too.", "--arima"),
    ] = None,
) -> "ModelFile":
    """Find whether a series jumped, when, and by how much."""
    import bayes_agri as ba
    from bayes_agri.job.model_file import Forecasting, ModelFile

    if arima and arima.count(",") != 2:
        raise InputError(f"--arima takes three numbers, such as 0,1,1, not '{arima}'.")
    parts = [
        ba.Trend(trend),
        *([] if seasonal == 0 else [ba.Seasonal(seasonal)]),
        *([ba.Regression(x)] if x else []),
    ]
    kinds: dict[str, Any] = {"kinds": kind} if kind else {}
    order = arima.split(",") if arima else None
    limits = None if bounds is None else bounds.split(",")
    base = ba.Structural(parts, y=y, log=log, sqrt=sqrt, se=se, bounds=limits)
    return ModelFile(
        data=data,
        model=ba.Jumps(base, most=most, **kinds),
        forecast=Forecasting(future=None if future is None else str(future)),
    ).asking("baselines", bandwidth=bandwidth, trim=trim, count=count, locator=locator, arima=order)


STEPS = (jumps, options.with_risk, options.with_horizon)
