"""The model file's [data]: which file to read, how, and which part of it."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, field
from typing import Annotated

from pydantic import BeforeValidator

from bayes_agri.errors import InputError
from bayes_agri.io.columns import Mark
from bayes_agri.schema import one_or_many, spec
from bayes_agri.series.aggregation import Aggregation
from bayes_agri.series.dates import DateOrder
from bayes_agri.series.labels import TimeLabel


def _mark(given: object) -> object:
    return {".": "point", "dot": "point", ",": "comma"}.get(str(given).lower(), str(given).lower())


@spec
class Data:
    """The [data] of a model file."""

    _: KW_ONLY
    file: str | None = None
    dataset: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Annotated[Mark, BeforeValidator(_mark)] | None = None
    date_order: Annotated[DateOrder, BeforeValidator(lambda x: str(x).lower())] | None = None
    missing: Annotated[Sequence[TimeLabel], BeforeValidator(one_or_many)] | None = None
    time: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    from_: TimeLabel | None = None
    to: TimeLabel | None = None
    wide: str | None = None
    aggregate: str | None = None

    def __post_init__(self) -> None:
        if (self.file is None) == (self.dataset is None):
            raise InputError("[data] needs either 'file', or 'dataset' for a bundled series.")
        if self.aggregate is not None:
            Aggregation.of(self.aggregate)
