"""The folder that a run writes, which may replace an earlier run's files and nothing else."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from bayes_agri.errors import InputError
from bayes_agri.io.files import write_files

FILES = (
    "report.html",
    "summary.json",
    "model.toml",
    "parameters.csv",
    "components.csv",
    "forecast.csv",
    "diagnostics.csv",
    "residuals.csv",
    "box_plot.csv",
    "seasons.csv",
    "effects.csv",
    "responses.csv",
    "plan.csv",
    "scenarios.csv",
    "selection.csv",
    "em.csv",
    "ml.nc",
    "map.nc",
    "nuts.nc",
)


def _holds_results(folder: Path) -> bool:
    try:
        return {"format", "fits"} <= json.loads((folder / "summary.json").read_bytes()).keys()
    except (OSError, ValueError, AttributeError):
        return False


def check_folder(folder: Path, inputs: Sequence[Path]) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written."""
    fix = "Choose another folder with --out."
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. {fix}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {nearest}. {fix}")
    for path in (folder / name for name in FILES):
        if not path.exists():
            continue
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"The results would overwrite the input {path}. {fix}")
        if path.is_dir() or not _holds_results(folder):
            raise InputError(f"The results would overwrite {path}, which no run wrote. {fix}")


def write_results(folder: Path, files: Mapping[str, bytes]) -> None:
    """Files that only an earlier run wrote go too, so that two runs are never mixed."""
    write_files(folder, files, remove=tuple(name for name in FILES if name not in files))
