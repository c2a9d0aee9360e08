"""parset.inp, which names the other files, and where those are on this machine."""

import itertools
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from bayes_agri.errors import InputError, unknown
from bayes_agri.trendspotter.text import read_lines

_DEFAULTS = {
    "INPUT DATA": "data.km",
    "INPUT OPTIONS": "optie.km",
    "LOGFILE": "logfile",
    "OUTPUT PLOTTING DATA": "writeall.out",
    "OUTPUT COMPUTATIONS": "uitvoer",
}


@dataclass(frozen=True)
class Parset:
    """The paths that parset.inp names."""

    own: Path
    data: Path
    options: Path
    log: Path
    plotting: Path
    computations: Path

    @property
    def inputs(self) -> list[Path]:
        return [self.own, self.data, self.options]

    @property
    def posterior_plotting(self) -> Path:
        return self.plotting.with_stem(f"{self.plotting.stem}-posterior")

    def check_outputs(self, results: Sequence[Path]) -> None:
        """No output may be an input, another output or one of `results`, in any letter case."""
        outputs = [self.log, self.plotting, self.posterior_plotting, self.computations]
        fix = f"Give it another name in {self.own}."
        for output, source in itertools.product([*outputs, *results], self.inputs):
            if _same(output, source):
                raise InputError(f"The output {output} would overwrite the input {source}. {fix}")
        for place, output in enumerate(outputs):
            if output.is_dir():
                raise InputError(f"The output {output} is a folder. {fix}")
            if any(_same(output, other) for other in [*outputs[:place], *results]):
                raise InputError(f"Two outputs would both be written to {output}. {fix}")


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return str(first.resolve()).casefold() == str(second.resolve()).casefold()


def _entries(path: Path) -> Mapping[str, str]:
    found: dict[str, str] = {}
    for place, line in enumerate(read_lines(path), 1):
        key, colon, value = line.partition(":")
        key = re.sub(r"^OUPUT", "OUTPUT", " ".join(key.upper().split()))
        if key in ("", "PARAMETERS") and not value.strip():
            continue
        if key not in _DEFAULTS or not colon:
            problem = "It needs a colon." if key in _DEFAULTS else unknown("entry", key, _DEFAULTS)
            raise InputError(
                f"{path}, line {place}, should be as in 'INPUT DATA : data.km'. {problem}"
            )
        if key in found:
            raise InputError(f"{path}, line {place}: {key} is given twice. Keep one.")
        found[key] = value.strip().strip("'\"")
    return {key: found.get(key) or name for key, name in _DEFAULTS.items()}


def _as_written(folder: Path, written: str) -> Path | None:
    """None for a path on a drive that this kind of machine cannot have."""
    if os.name != "nt" and (PureWindowsPath(written).drive or written.startswith("\\")):
        return None
    return folder / written.replace("\\", "/")


def _in_any_case(path: Path) -> Path:
    if os.path.lexists(path) or not path.parent.is_dir():
        return path
    alike = sorted(x for x in path.parent.iterdir() if x.name.casefold() == path.name.casefold())
    if len(alike) > 1:
        raise InputError(f"{path} could be {alike[0].name} or {alike[1].name}. Rename one.")
    return alike[0] if alike else path


def read_parset(path: Path, out: Path | None) -> Parset:
    """With `out`, every output goes there under its own file name."""
    path = _in_any_case(path / "parset.inp") if path.is_dir() else path
    found = []
    for key, written in _entries(path).items():
        if written.endswith(("\\", "/")):
            written += _DEFAULTS[key]
        given, name = _as_written(path.parent, written), PureWindowsPath(written).name
        if name in ("", "..") or len(name.encode()) > 200:
            raise InputError(f"{path} gives '{written}' for {key}, which is no file's name.")
        if key.startswith("INPUT"):
            places = map(_in_any_case, filter(None, [given, path.parent / name]))
            if not (place := next((x for x in places if x.is_file()), None)):
                raise InputError(
                    f"{path} gives {written} for {key}, but there is no such file, nor a {name} "
                    f"beside {path.name}. Copy it there, or correct the name."
                )
        else:
            there = given if given and given.parent.is_dir() else path.parent / name
            place = _in_any_case(out / name if out else there)
        found.append(place)
    return Parset(path, *found)
