"""Reading and decoding files, with errors in plain words and a limit on their size."""

import sys
from pathlib import Path
from typing import BinaryIO

from bayes_agri import limits
from bayes_agri.errors import InputError
from bayes_agri.io.writing import write_file, write_files

__all__ = [
    "STANDARD_INPUT",
    "decoded",
    "open_file",
    "read_bytes",
    "read_text",
    "write_file",
    "write_files",
]

STANDARD_INPUT = "-"


# A table holds too few letters to tell more code pages apart: with others, Côte becomes Chinese.
_ENCODINGS = [
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1254", "cp1251"),
]


def decoded(content: bytes, source: object, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, with every line ended by a line feed; and a note if it is in a code page."""
    import chardet

    guess = (
        encoding
        or chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)[
            "encoding"
        ]
    )
    name = (guess or "utf-8").lower()
    try:
        text = content.decode(name).removeprefix("\ufeff").rstrip("\x1a\0")
    except LookupError:
        raise InputError(f"There is no encoding '{name}'. Use one such as cp1252.") from None
    except UnicodeError:
        raise InputError(
            f"{source} is not a table, or is not whole {name} text. Save it again as CSV or .xlsx, "
            "or name its encoding, as with --encoding cp1252."
        ) from None
    is_sure = encoding or name.startswith(("ascii", "utf"))
    notes = [] if is_sure else [f"Read the text as {name}; if names look wrong, give --encoding."]
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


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
    """A file's content, or for "-" the standard input's, up to the limit on size."""
    if str(path) != STANDARD_INPUT:
        with open_file(path) as stream:
            return _within_limit(stream, path)
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("Nothing is piped in. Give a file's name, or pipe a table to the command.")
    return _within_limit(sys.stdin.buffer, "The standard input")


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), path)[0]
