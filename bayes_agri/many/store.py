"""Finished series on disk, so that an interrupted run resumes."""

import base64
import hashlib
import json
import zlib
from collections.abc import Collection
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_agri.errors import InputError
from bayes_agri.io.files import write_files
from bayes_agri.many.groups import Member
from bayes_agri.version import __version__

_HEADING = b"Series that bayes-agri has finished. Without this file, they are fitted again."


def packed(record: Any) -> bytes:
    """Compressed JSON, in which a thousand results take a few megabytes."""
    return zlib.compress(json.dumps(record).encode())


def unpacked(content: bytes) -> Any:
    return json.loads(zlib.decompress(content))


def versions() -> dict[str, str]:
    """Of the packages that decide a result."""
    return {"bayes-agri": __version__} | {name: version(name) for name in ("jax", "numpyro")}


def _contents(table: pd.DataFrame | None) -> object:
    if table is None:
        return None
    kinds = [str(table.index.dtype), *map(str, table.dtypes)]
    return [kinds, repr(table.attrs), table.to_csv(float_format=float.hex)]


def fingerprint(settings: object, member: Member) -> str:
    """Changes with anything that could change a series' result."""
    tables = [_contents(table) for table in (member.table, *member.futures.values())]
    text = json.dumps([settings, tables, list(member.notes), list(member.warnings)], default=repr)
    return hashlib.sha256(text.encode()).hexdigest()


class Store:
    """One file, with a line for each result. A line cut short by a kill fails its checksum."""

    def __init__(self, path: Path) -> None:
        self._path, self._results = path, dict[str, bytes]()
        if path.is_dir():
            raise InputError(
                f"{path} is a folder. Name a file in which to keep the finished series."
            )
        if not (path.exists() and path.stat().st_size):
            return
        with path.open("rb") as lines:
            if lines.readline(len(_HEADING)) != _HEADING:
                raise InputError(f"{path} is not the record of an earlier run. Move it away first.")
            for line in lines:
                with suppress(ValueError, zlib.error):
                    mark, text = line.split()
                    zlib.decompress(content := base64.b64decode(text))
                    self._results[mark.decode()] = content

    def get(self, mark: str) -> bytes | None:
        return self._results.get(mark)

    def put(self, mark: str, content: bytes) -> None:
        self._results[mark] = content
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("ab") as stream:
            stream.write((b"" if stream.tell() else _HEADING) + _line(mark, content))

    def keep_only(self, marks: Collection[str]) -> None:
        kept = {mark: content for mark, content in self._results.items() if mark in marks}
        if len(kept) < len(self._results):
            self._results = kept
            write_files({self._path: b"".join([_HEADING, *map(_line, kept, kept.values())])})


def _line(mark: str, content: bytes) -> bytes:
    return b"\n%s %s" % (mark.encode(), base64.b64encode(content))
