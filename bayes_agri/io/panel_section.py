"""The model file's [panel]: how a table splits into many series, and what joins them."""

from dataclasses import KW_ONLY
from typing import Annotated

from pydantic import BeforeValidator

from bayes_agri.errors import InputError
from bayes_agri.schema import one_or_many, spec


@spec
class Panel:
    _: KW_ONLY
    by: Annotated[tuple[str, ...], BeforeValidator(one_or_many)] = ()
    each_column: bool = False
    pool: bool = False
    sum: bool = False
    weigh_by: str | None = None

    def __post_init__(self) -> None:
        if self.by and self.each_column:
            raise InputError("Give either --by for a long table, or --each-column for a wide one.")
        if not (self.by or self.each_column):
            raise InputError(
                "Pooling and sums need many series. Name the column that tells them apart with "
                "--by ('by' in [panel]), or use --each-column."
            )
        if self.weigh_by and self.each_column:
            raise InputError("--weigh-by needs a long table, split with --by.")
