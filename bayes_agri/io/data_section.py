"""The model file's [data]: which file to read, and which part of it."""

from dataclasses import KW_ONLY, field

from bayes_agri.errors import InputError
from bayes_agri.schema import spec
from bayes_agri.series.labels import TimeLabel


@spec
class Data:
    _: KW_ONLY
    file: str | None = None
    dataset: str | None = None
    time: str | None = None
    where: dict[str, str] = field(default_factory=dict)
    from_: TimeLabel | None = None
    to: TimeLabel | None = None

    def __post_init__(self) -> None:
        if (self.file is None) == (self.dataset is None):
            raise InputError("[data] needs either 'file', or 'dataset' for a bundled series.")
