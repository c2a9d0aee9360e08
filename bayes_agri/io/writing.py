"""Writes files whole or not at all, so that a full disk or a kill spares the earlier ones."""

import ctypes
import errno
import os
import shutil
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bayes_agri.errors import InputError

_ASIDE = ".bayes-agri-partial-"
_ABANDONED_AFTER = 3600  # seconds
_HELD_BACK = [getattr(signal, x) for x in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, x)]
_INPUT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".ods", ".rwl", ".toml")
_HERE, _EXCHANGE = -100, 2  # AT_FDCWD, and RENAME_EXCHANGE or RENAME_SWAP


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C and a polite kill back until the block ends. Only the main thread gets them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    previous = {x: signal.signal(x, lambda number, _: received.append(number)) for x in _HELD_BACK}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if received:
            signal.raise_signal(received[0])


def _write(path: Path, content: bytes) -> None:
    """Some disks own up to being full only when they are made to store the bytes."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    with path.open("rb+") as stream:
        os.fsync(stream.fileno())


@contextmanager
def _aside(folder: Path) -> Iterator[Path]:
    """A scratch folder in `folder`. Those that a killed run left there are cleared too."""
    for old in folder.glob(f"{_ASIDE}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(old)
    scratch = folder / f"{_ASIDE}{uuid.uuid4().hex}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _exchanged(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    if sys.platform not in ("linux", "darwin"):
        return False
    system, (first, second) = ctypes.CDLL(None), map(os.fsencode, (one, other))
    if hasattr(system, "renameat2"):
        return bool(system.renameat2(_HERE, first, _HERE, second, _EXCHANGE) == 0)
    return hasattr(system, "renamex_np") and system.renamex_np(first, second, _EXCHANGE) == 0


def _swapped_in(folder: Path, files: Mapping[Path, bytes], remove: Sequence[Path]) -> bool:
    """Build the whole folder beside the old one, with links to what stays, and swap the two."""
    real = folder.resolve()
    # A shell that stands in the folder would be left in the old one.
    is_in_use = Path.cwd().is_relative_to(real) or os.path.ismount(real)
    if is_in_use or not os.access(real.parent, os.W_OK):
        return False
    stays = [x for x in folder.iterdir() if x not in {*files, *remove}] if real.exists() else []
    if any(path.is_dir() or path.is_symlink() for path in stays):
        return False
    with _aside(real.parent) as scratch:
        for path, content in files.items():
            _write(scratch / "new" / path.relative_to(folder), content)
        try:
            if not real.exists():
                return bool((scratch / "new").rename(real))
            for path in stays:
                (scratch / "new" / path.name).hardlink_to(path)
            shutil.copymode(real, scratch / "new")
        except OSError:
            return False
        return _exchanged(scratch / "new", real)


def _moved_in(files: Mapping[Path, bytes], remove: Sequence[Path]) -> None:
    """Each file is written aside and then moved into place. A failed move undoes the others."""
    moved: list[tuple[Path, Path]] = []
    with ExitStack() as stack:
        folders = {x.parent for x in (*files, *remove) if x in files or x.exists()}
        scratch = {folder: stack.enter_context(_aside(folder)) for folder in folders}
        for path, content in files.items():
            _write(scratch[path.parent] / path.name, content)
        try:
            for path in (*files, *filter(Path.exists, remove)):
                earlier = scratch[path.parent] / f"{_ASIDE}{len(moved)}"
                if path.is_file():
                    try:
                        earlier.hardlink_to(path)
                    except OSError:  # a disk without links
                        shutil.copy2(path, earlier)
                if path in files:
                    (scratch[path.parent] / path.name).replace(path)
                else:
                    path.unlink()
                moved.append((path, earlier))
        except OSError:
            for path, earlier in moved:
                earlier.replace(path) if earlier.exists() else path.unlink()
            raise


def write_files(
    files: Mapping[Path, bytes], remove: Sequence[Path] = (), folder: Path | None = None
) -> None:
    """Write `files` and remove `remove`, all or nothing. A `folder` of them changes in one step."""
    is_inside = folder is not None and all(x.is_relative_to(folder) for x in (*files, *remove))
    wanted = {parent for path in files for parent in path.absolute().parents}
    made = sorted((x for x in wanted if not x.exists()), key=lambda path: -len(path.parts))
    with _uninterrupted():
        try:
            if folder is not None and is_inside:
                folder.absolute().parent.mkdir(parents=True, exist_ok=True)
                if _swapped_in(folder, files, remove):
                    return
            for path in files:
                path.parent.mkdir(parents=True, exist_ok=True)
            _moved_in(files, remove)
        except OSError as error:
            for path in made:
                with suppress(OSError):
                    path.rmdir()
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                where = folder or next(iter(files))
                text = f"{error.strerror}, so nothing was written, and earlier results are kept"
                raise OSError(error.errno, text, str(where)) from None
            raise


def write_file(path: str | os.PathLike[str], content: bytes) -> None:
    """A report or a saved fit, which never takes the place of a data file."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder. Give the name of a file.")
    if target.exists() and target.suffix.lower() in _INPUT_SUFFIXES:
        raise InputError(
            f"{target} may hold your data, so it is not overwritten. Use another name."
        )
    write_files({target: content})
