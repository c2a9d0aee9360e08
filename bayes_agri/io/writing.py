"""Writes files whole or not at all, so that a full disk or a kill spares the earlier ones."""

import ctypes
import errno
import os
import shutil
import signal
import stat
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from bayes_agri.errors import InputError

REPLACED = "replaced-"  # and a number: a subfolder of files that were in a run's way
_SCRATCH = ".bayes-agri-partial-"
_ABANDONED_AFTER = 3600  # seconds
_HELD_BACK = [getattr(signal, x) for x in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, x)]
_INPUT_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xls", ".xlsx", ".ods", ".rwl", ".toml")
_HERE, _EXCHANGE = -100, 2  # AT_FDCWD and RENAME_EXCHANGE


class Attributes(NamedTuple):
    owner: int
    group: int
    mode: int
    extended: dict[str, bytes]


def _attributes_of(folder: Path) -> Attributes:
    assert sys.platform == "linux"
    try:
        names = os.listxattr(folder)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        names = []
    status = folder.stat()
    extended = {name: os.getxattr(folder, name) for name in names}
    return Attributes(status.st_uid, status.st_gid, stat.S_IMODE(status.st_mode), extended)


def make_folder_like(original: Path, new: Path) -> None:
    """Make the folder `new` with every attribute of `original`, or raise `OSError`."""
    if sys.platform != "linux":
        raise OSError(errno.ENOTSUP, "Python cannot read a folder's ACL on this system")
    new.mkdir()
    wanted, inherited = _attributes_of(original), _attributes_of(new)
    os.chown(new, wanted.owner, wanted.group)
    for name in inherited.extended.keys() - wanted.extended.keys():
        os.removexattr(new, name)
    for name, value in wanted.extended.items():
        if inherited.extended.get(name) != value:
            os.setxattr(new, name, value)
    new.chmod(wanted.mode)
    # The kernel drops the setgid bit in silence for a user outside the group.
    if _attributes_of(new) != wanted:
        raise OSError(errno.EPERM, "The folder's attributes cannot be copied", str(original))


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
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A scratch folder in `folder`. Those that a killed run left there are cleared too."""
    for old in folder.glob(f"{_SCRATCH}*"):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > _ABANDONED_AFTER:
                shutil.rmtree(old)
    scratch = folder / f"{_SCRATCH}{uuid.uuid4().hex}"
    scratch.mkdir()
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _duplicate(source: Path, target: Path) -> None:
    """A second name for a file or a symbolic link; on a disk without hard links, a copy."""
    try:
        os.link(source, target, follow_symlinks=False)
    except FileExistsError:
        raise
    except (OSError, NotImplementedError):
        shutil.copy2(source, target, follow_symlinks=False)


def _keep(source: Path, target: Path) -> None:
    """`target` is one folder deeper, which a relative link must allow for."""
    target.parent.mkdir(exist_ok=True)
    if source.is_symlink():
        target.symlink_to(".." / source.readlink())
    else:
        _duplicate(source, target)


def _exchanged(one: Path, other: Path) -> bool:
    """Swap two folders in one step, where the system can."""
    system, (first, second) = ctypes.CDLL(None), map(os.fsencode, (one, other))
    if not hasattr(system, "renameat2"):
        return False
    return bool(system.renameat2(_HERE, first, _HERE, second, _EXCHANGE) == 0)


def _link_all(paths: Iterable[Path], into: Path) -> None:
    """Raises `OSError` at a subfolder of the user's, which is not ours to rebuild."""
    for path in paths:
        if path.name.startswith(REPLACED) and path.is_dir() and not path.is_symlink():
            make_folder_like(path, into / path.name)
            _link_all(path.iterdir(), into / path.name)
        else:
            os.link(path, into / path.name, follow_symlinks=False)


def _is_within(folder: Path, path: Path) -> bool:
    return path.is_relative_to(folder) and ".." not in path.relative_to(folder).parts


def _swapped_in(
    folder: Path, files: Mapping[Path, bytes], remove: Sequence[Path], keep: Mapping[Path, Path]
) -> bool:
    """Build the whole folder beside the old one, with links to what stays, and swap the two."""
    real = folder.resolve()
    # A shell that stands in the folder would be left in the old one.
    is_in_use = Path.cwd().is_relative_to(real) or os.path.ismount(real)
    if is_in_use or not os.access(real.parent, os.W_OK):
        return False
    with _scratch_in(real.parent) as scratch:
        new, is_first = scratch / "new", not real.exists()
        if not is_first:
            try:
                make_folder_like(real, new)  # first, so that files inherit its group and ACL
            except OSError:
                return False
        for path, content in files.items():
            _write(new / path.relative_to(folder), content)
        try:
            if is_first:
                return bool(new.rename(real))
            for path, place in keep.items():
                _keep(path, new / place.relative_to(folder))
            _link_all(set(folder.iterdir()) - {*files, *remove}, new)
        except OSError:
            return False
        return _exchanged(new, real)


def _moved_in(
    files: Mapping[Path, bytes], remove: Sequence[Path], keep: Mapping[Path, Path]
) -> None:
    """Each file is written aside and then moved into place. A failed move undoes the others."""
    changed = [*files, *filter(os.path.lexists, remove)]
    with ExitStack() as stack:
        scratch = {
            x: stack.enter_context(_scratch_in(x)) for x in {path.parent for path in changed}
        }
        for path, content in files.items():
            _write(scratch[path.parent] / path.name, content)
        with ExitStack() as undo:
            for path, place in keep.items():
                _keep(path, place)
                undo.callback(place.unlink)
            for number, path in enumerate(changed):
                earlier = scratch[path.parent] / f"{_SCRATCH}{number}"
                if existed := path.is_symlink() or path.is_file():
                    _duplicate(path, earlier)
                if path in files:
                    (scratch[path.parent] / path.name).replace(path)
                else:
                    path.unlink()
                undo.callback(partial(earlier.replace, path) if existed else path.unlink)
            undo.pop_all()


def write_files(
    files: Mapping[Path, bytes],
    remove: Sequence[Path] = (),
    folder: Path | None = None,
    keep: Mapping[Path, Path] | None = None,
) -> None:
    """Write `files` and remove `remove`, all or nothing. A `folder` of them changes in one step.

    `keep` gives, for some of `files`, the place in a subfolder for what is there now.
    """
    keep = keep or {}
    is_inside = folder is not None and all(_is_within(folder, x) for x in (*files, *remove))
    wanted = {parent for path in (*files, *keep.values()) for parent in path.absolute().parents}
    made = sorted((x for x in wanted if not x.exists()), key=lambda path: -len(path.parts))
    with _uninterrupted():
        try:
            if folder is not None and is_inside:
                folder.absolute().parent.mkdir(parents=True, exist_ok=True)
                if _swapped_in(folder, files, remove, keep):
                    return
            for path in files:
                path.parent.mkdir(parents=True, exist_ok=True)
            _moved_in(files, remove, keep)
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
