"""The joint model as a user states it."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, fields, replace
from typing import Annotated, Any, ClassVar

import pandas as pd
from pydantic import BeforeValidator, PlainValidator

from bayes_agri.errors import InputError
from bayes_agri.inference.priors import NoiseSlot, Prior, without_prior
from bayes_agri.inference.protocols import Model
from bayes_agri.joint.binding import bound
from bayes_agri.joint.latex import in_latex
from bayes_agri.joint.panel import panel_of
from bayes_agri.joint.problem import JointProblem
from bayes_agri.schema import build_tagged, one_or_many, spec
from bayes_agri.sections import Equations
from bayes_agri.series.names import require_column
from bayes_agri.series.regions import flat_rows
from bayes_agri.series.table import holds_categories
from bayes_agri.series.time_columns import find_time_column
from bayes_agri.statespace.parameters import Ratio
from bayes_agri.structural.components.regression import Regression
from bayes_agri.structural.components.seasonal import Seasonal
from bayes_agri.structural.components.smooth import Smooth
from bayes_agri.structural.components.trend import Trend
from bayes_agri.structural.equations import of_kind
from bayes_agri.structural.model import Structural

_SLOTS = (
    "shock",
    "common_level",
    "common_slope",
    "own_drift",
    "own_line",
    "own_bend",
    "own_weight",
)
_TAKEN = ("components", "y", "irregular", "log", "sqrt", "growing_noise", "noise_growth")


def _refusal(what: str) -> InputError:
    return InputError(
        f"A joint model takes a trend and regressors, and not {what}. Leave that out, or fit each "
        "region alone: --by without --joint (ba.fit_many in Python)."
    )


def _structural(given: object) -> Structural:
    if isinstance(given, Mapping):
        given = build_tagged(
            {"structural": Structural}, "family", {"family": "structural", **given}, "[model.model]"
        )
    if not isinstance(given, Structural):
        raise _refusal(f"a {type(given).__name__}. Its first argument is a ba.Structural")
    for field in fields(given):
        if field.name not in _TAKEN and getattr(given, field.name) not in (None, False):
            raise _refusal(f"the option '{field.name}'")
    trend, *others = given.components
    if trend.is_damped or trend.is_several:
        raise _refusal(
            "a damped trend" if trend.damped else f"the trend '{trend.kind or 'damped'}'"
        )
    if isinstance(trend.level, Ratio) or isinstance(trend.slope, Ratio):
        raise _refusal("a noise that is fixed by a ratio")
    for part in others:
        if isinstance(part, Regression) and part != Regression(part.columns):
            raise _refusal("a regressor's own prior, lag, categories, scale or moving weight")
        if not isinstance(part, Regression | Smooth) and part != Seasonal():
            raise _refusal(f"{type(part).__name__} ({part.in_words()})")
    return given


def _one_column(given: object) -> object:
    if len(names := one_or_many(given)) != 1:
        raise InputError("A joint model takes one column of regions. Join several into one.")
    return names[0]


@spec
class Joint(Model):
    """Yearly series of many regions in one model, so that each borrows from the rest.

        y[i, t] = the region's trend + a common trend + its effects + a common shock + its noise

    A region's slope and weights are the common ones plus a deviation of its own. Forecasts are
    joint draws, so their sum has the right spread. Records may differ in length, and have gaps.

    Parameters
    ----------
    model : Structural
        With a trend, a `Smooth` and plain regressors, on any of its scales but bounds. A trend
        that is left open is "drift", and the noise grows unless `growing_noise=False`. Its slots
        are for a region's own trend and irregular, and for the common responses.
    by : str
        The column that names the regions.
    shock, common_level, common_slope : distribution or number
        The standard deviations of what all regions share: a passing shock, and the trend's noises.
    own_drift, own_line, own_bend, own_weight : distribution or number
        Those of the regions' deviations: in the steady slope, in a smooth response's line and its
        bends, and in the effect of one standard deviation of a plain regressor. 0 pools fully.

    Notes
    -----
    Every standard deviation is in the series' units, for a region of typical level and scatter in
    the middle of the series. ML maximises the same likelihood over them, as REML does.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> rows = pd.MultiIndex.from_product([list("ABCD"), range(2001, 2021)], names=["zone", "year"])
    >>> crop = 0.1 * rows.get_level_values("year") + np.tile(rng.normal(size=20), 4)
    >>> data = pd.DataFrame({"crop": rng.normal(crop, 0.3)}, rows).reset_index()
    >>> fit = ba.fit(ba.Joint(ba.Structural(ba.Trend("fixed")), by="zone"), data, "ml")
    >>> fit.forecast(1).table().columns.tolist()
    ['zone', 'time', 'mean', 'sd', 'lower', 'upper']
    """

    TAG: ClassVar[Mapping[str, str]] = {"family": "joint"}

    model: Annotated[Any, PlainValidator(_structural)]
    by: Annotated[str, BeforeValidator(_one_column)]
    _: KW_ONLY
    shock: NoiseSlot = None
    common_level: NoiseSlot = None
    common_slope: NoiseSlot = None
    own_drift: NoiseSlot = None
    own_line: NoiseSlot = None
    own_bend: NoiseSlot = None
    own_weight: NoiseSlot = None

    def __post_init__(self) -> None:
        moving, bends = (
            self._trend.optional_noises(),
            {x.bends for x in self._smooth.pieces} if self._smooth else (),
        )
        has = (
            True,
            "level" in moving,
            "slope" in moving,
            self._trend.has_slope,
            False in bends,
            True in bends,
            self._plain,
        )
        for name, is_there in zip(_SLOTS, has, strict=True):
            if not is_there and getattr(self, name) is not None:
                raise InputError(f"This model has no part for '{name}' to set. Leave it out.")
        if twice := set(self._plain) & set(self._smooth.columns if self._smooth else ()):
            raise InputError(f"The regressor '{twice.pop()}' is in the model twice. Keep one.")

    @property
    def y(self) -> str | None:  # type: ignore[override]
        """The series' column."""
        return self.model.y  # type: ignore[no-any-return]

    @property
    def _trend(self) -> Trend:
        trend: Trend = self.model.components[0]
        return trend if trend.kind else replace(trend, kind="linear" if trend.slope else "drift")

    @property
    def _smooth(self) -> Smooth | None:
        return next(iter(of_kind(self.model.components, Smooth)), None)

    @property
    def _plain(self) -> list[str]:
        parts = of_kind(self.model.components, Regression)
        return list(dict.fromkeys(name for part in parts for name in part.columns))

    def _filled(self) -> "Joint":
        parts = [self._trend, *(x for x in self.model.components[1:] if x != Seasonal())]
        grows = self.model.growing_noise is not False or self.model.grows
        return replace(self, model=replace(self.model, components=parts, growing_noise=grows))

    def classical(self) -> "Joint":
        inner = self._filled().model
        inner = replace(
            inner, components=[part.without_priors() for part in inner.components],
            irregular=without_prior(inner.irregular),
            noise_growth=without_prior(inner.noise_growth),
        )  # fmt: skip
        return replace(self, model=inner, **{x: without_prior(getattr(self, x)) for x in _SLOTS})

    def in_words(self) -> str:
        own = self._filled().model.in_words()
        return f"{own}, for each '{self.by}', with a trend and a yearly shock that all share"

    def stated(self) -> dict[str, Any]:
        own = {x: slot for x in _SLOTS if isinstance(slot := getattr(self, x), Prior | float)}
        return own | self.model.stated()  # type: ignore[no-any-return]

    def equations(self) -> Equations:
        inner = self._filled().model
        return in_latex(
            self._trend, self._smooth, bool(self._plain), inner.grows, inner._scale().name
        )

    def rows(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame = flat_rows(frame, self.by)
        # Rows that were picked or sorted keep their old numbers, which are no times.
        return (
            frame.reset_index(drop=True)
            if frame.index.name is None and frame.index.is_unique
            else frame
        )

    def time_column(self, frame: pd.DataFrame) -> str | None:
        require_column(frame, self.by)
        is_numbered = frame.index.name is None and isinstance(frame.index, pd.RangeIndex)
        others = frame.drop(columns=[require_column(frame, self.by)])
        if is_numbered and (time := find_time_column(others)) is None:
            raise InputError(
                "Cannot tell which column holds the years. Call it 'year', or name it with --time; "
                "in Python, make it the index."
            )
        return time if is_numbered else None

    def prepare(self, table: pd.DataFrame, basis: int | None = None) -> JointProblem:
        model, smooth = self._filled(), self._smooth
        regressors = [*self._plain, *(smooth.columns if smooth else ())]
        for name in (x for x in regressors if holds_categories(table, x)):
            raise _refusal(f"the categories in '{name}'")
        panel = panel_of(table, self.by, self.y, regressors)
        model = replace(model, by=panel.by, model=replace(model.model, y=panel.name))
        scale = model.model._scale()
        density, standardiser, notes = bound(model, panel, scale)
        return JointProblem(model, panel, scale, density, standardiser, tuple(notes))
