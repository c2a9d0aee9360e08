"""How flags are declared, and how a command is put together from steps that each own some."""

import inspect
from collections.abc import Callable
from typing import Any

from typer import Option

from bayes_agri.errors import InputError


def option(panel: str, metavar: str, text: str, *flags: str) -> Any:
    """A flag that takes a value, under the heading `panel` of --help."""
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def switch(panel: str, flag: str, text: str) -> Any:
    """A flag that takes no value, under the heading `panel` of --help."""
    return option(panel, " ", text, flag)


def pairs(given: list[str] | None, flag: str, form: str) -> dict[str, str]:
    """Repeated NAME=VALUE flags as a dict. `form` shows the right form in an error."""
    found: dict[str, str] = {}
    for pair in given or []:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f"{flag} takes {form}, not '{pair}'.")
        if found.setdefault(name, value) != value:
            raise InputError(f"{flag} gives '{name}' two values. Keep one.")
    return found


def pipeline(*steps: Callable[..., Any]) -> Callable[..., None]:
    """A command that hands each step's result to the next, as its first argument.

    The steps' other parameters are the command's flags. Two steps may share one.
    """
    own = [
        list(inspect.signature(step).parameters.values())[bool(place) :]
        for place, step in enumerate(steps)
    ]
    flags = {p.name: p.replace(kind=p.KEYWORD_ONLY) for parameters in own for p in parameters}

    def command(**given: Any) -> None:
        carried: tuple[Any, ...] = ()
        for step, parameters in zip(steps, own, strict=True):
            carried = (step(*carried, **{p.name: given[p.name] for p in parameters}),)

    command.__signature__ = inspect.Signature(list(flags.values()))  # type: ignore[attr-defined]
    command.__annotations__ = {name: flag.annotation for name, flag in flags.items()}
    return command
