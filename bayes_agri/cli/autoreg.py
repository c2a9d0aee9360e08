"""The command for tree rings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli import options
from bayes_agri.cli.flags import option, switch

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data
    from bayes_agri.job.model_file import ModelFile


def autoreg(
    data: "Data",
    y: Annotated[
        str | None,
        option("Data", "CORE", "One core, or column. Default: a ring file's mean.", "--y"),
    ] = None,
    mean: Annotated[bool, switch("Data", "--mean", "Take the mean of a CSV's columns.")] = False,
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
    log: Annotated[bool, switch("Model", "--log", "Model the widths' logarithm.")] = False,
    sqrt: Annotated[
        bool, switch("Model", "--sqrt", "Model their square root, which allows missing rings.")
    ] = False,
) -> "ModelFile":
    """Model and forecast tree-ring widths by a semi-parametric autoregression."""
    from bayes_agri.autoreg.model import Autoreg
    from bayes_agri.job.model_file import ModelFile

    listed: Any = [lag.strip() for lag in lags.split(",")]
    model = Autoreg(
        g,
        y=y,
        mean=mean or (y is None and Path(data.file or "").suffix.lower() == ".rwl"),
        lags=listed,
        delay=delay,
        scale=scale,
        bandwidth=bandwidth,
        parametric=parametric,
        log=log,
        sqrt=sqrt,
    )
    return ModelFile(data=data, model=model)


STEPS = (autoreg, options.with_risk, options.with_horizon)
