"""The command for structural models."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli import options
from bayes_agri.cli.flags import option, pairs, switch
from bayes_agri.cli.readings import with_readings
from bayes_agri.cli.weather import with_unknown, with_weather
from bayes_agri.errors import InputError, unknown

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data
    from bayes_agri.job.model_file import ModelFile


def forecast(
    data: "Data",
    y: options.Y = None,
    trend: Annotated[
        str | None,
        option(
            "Model",
            "KIND",
            "none, level, drift, smooth, linear, fading or fixed; auto for an average, or best "
            "to choose. Default: fading for a yearly series, or else linear.",
        ),
    ] = None,
    damped: Annotated[bool, switch("Model", "--damped", "Let the slope die away.")] = False,
    seasonal: Annotated[
        list[float] | None,
        option(
            "Model",
            "N",
            "Steps in a seasonal pattern; 0 for none. Default: those in a year. May be repeated.",
        ),
    ] = None,
    harmonics: Annotated[int | None, option("Model", "K", "Make the seasonal of K waves.")] = None,
    cycle: Annotated[bool, switch("Model", "--cycle", "Add a cycle of estimated length.")] = False,
    ar: Annotated[int, option("Model", "P", "Add an autoregression of order P.")] = 0,
    lags: Annotated[
        int, option("Model", "P", "Feed the last P values back, so that effects build up.")
    ] = 0,
    indicator: Annotated[
        list[str] | None,
        option("Model", "COLUMN", "Another measurement of the same yield. May be repeated."),
    ] = None,
    select: Annotated[
        bool, switch("Model", "--select", "Choose the noises, lags and regressors.")
    ] = False,
    x: Annotated[
        list[str] | None, option("Regressors", "COLUMN", "A regressor. May be repeated.", "--x")
    ] = None,
    smooth: Annotated[
        list[str] | None,
        option(
            "Regressors", "COLUMN", "One whose effect is shrunk, and may bend. May be repeated."
        ),
    ] = None,
    pair: Annotated[
        list[str] | None, option("Regressors", "A:B", "Two such that interact. May be repeated.")
    ] = None,
    future: Annotated[
        Path | None, option("Regressors", "FILE", "A CSV file of their future values.")
    ] = None,
    moving: Annotated[
        list[str] | None,
        option("Regressors", "COLUMN", "A regressor whose weight moves. May be repeated."),
    ] = None,
    standardise: Annotated[
        bool, switch("Regressors", "--standardise", "Give weights for one standard deviation.")
    ] = False,
    horseshoe: Annotated[
        bool, switch("Regressors", "--horseshoe", "Shrink the weights of many candidates.")
    ] = False,
    pulse: Annotated[
        list[str] | None,
        option("Regressors", "TIME", "An event at that time alone. May be repeated."),
    ] = None,
    step: Annotated[
        list[str] | None,
        option("Regressors", "TIME", "A lasting shift from then. May be repeated."),
    ] = None,
    ramp: Annotated[
        list[str] | None,
        option("Regressors", "TIME", "A change of slope from then. May be repeated."),
    ] = None,
    log: Annotated[
        bool, switch("Scale and noise", "--log", "Model the series' logarithm.")
    ] = False,
    sqrt: Annotated[bool, switch("Scale and noise", "--sqrt", "Model its square root.")] = False,
    student_t: Annotated[
        bool, switch("Scale and noise", "--student-t", "Allow for outliers, such as droughts.")
    ] = False,
    noise_by_season: Annotated[
        bool, switch("Scale and noise", "--noise-by-season", "Give each season its own noise.")
    ] = False,
    growing_noise: Annotated[
        bool, switch("Scale and noise", "--growing-noise", "Let every noise grow with time.")
    ] = False,
    adaptive: Annotated[
        bool | None,
        switch(
            "Scale and noise",
            "--adaptive/--no-adaptive",
            "Allow wild errors, whose size follows the recent ones. Default: for a yearly series "
            "with no --trend.",
        ),
    ] = None,
    ratio: Annotated[
        list[str] | None,
        option(
            "Scale and noise",
            "NOISE=Q",
            "Fix the variance of level, slope, seasonal or weight at Q times the irregular's. May "
            "be repeated.",
        ),
    ] = None,
    tune_in: Annotated[
        int | None,
        option("Scale and noise", "N", "Leave the first N times' errors out of the fit."),
    ] = None,
    total: Annotated[bool, switch("Plan", "--total", "Add the forecast up by year.")] = False,
    year_starts: Annotated[
        str | None, option("Plan", "MONTH", "A crop year's start, such as July or Q3.")
    ] = None,
    scale_by: Annotated[
        str | None, option("Plan", "N|COLUMN", "Trees or hectares to multiply by.")
    ] = None,
    target: Annotated[
        list[str] | None, option("Plan", "[YEAR=]N", "A planned total. May be repeated.")
    ] = None,
    actual: Annotated[
        list[str] | None, option("Plan", "[YEAR=]N", "The total that came about. May be repeated.")
    ] = None,
    scenario: Annotated[
        list[str] | None, option("Plan", "NAME=FILE", "Other future regressors. May be repeated.")
    ] = None,
    em: Annotated[
        bool, switch("Fit", "--em", "Also run the EM algorithm, and show its trace.")
    ] = False,
) -> "ModelFile":
    """Forecast a series from its trend, seasonal pattern and regressors."""
    import bayes_agri as ba
    from bayes_agri.job.model_file import Fitting, Forecasting, ModelFile

    periods: list[float | None] = [*seasonal] if seasonal else [None]
    given: dict[str, Any] = pairs(ratio, "--ratio", "NOISE=Q, such as slope=0.0001")
    noises = ["level", "slope"] if periods == [0] else ["level", "slope", "seasonal"]
    if moving:
        noises.append("weight")
    for name in given.keys() - noises:
        raise unknown("noise in this model called", name, noises)
    ratios = {name: ba.Ratio(value) for name, value in given.items()}
    if standardise and not (x or moving):
        raise InputError("--standardise is for regressors. Name one with --x.")
    components: list[Any] = [
        ba.Trend(trend, level=ratios.get("level"), slope=ratios.get("slope"), damped=damped)
    ]
    for period in (n for n in periods if n != 0):
        components.append(ba.Seasonal(period, harmonics=harmonics, noise=ratios.get("seasonal")))
    components += [ba.Cycle()] if cycle else []
    components += [ba.AR(ar)] if ar else []
    components += [ba.Lags(lags)] if lags else []
    regression = partial(ba.Regression, standardise=standardise)
    if horseshoe and not x:
        raise InputError("--horseshoe is for regressors. Name them with --x.")
    if x:
        components.append(regression(x, weight=ba.Horseshoe() if horseshoe else None))
    if smooth or pair:
        paired = [name.strip() for given in pair or () for name in given.split(":")]
        components.append(ba.Smooth(smooth or paired, [x.split(":") for x in pair or ()]))
    if moving:
        components.append(regression(moving, moving=True, noise=ratios.get("weight")))
    components += [
        *map(ba.Pulse, pulse or []),
        *map(ba.Step, step or []),
        *map(ba.Ramp, ramp or []),
    ]
    components += [ba.Indicators(indicator)] if indicator else []
    return ModelFile(
        data=data,
        model=ba.Structural(
            components,
            y=y,
            log=log,
            sqrt=sqrt,
            student_t=student_t,
            noise_by_season=noise_by_season,
            tune_in=tune_in,
            growing_noise=growing_noise or None,
            adaptive=adaptive,
        ),
        fit=Fitting(select=select, em=em),
        forecast=Forecasting(future=None if future is None else str(future)),
        analyses=options.planning(total, year_starts, scale_by, target, actual, scenario),
    )


STEPS = (
    forecast,
    with_weather,
    with_unknown,
    with_readings,
    options.with_trend_table,
    options.with_risk,
    options.with_horizon,
)
