"""The entry point: exit status 0 when done, 2 for bad input, and 1 for anything else."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from typing import NoReturn

from bayes_agri.errors import InputError
from bayes_agri.runtime import OBJECTS_BETWEEN_COLLECTIONS

_SHOW_CURSOR = b"\r\x1b[2K\x1b[?25h"


def _stop(*_: object) -> NoReturn:
    """Leave at once, without waiting for XLA's threads. Writing files holds this signal back."""
    os.write(2, (_SHOW_CURSOR if os.isatty(2) else b"") + b"Stopped.\n")
    os._exit(130)


def _fail(status: int, message: str) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(status)


def _plain_warning(message: Warning | str, *_: object, **__: object) -> str:
    return f"Warning: {message}\n"


def invoke(arguments: list[str] | None = None) -> None:
    """Run the command in this process. It always ends with SystemExit."""
    from bayes_agri.cli.commands import app

    try:
        app(arguments, prog_name="bayes-agri")
    except InputError as error:
        _fail(2, str(error))
    except OSError as error:
        _fail(1, f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}.")
    except Exception as error:
        if os.environ.get("BAYES_AGRI_DEBUG"):
            raise
        _fail(1, f"{error!r}. This is a fault in bayes-agri; BAYES_AGRI_DEBUG=1 shows where.")


def main() -> None:
    """The entry point: `invoke`, with the settings that belong to a whole process."""
    signal.signal(signal.SIGINT, _stop)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="replace"
        )  # a column's name may not fit the terminal's encoding
    if not os.environ.get("BAYES_AGRI_DEBUG"):
        warnings.formatwarning = _plain_warning
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or it would sweep them all once more on the way out
    invoke()
