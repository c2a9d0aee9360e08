"""Reading files, with errors in plain words and a limit on their size."""

import sys
from pathlib import Path
from typing import BinaryIO

from bayes_agri import limits
from bayes_agri.errors import InputError
from bayes_agri.io.decoding import decoded
from bayes_agri.io.writing import write_file, write_files

__all__ = ["STANDARD_INPUT", "open_file", "read_bytes", "read_text", "write_file", "write_files"]

STANDARD_INPUT = "-"


def open_file(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None


def _within_limit(stream: BinaryIO, source: object) -> bytes:
    """A pipe or a device has no size to ask for, so the reading itself stops at the limit."""
    content = stream.read(limits.FILE_BYTES.most + 1)
    limits.FILE_BYTES.check(len(content), str(source))
    return content


def read_bytes(path: Path) -> bytes:
    if str(path) != STANDARD_INPUT:
        with open_file(path) as stream:
            return _within_limit(stream, path)
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Give a file's name, or pipe a table to the command.")
    return _within_limit(sys.stdin.buffer, "The standard input")


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path)[0]
