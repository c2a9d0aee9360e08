"""The flags for many series, for every command that takes a file."""

from typing import TYPE_CHECKING, Annotated

from bayes_agri.cli.flags import option
from bayes_agri.cli.options import with_flags

if TYPE_CHECKING:
    from bayes_agri.io.model_file import ModelFile


def with_panel(
    job: "ModelFile",
    by: Annotated[
        list[str] | None,
        option("Many series", "COLUMN", "Fit a series for each value. May be repeated.", "--by"),
    ] = None,
) -> "ModelFile":
    from dataclasses import replace

    from bayes_agri.io.panel_section import Panel

    return replace(job, panel=with_flags(job.panel or Panel(by=tuple(by)), by=by)) if by else job
