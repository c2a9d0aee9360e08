"""The record, kept in a results folder, of which files a run wrote and what they held."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

RECORD = ".bayes-agri.json"
_FORMAT = 1


def _digest_of(path: Path) -> str | None:
    """None for anything but a readable, regular file: no run writes a link or a pipe."""
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def _read(path: Path) -> dict[str, str] | None:
    if path.is_symlink() or not path.is_file():
        return None
    try:
        entries = json.loads(path.read_bytes())
        return dict(entries["sha256"].items()) if entries["format"] == _FORMAT else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


class FolderRecord:
    """SHA-256 digests by file. A missing or damaged record vouches for nothing.

    It is asked about a path and never supplies one, so no entry can lead a run to a file.
    """

    def __init__(self, folder: Path) -> None:
        self.path, self._folder = folder / RECORD, folder
        digests = _read(self.path)
        self.is_readable, self._digests = digests is not None, digests or {}

    def _key(self, path: Path) -> str:
        """From the folder, so that the record survives a move or a copy."""
        place = path.parent.resolve() / path.name
        try:
            return Path(os.path.relpath(place, self._folder.resolve())).as_posix()
        except ValueError:  # on another Windows drive
            return place.as_posix()

    def lists(self, path: Path) -> bool:
        return self._key(path) in self._digests

    def vouches_for(self, path: Path) -> bool:
        """Whether `path` holds just what a run wrote there."""
        recorded = self._digests.get(self._key(path))
        return isinstance(recorded, str) and recorded == _digest_of(path)

    def updated(self, written: Mapping[Path, bytes], forgotten: Iterable[Path]) -> bytes:
        """The record's content after a run."""
        gone = set(map(self._key, forgotten))
        digests = {key: digest for key, digest in self._digests.items() if key not in gone}
        for path, content in written.items():
            digests[self._key(path)] = hashlib.sha256(content).hexdigest()
        entries = {"format": _FORMAT, "sha256": digests}
        return f"{json.dumps(entries, indent=2, sort_keys=True)}\n".encode()
