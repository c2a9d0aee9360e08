"""The XLA option that makes small loops fast, added to whatever flags the user has set."""

import os
import warnings
from importlib.metadata import version
from pathlib import Path

from bayes_agri.runtime import jax_has_started

_THRESHOLD_OPTION = "xla_cpu_small_while_loop_byte_threshold"
_LOOP_FLAG = f"--xla_backend_extra_options={_THRESHOLD_OPTION}=100000000"

_flag_came_late = False


def with_loop_flag(setting: str) -> str:
    """A value of XLA_FLAGS with the option that compiles a small loop as one kernel.

    XLA takes a value that starts with no dash for the name of a file of flags. It merges repeated
    extra options, and stops reading at the first word that is no flag. So ours goes first, and the
    user's text follows as it is. A setting that has the option already is returned unchanged.
    """
    flags = setting
    if setting.strip() and not setting.lstrip().startswith("-"):
        try:
            if not Path(setting).is_file():
                return setting  # a pipe can be read only once, and XLA reports a missing file
            flags = os.fsdecode(Path(setting).read_bytes())
        except OSError:
            return setting
    if _THRESHOLD_OPTION in flags or "\0" in flags:
        return setting
    return f"{_LOOP_FLAG} {flags}".strip()


def speed_up_small_loops() -> None:
    """Set the loop flag for JAX before 0.12, which else runs a scan one operation at a time."""
    global _flag_came_late
    generation = tuple(int(part) for part in version("jax").split(".")[:2])
    if generation >= (0, 12) or os.environ.get("BAYES_AGRI_XLA_FLAGS") == "0":
        return
    setting = os.environ.get("XLA_FLAGS", "")
    if (wanted := with_loop_flag(setting)) == setting:
        return
    if jax_has_started():
        _flag_came_late = True
    else:
        os.environ["XLA_FLAGS"] = wanted


def warn_once_if_slow() -> None:
    global _flag_came_late
    if _flag_came_late:
        _flag_came_late = False
        warnings.warn(
            "JAX was already running when bayes_agri was imported, so fits will be correct but "
            "many times slower. Import bayes_agri before your first JAX computation.",
            stacklevel=4,
        )
