"""The folder that a run writes, which may replace an earlier run's files and nothing else."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from bayes_agri.errors import InputError
from bayes_agri.io.files import STANDARD_INPUT
from bayes_agri.io.writing import write_files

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
    "trend.csv",
    "differences.csv",
    "increments.csv",
    "changes.csv",
    "explained.csv",
    "states.csv",
    "trend_forecast.csv",
    "exceedance.csv",
    "jumps.csv",
    "jump_chances.csv",
    "jump_counts.csv",
    "jump_by_wandering.csv",
    "baselines.csv",
    "kernel_jumps.csv",
    "arima.csv",
    "errors.csv",
    "function.csv",
    "kernel.csv",
    "acf.csv",
    "harvest.csv",
    "least_squares.csv",
    "gauss_newton.csv",
    "covariance.csv",
    "cutoffs.csv",
    "backtest.csv",
    "backtest_differences.csv",
    "backtest_forecasts.csv",
    "variance_parts.csv",
    "prior_check.csv",
    "trend_weights.csv",
    "overview.csv",
    "sum.csv",
    "pooling.csv",
    "ml.nc",
    "map.nc",
    "nuts.nc",
)
_FIX = "Choose another folder with --out."


def _holds_results(folder: Path) -> bool:
    try:
        keys = json.loads((folder / "summary.json").read_bytes()).keys()
        return "format" in keys and bool({"fits", "series"} & keys)
    except (OSError, ValueError, AttributeError):
        return False


def check_writable(folder: Path) -> None:
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"{nearest} is a file, not a folder. {_FIX}")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {nearest}. {_FIX}")


def check_folder(folder: Path, inputs: Sequence[Path], also: Sequence[str] = ()) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written."""
    check_writable(folder)
    inputs = [Path("/dev/stdin") if str(path) == STANDARD_INPUT else path for path in inputs]
    for path in (folder / name for name in (*FILES, *also)):
        if not path.exists():
            continue
        if any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"The results would overwrite the input {path}. {_FIX}")
        if path.is_dir() or not _holds_results(folder):
            raise InputError(f"The results would overwrite {path}, which no run wrote. {_FIX}")


def write_results(
    folder: Path,
    files: Mapping[str, bytes],
    elsewhere: Mapping[Path, bytes] | None = None,
    stale: Sequence[Path] = (),
) -> None:
    """Files that only an earlier run wrote go too, so that two runs are never mixed."""
    write_files(
        {**{folder / name: content for name, content in files.items()}, **(elsewhere or {})},
        [*(folder / name for name in FILES if name not in files), *stale],
        folder,
    )
