"""The model file: everything about one run, as TOML."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, field, replace
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import Field, PlainValidator

from bayes_agri import limits
from bayes_agri.autoreg.model import Autoreg
from bayes_agri.errors import InputError
from bayes_agri.evaluation.backtest import BacktestOptions
from bayes_agri.evaluation.schedule import Planning
from bayes_agri.growth.cutoffs import CutoffOptions
from bayes_agri.growth.least_squares import LeastSquaresOptions
from bayes_agri.growth.model import Growth
from bayes_agri.inference.nuts import Sampler
from bayes_agri.io.data_section import Data
from bayes_agri.io.files import STANDARD_INPUT, read_text
from bayes_agri.io.panel_section import Panel
from bayes_agri.jumps.baselines import BaselineOptions
from bayes_agri.jumps.model import Jumps
from bayes_agri.schema import build, build_tagged, describe, spec
from bayes_agri.series.labels import Labels
from bayes_agri.structural.model import Structural
from bayes_agri.structural.trends.options import TrendOptions

FORMAT = 1
FAMILIES: dict[str, type] = {
    family.TAG["family"]: family for family in (Structural, Growth, Jumps, Autoreg)
}
# The tables and keys that only some families take.
_ONLY_FOR = {
    "[plan]": ("plan", (Structural, Jumps)),
    "[trend_table]": ("trend_table", (Structural,)),
    "'select'": ("fit.select", (Structural,)),
    "'em'": ("fit.em", (Structural,)),
    "[least_squares]": ("least_squares", (Growth,)),
    "[baselines]": ("baselines", (Jumps,)),
    "[cutoffs]": ("cutoffs", (Growth,)),
}


def build_model(entries: object) -> Any:
    if isinstance(entries, Mapping):
        entries = {"family": "structural", **entries}
    return build_tagged(FAMILIES, "family", entries, "[model]")


def _section(cls: type, name: str) -> PlainValidator:
    return PlainValidator(
        lambda entries: None if entries is None else build(cls, entries, f"[{name}]")
    )


@spec
class Fitting:
    _: KW_ONLY
    method: Literal["ml", "map", "nuts", "both"] = "both"
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    select: bool = False
    threshold: Annotated[float, Field(gt=0, le=1)] = 0.05
    em: bool = False


@spec
class Forecasting:
    _: KW_ONLY
    horizon: Annotated[int, Field(ge=0, le=limits.HORIZON.most)] | None = None
    level: float = 0.95
    future: str | None = None
    at: Labels | None = None
    season: str | None = None
    plants: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(f"'level' is {self.level:g}, but should be a share such as 0.95.")


@spec
class Output:
    _: KW_ONLY
    folder: str | None = None
    json: bool = False


@spec
class ModelFile:
    _: KW_ONLY
    format: int = FORMAT
    data: Annotated[Data, _section(Data, "data")]
    model: Annotated[Any, PlainValidator(build_model)] = field(default_factory=Structural)
    fit: Annotated[Fitting, _section(Fitting, "fit")] = field(default_factory=Fitting)
    sampler: Annotated[Sampler, _section(Sampler, "sampler")] = field(default_factory=Sampler)
    forecast: Annotated[Forecasting, _section(Forecasting, "forecast")] = field(
        default_factory=Forecasting
    )
    plan: Annotated[Planning | None, _section(Planning, "plan")] = None
    trend_table: Annotated[TrendOptions | None, _section(TrendOptions, "trend_table")] = None
    least_squares: Annotated[
        LeastSquaresOptions | None, _section(LeastSquaresOptions, "least_squares")
    ] = None
    cutoffs: Annotated[CutoffOptions | None, _section(CutoffOptions, "cutoffs")] = None
    baselines: Annotated[BaselineOptions | None, _section(BaselineOptions, "baselines")] = None
    backtest: Annotated[BacktestOptions | None, _section(BacktestOptions, "backtest")] = None
    panel: Annotated[Panel | None, _section(Panel, "panel")] = None
    output: Annotated[Output, _section(Output, "output")] = field(default_factory=Output)

    def __post_init__(self) -> None:
        for name, (place, families) in _ONLY_FOR.items():
            if attrgetter(place)(self) and not isinstance(self.model, families):
                raise InputError(
                    f"{name} is not for a {self.model.TAG['family']} model. Leave it out."
                )

    def with_paths(self, move: Callable[[str], str]) -> "ModelFile":
        def moved(path: str | None) -> str | None:
            return path if path in (None, STANDARD_INPUT) else move(str(path))

        return replace(
            self,
            data=replace(self.data, file=moved(self.data.file)),
            forecast=replace(self.forecast, future=moved(self.forecast.future)),
            plan=self.plan
            and replace(self.plan, scenarios={n: move(x) for n, x in self.plan.scenarios.items()}),
            output=replace(self.output, folder=moved(self.output.folder)),
        )


def check_format(found: object, newest: int) -> None:
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise InputError(f"'format' is {found!r}, but should be {newest}.")
    if found > newest:
        raise InputError(
            f"It has format {found}, and this version reads up to {newest}. Upgrade bayes-agri."
        )


def read_model_file(path: Path) -> ModelFile:
    """Paths in the file count from the file's own folder."""
    text = read_text(path)
    try:
        entries = tomllib.loads(text)
        check_format(entries.get("format", 1), FORMAT)
        model_file = build(ModelFile, entries, "top-level")
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not a valid TOML model file: {error}.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return model_file.with_paths(lambda name: str(path.parent / Path(name).expanduser()))


def _seen_from(folder: Path, name: str) -> str:
    target = Path(name).resolve()
    try:
        return Path(os.path.relpath(target, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return target.as_posix()


def model_file_text(model_file: ModelFile, folder: Path) -> str:
    """TOML that repeats the run when it is kept in `folder`."""
    entries = describe(model_file.with_paths(lambda name: _seen_from(folder, name)))
    entries.pop("output", None)
    for name in ("plan", "trend_table", "least_squares", "backtest"):
        if getattr(model_file, name):
            entries.setdefault(name, {})  # even an empty table asks for the analysis
    return tomli_w.dumps(entries)
