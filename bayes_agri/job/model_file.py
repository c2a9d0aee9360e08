"""The model file: everything about one run, as TOML."""

import os
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, field, fields, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import BeforeValidator, Field, PlainValidator

from bayes_agri import limits, registry
from bayes_agri.errors import InputError, unknown
from bayes_agri.evaluation.task import Analysis, require_family
from bayes_agri.inference.estimate import Method
from bayes_agri.inference.nuts import Sampler
from bayes_agri.inference.protocols import Model, Request
from bayes_agri.io.data_section import Data
from bayes_agri.io.files import STANDARD_INPUT, read_text
from bayes_agri.schema import Described, build, build_tagged, describe, one_or_many, spec
from bayes_agri.series.labels import Labels
from bayes_agri.series.names import find_name
from bayes_agri.weather.months import Monthly
from bayes_agri.weather.seasons import month_of


@spec
class Panel:
    _: KW_ONLY
    by: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    each_column: bool = False
    pool: bool = False
    sum: bool = False
    weigh_by: str | None = None
    joint: bool = False

    def __post_init__(self) -> None:
        if self.by and self.each_column:
            raise InputError("Give either --by for a long table, or --each-column for a wide one.")
        if not (self.by or self.each_column or self.joint):
            raise InputError(
                "Pooling and sums need many series. Name the column that tells them apart with "
                "--by ('by' in [panel]), or use --each-column."
            )
        if self.joint and not self.by:
            raise InputError("--joint needs a long table. Name its column of regions with --by.")
        if self.joint and self.pool:
            raise InputError("A joint model pools its regions already. Leave out --pool.")
        if self.weigh_by and self.each_column:
            raise InputError("--weigh-by needs a long table, split with --by.")


FORMAT = 2
_SWITCHES = ("select", "em")  # analyses that [fit] asks for


def build_model(entries: object) -> Any:
    """A model from its table in a file, which is of a structural one unless it says otherwise."""
    if isinstance(entries, Model):
        return entries
    if isinstance(entries, Mapping):
        entries = {"family": "structural", **entries}
    families = registry.load_all({name: x.model for name, x in registry.FAMILIES.items()})
    return build_tagged(families, "family", entries, "[model]")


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
    unknown: Literal["history"] | None = None
    members: str | None = None
    as_of: str | None = None

    def __post_init__(self) -> None:
        if not 0 < self.level < 1:
            raise InputError(f"'level' is {self.level:g}, but should be a share such as 0.95.")
        self.request(None)

    def request(self, future: Any) -> Request:
        """With the rows of its `future`."""
        month = (
            None
            if self.as_of is None
            else 0
            if self.as_of.lower() == "none"
            else month_of(self.as_of)
        )
        return Request(
            self.horizon, future, self.at, self.season, self.plants,
            unknown=self.unknown, members=self.members, as_of=month,
        )  # fmt: skip


@spec
class Weather(Monthly):
    """Without a file, it is the data's own columns, such as rain_07."""

    _: KW_ONLY
    file: str | None = None
    sheet: str | None = None
    time: str | None = None


@spec
class Output:
    _: KW_ONLY
    folder: str | None = None
    json: bool = False


def _analyses(tables: Mapping[str, Any]) -> dict[str, Analysis]:
    return {
        name: build(registry.load(path), tables[name], f"[{name}]")
        for name, path in registry.ANALYSES.items()
        if name in tables
    }


@spec
class ModelFile(Described):
    """One run. `analyses` holds the tables that ask for one, which a file has at its top level."""

    _: KW_ONLY
    format: int = FORMAT
    data: Annotated[Data, _section(Data, "data")]
    model: Annotated[Any, PlainValidator(build_model)] = field(
        default_factory=lambda: build_model({})
    )
    weather: Annotated[Weather | None, _section(Weather, "weather")] = None
    fit: Annotated[Fitting, _section(Fitting, "fit")] = field(default_factory=Fitting)
    sampler: Annotated[Sampler, _section(Sampler, "sampler")] = field(default_factory=Sampler)
    forecast: Annotated[Forecasting, _section(Forecasting, "forecast")] = field(
        default_factory=Forecasting
    )
    analyses: Annotated[Mapping[str, Any], PlainValidator(_analyses)] = field(default_factory=dict)
    panel: Annotated[Panel | None, _section(Panel, "panel")] = None
    output: Annotated[Output, _section(Output, "output")] = field(default_factory=Output)

    def __post_init__(self) -> None:
        if self.panel and self.panel.joint and self.model.family != "joint":
            joint = registry.load(registry.FAMILIES["joint"].model)
            object.__setattr__(self, "model", joint(self.model, self.panel.by))
        if self.panel and self.model.family == "joint":
            object.__setattr__(self, "panel", replace(self.panel, joint=True))
            if self.panel.by != (self.model.by,) and not find_name(
                self.panel.by[:1], self.model.by
            ):
                raise InputError(
                    f"The joint model is by '{self.model.by}', so [panel] must be too."
                )
        for name, analysis in self.asked.items():
            require_family(analysis, f"'{name}'" if name in _SWITCHES else f"[{name}]", self.model)

    @property
    def asked(self) -> dict[str, Analysis]:
        """Every analysis that is asked for, in the registry's order."""
        switched: dict[str, Any] = {"select": {"threshold": self.fit.threshold}, "em": {}}
        tables = {name: switched[name] for name in _SWITCHES if vars(self.fit)[name]}
        return _analyses({**tables, **self.analyses})

    @property
    def methods(self) -> tuple[Method, ...]:
        return ("ml", "nuts") if self.fit.method == "both" else (self.fit.method,)

    def asking(self, name: str, **options: object) -> "ModelFile":
        """With the analysis `name`, in which those `options` that are not None are set."""
        given = {key: value for key, value in options.items() if value is not None}
        own = replace(self.analyses[name], **given) if name in self.analyses else given
        return replace(self, analyses={**self.analyses, name: own})

    def described(self) -> dict[str, Any]:
        entries = {name: describe(x) for name, x in vars(self).items() if name != "analyses"}
        # Even an empty table asks for its analysis.
        tables = {name: describe(analysis) for name, analysis in self.analyses.items()}
        return {name: x for name, x in entries.items() if x not in (None, {})} | tables

    def with_paths(self, move: Callable[[str], str]) -> "ModelFile":
        def moved(path: str | None) -> str | None:
            return path if path in (None, STANDARD_INPUT) else move(str(path))

        return replace(
            self,
            data=replace(self.data, file=moved(self.data.file)),
            weather=self.weather and replace(self.weather, file=moved(self.weather.file)),
            forecast=replace(self.forecast, future=moved(self.forecast.future)),
            analyses={name: x.with_paths(move) for name, x in self.analyses.items()},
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
        check_format(version := entries.pop("format", 1), FORMAT)
        keys = [x.name for x in fields(ModelFile) if x.name != "analyses"]
        for key in entries.keys() - {*keys, *registry.ANALYSES}:
            raise unknown("top-level key", key, [*keys, *registry.ANALYSES])
        tables = {name: entries.pop(name) for name in registry.ANALYSES if name in entries}
        model_file = build(ModelFile, entries | {"analyses": tables}, "top-level")
        model_file = replace(model_file, model=model_file.model.from_format(version))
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
    return tomli_w.dumps(entries)
