"""The flags for weather: where it comes from, how it acts, and what of it is not yet known."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayes_agri.cli.flags import option, pairs, switch
from bayes_agri.cli.options import with_flags
from bayes_agri.errors import InputError

if TYPE_CHECKING:
    from bayes_agri.job.model_file import ModelFile

_PANEL = "Weather"


def with_weather(
    job: "ModelFile",
    weather: Annotated[
        Path | None, option(_PANEL, "FILE", "Daily or monthly weather, to forecast from.")
    ] = None,
    months: Annotated[
        str | None, option(_PANEL, "FIRST-LAST", "The season, such as May-Aug or Oct-Jul.")
    ] = None,
    variable: Annotated[
        list[str] | None, option(_PANEL, "COLUMN", "Use only this weather. May be repeated.")
    ] = None,
    how: Annotated[
        list[str] | None,
        option(
            _PANEL, "COLUMN=HOW", "From days to a month: sum, mean, min or max. May be repeated."
        ),
    ] = None,
    degree_days: Annotated[
        float | None, option(_PANEL, "BASE", "Add each month's degree-days above BASE.")
    ] = None,
    heat_above: Annotated[
        float | None, option(_PANEL, "T", "Add the degrees by which days' highs pass T.")
    ] = None,
    weather_time: Annotated[
        str | None, option(_PANEL, "COLUMN", "The weather's time column, if it is not found.")
    ] = None,
) -> "ModelFile":
    from bayes_agri.job.model_file import Weather

    flags = {
        "file": weather and str(weather), "months": months, "variables": variable or None,
        "how": pairs(how, "--how", "COLUMN=sum or COLUMN=mean") or None,
        "degree_days": degree_days, "heat_above": heat_above, "time": weather_time,
    }  # fmt: skip
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    if not given:
        return job
    if not (months or job.weather):
        raise InputError("The weather needs its season. Add --months, such as --months May-Aug.")
    return replace(job, weather=replace(job.weather, **given) if job.weather else Weather(**given))


def with_unknown(
    job: "ModelFile",
    unknown: Annotated[
        str | None,
        option(_PANEL, "history", "Take future values that are not known from past years."),
    ] = None,
    members: Annotated[
        str | None, option(_PANEL, "COLUMN", "Tells apart an ensemble's members in --future.")
    ] = None,
    as_of: Annotated[
        str | None, option(_PANEL, "MONTH", "Know the weather only to the end of this month.")
    ] = None,
    stages: Annotated[
        bool, switch(_PANEL, "--stages", "Show how the forecast narrows month by month.")
    ] = False,
) -> "ModelFile":
    job = replace(
        job, forecast=with_flags(job.forecast, unknown=unknown, members=members, as_of=as_of)
    )
    return job.asking("stages") if stages else job
