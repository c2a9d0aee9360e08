"""What a user's mistake raises, and what a fit warns with."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data, the model or an option cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> try:
    ...     ba.datasets.load("nil")
    ... except ba.InputError as error:
    ...     print(str(error).partition(" Choose")[0])
    There is no bundled series 'nil'. Did you mean 'nile'?
    """


class FitWarning(UserWarning):
    """A reason to distrust the data or a fit, with advice. Each is also kept in `fit.warnings`.

    Examples
    --------
    To stop at the first one, as in an unattended run:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ba.FitWarning)
    ...     fit = ba.fit(ba.Structural(ba.Trend("level")), ba.datasets.load("nile"), "ml")
    >>> fit.warnings
    []
    """


def listed(names: Iterable[object], most: int = 12) -> str:
    """The names in quotes, for a message. Beyond `most` they are only counted."""
    quoted = [f"'{name}'" for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def plural(noun: str, count: int) -> str:
    return noun if count == 1 else f"{noun}s"


def unknown(what: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is not among `choices`, pointing at the nearest one."""
    known = {str(choice).lower(): str(choice) for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.4)
    hint = f" Did you mean '{known[nearest[0]]}'?" if nearest else ""
    return InputError(f"There is no {what} '{name}'.{hint} Choose from {listed(known.values())}.")
