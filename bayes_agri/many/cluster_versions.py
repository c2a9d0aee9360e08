"""Checks that a Dask cluster runs the same software as this process, which pickled tasks need."""

import pkgutil
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from bayes_agri.errors import InputError
from bayes_agri.version import __version__

INSTALL = (
    f"Install bayes-agri {__version__}, with the same Python and Dask as here, on the scheduler "
    "and on every worker, and start them again."
)
_MOST_SHOWN = 3
_SCHEDULER = "the scheduler"

Versions = Mapping[str, str | None]  # by package; None where it is missing


def misunderstood(error: Exception) -> InputError:
    """Dask's own messages change between its versions, so even its first exchange can fail."""
    return InputError(
        f"The scheduler and Dask {version('distributed')} here do not understand each other "
        f"({error!r}), most likely as it runs another version. {INSTALL}"
    )


def _platform(report: Mapping[str, Any]) -> Versions:
    """From Dask's own report on a process. Python's patch release makes no difference."""
    packages = report["packages"]
    python = ".".join(packages["python"].split(".")[:2])
    return {"Python": python, "dask": packages["dask"], "distributed": packages["distributed"]}


def _require(wanted: Versions, found: Mapping[str, Versions]) -> None:
    faults = [
        f"{place} has {package} {own[package]}, not {wanted[package]}"
        if own[package]
        else f"{place} lacks {package}"
        for place, own in found.items()
        for package in wanted
        if own[package] != wanted[package]
    ]
    if len(faults) > _MOST_SHOWN:
        faults[_MOST_SHOWN:] = [f"and {len(faults) - _MOST_SHOWN:,} more"]
    if faults:
        raise InputError(f"The cluster differs from this machine: {'; '.join(faults)}. {INSTALL}")


def _by_place(of_scheduler: Any, of_workers: Mapping[str, Any]) -> dict[str, Any]:
    return {_SCHEDULER: of_scheduler} | {f"the worker {x}": y for x, y in of_workers.items()}


def _own_versions(client: Any) -> dict[str, Versions]:
    """Asked through the standard library, which a machine without bayes-agri has too."""
    question = (pkgutil.resolve_name, "bayes_agri:__version__")
    try:
        of_scheduler = client.run_on_scheduler(*question)
    except (ImportError, AttributeError) as error:
        of_scheduler = error
    answers = _by_place(of_scheduler, client.run(*question, on_error="return"))
    return {
        place: {"bayes-agri": answer if isinstance(answer, str) else None}
        for place, answer in answers.items()
        if not isinstance(answer, OSError)  # a worker that has just died
    }


def require_same_versions(client: Any) -> None:
    """Python and Dask come first: unless they match, no function can safely be sent."""
    try:
        reports = client.get_versions()
    except (TypeError, LookupError) as error:
        raise misunderstood(error) from None
    places = _by_place(reports["scheduler"], reports["workers"])
    _require(_platform(reports["client"]), {x: _platform(report) for x, report in places.items()})
    _require({"bayes-agri": __version__}, _own_versions(client))
