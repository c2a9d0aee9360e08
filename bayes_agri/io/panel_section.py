"""The model file's [panel]: how a table splits into many series."""

from dataclasses import KW_ONLY

from bayes_agri.schema import spec


@spec
class Panel:
    _: KW_ONLY
    by: tuple[str, ...]
