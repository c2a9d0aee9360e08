"""`by_month` and `stages`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from bayes_agri.analyses.stages import Stages, stages_finding
from bayes_agri.api.analyses import fitted_of
from bayes_agri.api.findings import Findings
from bayes_agri.api.fit import Fit
from bayes_agri.api.output import checked_level, request, warn
from bayes_agri.evaluation.task import require_family
from bayes_agri.schema import one_or_many
from bayes_agri.series.names import require_column
from bayes_agri.series.regions import flat_rows
from bayes_agri.series.remarks import warnings_in
from bayes_agri.series.table import as_frame, as_table
from bayes_agri.weather.months import Monthly, monthly_columns, region_column


def by_month(
    weather: Any,
    months: str | Sequence[int | str] = "Jan-Dec",
    *,
    by: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    how: Mapping[str, str] | None = None,
    degree_days: float | None = None,
    heat_above: float | None = None,
) -> pd.DataFrame:
    """Daily or monthly weather as a row for each harvest year, with columns such as rain_07.

    A month that lacks a day is NaN, so that it is never taken for a dry or a cool one.

    Parameters
    ----------
    weather : DataFrame
        With a date, or a year and a month, as `read` gives it.
    months : str or list
        The season, such as "May-Aug", "Oct-Jul" or [5, 7]. The harvest year is its last month's.
    by : str or list of str, optional
        The column of regions. Left out, it is found where the times repeat.
    variables : str or list of str, optional
        The columns to keep. By default all that hold numbers, other than codes and coordinates.
    how : {name: "sum", "mean", "min" or "max"}, optional
        From days to a month. By default an amount such as rain is summed, and all else averaged.
    degree_days : float, optional
        Adds degree_days: the sum of each day's mean temperature above this base.
    heat_above : float, optional
        Adds heat: the sum of each day's highest temperature above this threshold.

    Returns
    -------
    DataFrame
        On the index "year", with any regions first. `attrs["notes"]` says what was chosen.

    Examples
    --------
    >>> days = pd.date_range("2020-11-01", "2021-02-10")
    >>> weather = pd.DataFrame({"date": days, "rain": 2.0, "tavg": 5.0})
    >>> ba.by_month(weather, "Dec-Feb").loc[2021, ["rain_12", "rain_02", "tavg_01"]].tolist()
    [62.0, nan, 5.0]
    """
    options: dict[str, Any] = {"variables": variables, "how": dict(how or {})}
    rule = Monthly(months=months, degree_days=degree_days, heat_above=heat_above, **options)  # type: ignore[arg-type]
    frame = flat_rows(as_frame(weather))
    names = [require_column(frame, name) for name in one_or_many(by or ())]
    is_numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
    table = as_table(frame.reset_index(drop=True) if is_numbered else frame, not_time=names)
    found = monthly_columns(table, rule, names or list(filter(None, [region_column(table)])))
    warn(warnings_in(found.attrs))
    return found


def stages(
    fit: Fit,
    future: Any = None,
    *,
    members: str | None = None,
    weights: Any = None,
    level: float = 0.95,
) -> Findings:
    """How the next harvest's forecast narrows month by month, and how much of it is still weather.

    A column's month ends its name, as in rain_07. A stage whose weather is known is the forecast as
    it stood then, with later months from past years. One that is still to come keeps today's
    centre, with the width that is to be expected.

    Parameters
    ----------
    fit : Fit
        Of a yearly `Structural` or `Joint` model.
    future : DataFrame or mapping, optional
        The season's weather so far, unless the data's last rows hold it.
    members : str, optional
        As in `Fit.forecast`.
    weights : dict or Series, optional
        For a `Joint` model: adds "sum_stages", of the weighted total.
    level : float
        What the intervals cover.

    Returns
    -------
    Findings
        Its table has `time`, `as_of` (a month, or "none"), `mean`, `sd`, `lower`, `upper`,
        `weather_share` of the variance, and whether that stage is `known`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> data = pd.DataFrame(rng.normal(20, 2, (30, 2)), range(1991, 2021), ["tavg_06", "tavg_07"])
    >>> data["crop"] = 50 - data.sum(axis=1) + rng.normal(size=30)
    >>> model = ba.Structural(ba.Trend("none") + ba.Smooth(["tavg_06", "tavg_07"]), y="crop")
    >>> table = ba.stages(ba.fit(model, data, "ml"), {"tavg_06": 23}).table()
    >>> table.set_index("as_of")["known"].to_dict()
    {'none': True, 'June': True, 'July': False}
    """
    fitted = fitted_of(fit)
    require_family(Stages(), "ba.stages", fit.model)
    wanted = request(1, future, members=members)._replace(weights=weights)
    return Findings(stages_finding(fitted, wanted, checked_level(level)), fit.converged)
