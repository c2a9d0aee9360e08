"""The flags that say what the readings are: counts, survey estimates, or bounded shares."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli.flags import option
from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.job.model_file import ModelFile

_PANEL = "Counts, shares and known errors"


def _observation(name: str | None, exposure: str | None, trials: str | None) -> Any:
    """An exposure alone stands for Poisson counts, and trials alone for binomial ones."""
    name = name or ("binomial" if trials else "poisson" if exposure else None)
    if name is None:
        return None
    name = name.casefold().replace("_", "-").replace(" ", "-")
    if name != "binomial":
        if trials:
            raise InputError("--trials is for binomial counts. Others take --exposure.")
        return {"type": name, "exposure": exposure}
    if exposure or not trials:
        raise InputError(
            "Binomial counts need --trials, and take no --exposure. Give the column of how many "
            "were inspected, or their number."
        )
    return {"type": name, "trials": int(trials) if trials.isdecimal() else trials}


def with_readings(
    job: "ModelFile",
    observation: Annotated[
        str | None, option(_PANEL, "LAW", "For counts: poisson, negative-binomial or binomial.")
    ] = None,
    exposure: Annotated[
        str | None, option(_PANEL, "COLUMN", "What each count was taken from, such as traps.")
    ] = None,
    trials: Annotated[
        str | None, option(_PANEL, "COLUMN|N", "How many were inspected, for binomial counts.")
    ] = None,
    se: Annotated[
        str | None, option(_PANEL, "COLUMN", "Each reading's known standard error.", "--se")
    ] = None,
    bounds: Annotated[
        str | None, option(_PANEL, "LOW,HIGH", "Stay between these, such as 0,100 for percent.")
    ] = None,
) -> "ModelFile":
    asked = {
        "observation": _observation(observation, exposure, trials),
        "se": se,
        "bounds": None if bounds is None else bounds.split(","),
    }
    return replace(job, model=replace(job.model, **asked))  # type: ignore[type-var]
