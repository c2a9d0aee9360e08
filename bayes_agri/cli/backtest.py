"""The command for backtests, which takes the flags of whichever family it is for."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_agri import registry
from bayes_agri.cli.flags import option, pipeline
from bayes_agri.errors import InputError, unknown

if TYPE_CHECKING:
    from bayes_agri.job.model_file import ModelFile

HELP = "Score ML and the posterior on the series' own past. DATA may be a model file."
_TABLES = ("", ".csv", ".tsv", ".xlsx", ".xls", ".ods")
COMMANDS = {name: x.command for name, x in registry.FAMILIES.items() if x.command}

Steps = Sequence[Callable[..., Any]]


def with_backtest(
    job: "ModelFile",
    family: Annotated[
        str | None,
        option(
            "Backtest",
            "NAME",
            f"{', '.join(COMMANDS)}. Default: structural. With --help, lists its flags.",
        ),
    ] = None,
    origins: Annotated[
        int | None, option("Backtest", "N", "Refit at the last N times. Default: up to 20.")
    ] = None,
    horizon: Annotated[
        int | None,
        option(
            "Backtest",
            "H",
            "Steps ahead to score. Default: 5 years, 8 quarters, 12 months, or 3 sampling times.",
        ),
    ] = None,
    leave_out: Annotated[
        str | None,
        option(
            "Backtest",
            "season",
            "For growth: cut each season short at --cutoffs in turn, and forecast its harvest.",
        ),
    ] = None,
) -> "ModelFile":
    """The job with a [backtest] table."""
    if family and family != (own := job.model.family):
        raise InputError(
            f"The model file is of the family '{own}', not '{family}'. Leave out --family, or "
            "give a data file."
        )
    cutoffs = None
    if leave_out and (asked := job.analyses.get("cutoffs")):
        if asked.by or asked.harvested:
            raise InputError("--leave-out cuts by time. Do without --cutoff-by and --harvested.")
        others = {name: x for name, x in job.analyses.items() if name != "cutoffs"}
        job, cutoffs = replace(job, analyses=others), asked.at
    return job.asking(
        "backtest", origins=origins, horizon=horizon, leave_out=leave_out, cutoffs=cutoffs
    )


def _family(arguments: Sequence[str]) -> str:
    """As named, or else as the kind of file suggests."""
    words = [
        part
        for word in arguments
        for part in (word.split("=", 1) if word.startswith("--family=") else [word])
    ]
    suffixes = {Path(word).suffix.lower() for word in words}
    if ".toml" in suffixes:
        return "file"
    if "--family" in words[:-1]:
        return words[words.index("--family") + 1]
    if any(word.partition("=")[0] == "--leave-out" for word in words):
        return "growth"
    if ".rwl" in suffixes:
        return "autoreg"
    if not (texts := [Path(x) for x in words[:1] if Path(x).suffix.lower() not in _TABLES]):
        return "structural"
    from bayes_agri.io.tables import holds_rings

    return "autoreg" if holds_rings(texts[0]) else "structural"


def backtest_command(ways: Mapping[str, tuple[Steps, Steps]]) -> Callable[[typer.Context], None]:
    """`ways` holds the steps before and after the backtest's own, by family, and for a "file"."""

    def command(context: typer.Context) -> None:
        if (family := _family(context.args)) not in ways:
            raise unknown("family", family, [name for name in ways if name != "file"])
        before, after = ways[family]
        app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
        settings = {"help_option_names": ["-h", "--help"]}
        app.command(help=HELP, context_settings=settings)(pipeline(*before, with_backtest, *after))
        app(context.args, prog_name=context.command_path)

    return command
