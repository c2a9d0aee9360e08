"""The folder that a run writes.

A run replaces or removes only what an earlier run wrote and nobody has changed since. Anything else
in its way moves into a subfolder, and the rest stays.
"""

import itertools
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bayes_agri import registry
from bayes_agri.errors import InputError, listed
from bayes_agri.io.files import STANDARD_INPUT
from bayes_agri.io.writing import REPLACED, write_files
from bayes_agri.job.folder_record import RECORD, FolderRecord

RESUME = ".resume"  # the finished series of a run of many
_SUMMARY = "summary.json"
_OF_EVERY_RUN = (
    "report.html",
    _SUMMARY,
    "model.toml",
    "parameters.csv",
    "components.csv",
    "forecast.csv",
)
_OF_SOME_RUNS = (
    "diagnostics.csv",
    "residuals.csv",
    "box_plot.csv",
    "seasons.csv",
    "jumps.csv",
    "curve_choice.csv",
    "jump_chances.csv",
    "jump_counts.csv",
    "jump_by_wandering.csv",
    "errors.csv",
    "function.csv",
    "kernel.csv",
    "acf.csv",
    "harvest.csv",
    "variance_parts.csv",
    "prior_check.csv",
    "trend_weights.csv",
    "overview.csv",
    "sum.csv",
    "sum_risk.csv",
    "pooling.csv",
    "chronology.csv",
    "cores.csv",
    "indices.csv",
    "response.csv",
    "ml.nc",
    "map.nc",
    "nuts.nc",
)
_FIX = "Choose another folder with --out."


def file_names() -> list[str]:
    """Of all that a run may write."""
    analyses = registry.load_all(registry.ANALYSES).values()
    return [*_OF_EVERY_RUN, *_OF_SOME_RUNS, *(f"{x}.csv" for own in analyses for x in own.TABLES)]


def _holds_results(folder: Path) -> bool:
    if os.path.lexists(folder / RECORD):
        return True
    try:
        keys = json.loads((folder / _SUMMARY).read_bytes()).keys()
        return "format" in keys and bool({"fits", "series"} & keys)
    except (OSError, ValueError, AttributeError):
        return False


def check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. {_FIX}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {nearest}. {_FIX}")


def _free_subfolder(folder: Path) -> Path:
    subfolders = (folder / f"{REPLACED}{number}" for number in itertools.count(1))
    return next(path for path in subfolders if not os.path.lexists(path))


def _with_notes(summary: bytes, notes: Sequence[str]) -> bytes:
    if not notes:
        return summary
    entries = json.loads(summary)
    entries["notes"] += notes
    return f"{json.dumps(entries, indent=2)}\n".encode()


def _notes(moved: Iterable[Path], left: Sequence[Path]) -> list[str]:
    names: dict[Path, list[str]] = {}
    for place in moved:
        names.setdefault(place.parent, []).append(place.name)
    notes = [
        f"Moved {listed(own)} into {subfolder} rather than overwrite what may be your own work."
        for subfolder, own in names.items()
    ]
    if left:
        notes.append(
            f"Left {listed(path.name for path in left)} in place, though not from this run, rather "
            "than remove what may be your own work."
        )
    return notes


class ResultsFolder:
    """Made before any work is done, to refuse a folder that cannot or must not be written.

    `inputs` are the files that the run reads. `also` names others that it is sure to write.
    """

    def __init__(self, path: Path, inputs: Iterable[str | Path], also: Sequence[str] = ()) -> None:
        self.path = path
        self._inputs = [Path("/dev/stdin" if str(x) == STANDARD_INPUT else x) for x in inputs]
        check_writable(path)
        self._check_names([*_OF_EVERY_RUN, RECORD, *also])
        # A run of many series changes this file as it goes, before the rest is written.
        is_unrecorded = _holds_results(path) and not FolderRecord(path).is_readable
        resume = path / RESUME
        self._resume = resume.read_bytes() if is_unrecorded and resume.is_file() else None

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(x.exists() and path.samefile(x) for x in self._inputs)

    def _check_names(self, names: Iterable[str]) -> None:
        for path in filter(os.path.lexists, (self.path / name for name in names)):
            if self._is_input(path):
                raise InputError(f"The results would overwrite the input {path}. {_FIX}")
            if path.is_dir() or not _holds_results(self.path):
                raise InputError(f"The results would overwrite {path}, which no run wrote. {_FIX}")

    def _earlier_resume(self) -> dict[Path, bytes]:
        """The resume file of a folder without a record, if this run has changed it."""
        resume = self.path / RESUME
        if self._resume is None or (resume.is_file() and resume.read_bytes() == self._resume):
            return {}
        return {_free_subfolder(self.path) / RESUME: self._resume}

    def write(
        self,
        files: Mapping[str, bytes],
        elsewhere: Mapping[Path, bytes] | None = None,
        stale: Sequence[Path] = (),
    ) -> list[str]:
        """Write `files` by name and `elsewhere` by path, all or nothing.

        An earlier run's other results go, and so do those among `stale`, so that two runs are not
        mixed. Returns notes on what was moved or left instead, which the summary gets too.
        """
        self._check_names(files)
        record = FolderRecord(self.path)
        written = {self.path / name: content for name, content in files.items()}
        written |= elsewhere or {}

        in_the_way = [x for x in written if os.path.lexists(x) and not record.vouches_for(x)]
        if os.path.lexists(record.path) and not record.is_readable:
            in_the_way.append(record.path)
        keep = {path: _free_subfolder(path.parent) / path.name for path in in_the_way}
        resume = self._earlier_resume()

        others = [
            x for x in (*(self.path / name for name in file_names()), *stale) if x not in written
        ]
        present = [x for x in others if x.is_file() and not self._is_input(x)]
        remove = [path for path in present if record.vouches_for(path)]
        # With a record, a file that it does not list is the user's own, and needs no remark.
        is_unrecorded = not record.is_readable and _holds_results(self.path)
        left = [x for x in present if x not in remove and (is_unrecorded or record.lists(x))]

        notes = _notes([*keep.values(), *resume], left)
        written[self.path / _SUMMARY] = _with_notes(files[_SUMMARY], notes)
        written[record.path] = record.updated(written, forgotten=others)
        write_files(written | resume, remove, self.path, keep)
        return notes
