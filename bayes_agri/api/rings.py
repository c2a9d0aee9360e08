"""`chronology`."""

from os import PathLike
from typing import Any

import pandas as pd

from bayes_agri.api.findings import Findings
from bayes_agri.api.output import checked_level, warn
from bayes_agri.api.weather import by_month
from bayes_agri.errors import InputError, listed
from bayes_agri.inference.nuts import Sampler
from bayes_agri.io.files import write_file
from bayes_agri.job.model_file import Fitting
from bayes_agri.progress import showing
from bayes_agri.rings.chronology import chronology_of
from bayes_agri.rings.cores import cores_of
from bayes_agri.rings.study import ALL_MONTHS, Study
from bayes_agri.schema import build
from bayes_agri.sections import Finding, Section
from bayes_agri.series.table import as_table
from bayes_agri.weather.seasons import column_month


class RingFindings(Findings):
    """A chronology's tables and charts, with its `notes`, `warnings` and `report`."""

    def __init__(self, study: Study) -> None:
        rest = [item for section in study.sections for item in section.items]
        section = Section(study.title, [*study.answer, study.chart, *rest, *study.notes])
        finding = Finding(section, study.tables, warnings=study.warnings)
        super().__init__(finding, study.chronology.converged)
        self._study, self.notes, self.warnings = study, list(study.notes), list(study.warnings)

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML report to `path`."""
        from bayes_agri.job.chronology import page_of

        write_file(path, page_of(self._study).encode())


def _monthly(weather: Any, variables: Any, how: Any) -> pd.DataFrame | None:
    if weather is None:
        return None
    found = by_month(weather, ALL_MONTHS, variables=variables, how=how)
    for name in (x for x in found if not column_month(x) and found[x].nunique() > 1):
        raise InputError(
            f"The weather is of several places: {listed(found[name].unique())}. Keep the rows of "
            f"one '{name}'."
        )
    return found


def chronology(
    rings: Any,
    detrend: str = "spline",
    trees: Any = None,
    *,
    y: str | None = None,
    weather: Any = None,
    months: str | None = None,
    variables: Any = None,
    how: Any = None,
    level: float = 0.95,
    seed: int = 0,
    sampler: Sampler | None = None,
    progress: bool | None = None,
) -> RingFindings:
    """A site's chronology from its crossdated cores, and its response to the climate.

    Each core is divided by its age curve. The classical chronologies are biweight means of those
    indices. The posterior takes each index as a common AR(2) signal, plus its tree's and its own
    heavy-tailed noise.

    Parameters
    ----------
    rings : DataFrame
        A row for each year and a column for each core, as `read` gives a Tucson file.
    detrend : {"spline", "exponential", "mean", "none"}
        The age curve. "none" is for indices that were made elsewhere.
    trees : dict, list, Series, int or "each", optional
        Each core's tree; or how many of a name's first letters are the tree's; or "each" for a tree
        to every core. Left out, it is told from the names, with a note.
    y : str, optional
        A column that is a chronology already, for its response to the climate.
    weather : DataFrame, optional
        Daily or monthly, as for `by_month`.
    months : str, optional
        A season such as "Apr-Sep", which is also taken a year earlier. By default, the months from
        June of the year before to September.
    variables, how
        As in `by_month`.
    level : float
        What the intervals cover.
    seed, sampler, progress
        As in `fit`.

    Returns
    -------
    Findings
        Its table has `time`, `cores`, `standard`, `residual`, `rbar` and `eps`, and the posterior's
        `estimate`, `sd`, `lower` and `upper`. The others are "cores", "indices", "parameters" and,
        with weather, "response". It also has `notes`, `warnings` and `report(path)`.

    Examples
    --------
    >>> rng, years = np.random.default_rng(0), pd.RangeIndex(1900, 2000, name="year")
    >>> widths = rng.lognormal(0, 0.3, (100, 1)) * rng.lognormal(0, 0.2, (100, 4))
    >>> rings = pd.DataFrame(widths, years, ["OAK1A", "OAK1B", "OAK2A", "OAK3A"])
    >>> ba.chronology(rings).table()[["time", "cores", "trees"]].to_numpy()[0].tolist()
    [1900, 4, 3]
    """
    if weather is None and (months or variables):
        raise InputError("'months' and 'variables' are for the climate. Add weather=.")
    seed, sampler = Fitting(seed=seed).seed, build(Sampler, sampler or {}, "sampler")
    cores, monthly = cores_of(as_table(rings), detrend, trees, y), _monthly(weather, variables, how)
    with showing(progress) as reporter:
        found = chronology_of(cores, sampler, seed, checked_level(level), reporter)
    study = Study.of(found, monthly, months, seed)
    warn(found.warnings + (study.response.warnings if study.response else []))
    return RingFindings(study)
