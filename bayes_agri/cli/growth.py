"""The command for growth curves."""

from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli import options
from bayes_agri.cli.flags import option, switch
from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.io.data_section import Data
    from bayes_agri.job.model_file import ModelFile


def _listed(given: list[str] | None) -> Any:
    return [part.strip() for text in given or [] for part in text.split(",")] or None


def growth(
    data: "Data",
    y: options.Y = None,
    origin: Annotated[
        str | None,
        option(
            "Data",
            "TIME",
            "Time zero: a number, a date, a month and day such as 05-15, or a column.",
        ),
    ] = None,
    curve: Annotated[
        str,
        option(
            "Model",
            "KIND",
            "logistic (the default), gompertz, richards, or the best at forecasting.",
        ),
    ] = "logistic",
    spread: Annotated[
        str | None,
        option("Model", "KIND", "constant, linear or power. Default: chosen from the data."),
    ] = None,
    ar: Annotated[int, option("Model", "1", "Let each error follow the one before.")] = 0,
    plot: Annotated[
        str | None,
        option("Model", "COLUMN", "Tells apart plots that are weighed again and again.", "--plot"),
    ] = None,
    season: Annotated[
        list[str] | None,
        option("Model", "COLUMN", "Tells seasons or fields apart, to pool them. May be repeated."),
    ] = None,
    treatment: Annotated[
        list[str] | None,
        option("Trial", "COLUMN", "The treatments to compare. Repeat it for their combinations."),
    ] = None,
    block: Annotated[str | None, option("Trial", "COLUMN", "The blocks, or replicates.")] = None,
    against: Annotated[
        str | None, option("Trial", "LABEL", "The control. Default: compare all pairs.")
    ] = None,
    weight: Annotated[
        list[float] | None,
        option("Trial", "W", "Compare the times at which this weight is reached.", "--time-to"),
    ] = None,
    harvest: Annotated[
        list[str] | None,
        option("Harvest", "TIME", "When the harvest is. Default: at maturity. May be repeated."),
    ] = None,
    plants: Annotated[
        float | None, option("Harvest", "N", "Plants to a unit of area, for the yield.")
    ] = None,
    current: Annotated[
        str | None, option("Harvest", "SEASON", "The season to forecast. Default: the youngest.")
    ] = None,
    cutoffs: Annotated[
        list[str] | None,
        option("Cut-offs", "TIME,TIME,…", "Refit with the readings up to each of these times."),
    ] = None,
    cutoff_by: Annotated[
        str | None, option("Cut-offs", "COLUMN", "The column that they cut, if not the time.")
    ] = None,
    harvested: Annotated[
        float | None, option("Cut-offs", "W", "The mean weight that came about.")
    ] = None,
    least_squares: Annotated[
        bool,
        switch(
            "Least squares",
            "--least-squares",
            "Add Gauss-Newton, Glejser's weights and von Neumann's test.",
        ),
    ] = False,
    start: Annotated[
        list[str] | None,
        option("Least squares", "A,B,R", "Start Gauss-Newton at this alpha, beta and rho."),
    ] = None,
    prais_winsten: Annotated[
        bool, switch("Least squares", "--prais-winsten", "Keep the first reading under AR(1).")
    ] = False,
) -> "ModelFile":
    """Forecast the harvest weight from plants weighed through the season, or analyse a trial."""
    from bayes_agri.growth.model import Growth
    from bayes_agri.job.model_file import Forecasting, ModelFile

    if not cutoffs and (cutoff_by or harvested is not None):
        raise InputError("--cutoff-by and --harvested are for cut-offs. Give those with --cutoffs.")
    job = ModelFile(
        data=data,
        model=Growth(
            curve,
            y=y,
            origin=origin,
            spread=spread,
            ar=ar or None,
            plot=plot,
            season=season or None,
            treatment=treatment or None,
            block=block,
        ),
        forecast=Forecasting(at=_listed(harvest), season=current, plants=plants),
    )
    if against is not None or weight:
        job = job.asking("contrasts", against=against, weight=weight or None)
    if least_squares or start or prais_winsten:
        job = job.asking("least_squares", start=_listed(start), prais_winsten=prais_winsten)
    if cutoffs:
        job = job.asking("cutoffs", at=_listed(cutoffs), by=cutoff_by, harvested=harvested)
    return job


STEPS = (growth, options.with_risk)
