"""Reading and writing files, with errors in plain words and nothing left half-written."""

import os
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from bayes_agri.errors import InputError


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def read_text(path: Path) -> str:
    try:
        text = read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. In a spreadsheet, save it as 'CSV UTF-8'.")
    return text


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block ends. Only the main thread ever receives it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if received:
            signal.raise_signal(signal.SIGINT)


def write_files(files: Mapping[Path, bytes], remove: Sequence[Path] = ()) -> None:
    """Write all of `files` aside first, so that a failure leaves what was there as it was."""
    aside = f".partial-{uuid.uuid4().hex}"
    folders = {path.parent: path.parent.exists() for path in files}
    with _uninterrupted():
        try:
            for path, content in files.items():
                (path.parent / aside).mkdir(parents=True, exist_ok=True)
                (path.parent / aside / path.name).write_bytes(content)
            for path in files:
                (path.parent / aside / path.name).replace(path)
            for path in remove:
                path.unlink(missing_ok=True)
        finally:
            for folder, existed in folders.items():
                shutil.rmtree(folder / aside, ignore_errors=True)
                if not existed and folder.is_dir() and not any(folder.iterdir()):
                    folder.rmdir()


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    write_files({target: content})
