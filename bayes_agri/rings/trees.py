"""Which cores are of one tree: as the user says, or else from their names."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.errors import InputError, listed
from bayes_agri.series.names import find_name, folded

EACH = "each"
_OPTION = "--trees (trees= in Python)"
_LETTER = re.compile(r"(.*\d)[-_. ]?(?:[a-z]|[nsew]{2})\d?", re.IGNORECASE)  # EGL101A
_SET_APART = re.compile(r"(.*\d|[^\W\d]{1,2}(?=[-_.]\d$))[-_.]\d")  # HNG03-1
_DIGIT = re.compile(r"(\D*)(\d{2,})(\d)")  # CAM031: the site, the tree and the core
_MOST_CORES = 5


def _by_digit(names: Sequence[str]) -> dict[str, str]:
    """A last digit counts cores only if it stays small in all of a site's names. Otherwise, as in
    core001 to core100, it is part of the tree's number."""
    sites: dict[str, list[re.Match[str]]] = {}
    for match in filter(None, map(_DIGIT.fullmatch, names)):
        sites.setdefault(match[1], []).append(match)
    found: dict[str, str] = {}
    for own in sites.values():
        counts = Counter(match[2] for match in own)
        is_small = all(int(match[3]) <= _MOST_CORES and int(match[2]) for match in own)
        if is_small and (len(counts) > 1 or len(own) <= 2):
            found |= {match[0]: match[1] + match[2] for match in own}
    return found


def _from_names(names: Sequence[str]) -> list[str]:
    marked = {
        name: match[1]
        for name in names
        if (match := _LETTER.fullmatch(name) or _SET_APART.fullmatch(name))
    }
    # A stem with many names, or the only one of several, is a plot's or the site's.
    sizes = Counter(marked.values())
    most = _MOST_CORES if len(sizes) > 1 else 2
    marked = {name: stem for name, stem in marked.items() if sizes[stem] <= most}
    rest = [name for name in names if name not in marked and name not in marked.values()]
    stems = _by_digit(rest) | marked
    trees = [stems.get(name, name).upper() for name in names]
    counts = Counter(trees)
    return [x if counts[x] > 1 else name for name, x in zip(names, trees, strict=True)]


def _tree_column(names: Sequence[str], table: pd.DataFrame) -> pd.Series:
    """On the column that names the most cores. Only a lone column goes by its order."""
    if not (column := find_name(table.columns, "tree")):
        raise InputError(f"The table of trees needs a column 'tree', and has {listed(table)}.")
    keys = [table[x] for x in table if x != column]
    keys += [] if keys and isinstance(table.index, pd.RangeIndex) else [table.index]
    key = max(keys, key=lambda own: len(set(map(folded, names)) & set(map(folded, own))))
    return table[column].set_axis(key)


def _looked_up(names: Sequence[str], pairs: Iterable[tuple[Any, Any]]) -> list[str]:
    """Letter case counts only between cores that differ in nothing else."""
    key: Any = folded if len(set(map(folded, names))) == len(names) else str
    given, spellings = dict[str, set[str]](), dict[str, str]()
    for core, tree in pairs:
        if pd.notna(tree):
            given.setdefault(key(core), set()).add(spellings.setdefault(folded(tree), str(tree)))
    if lacking := [name for name in names if key(name) not in given]:
        raise InputError(f"{_OPTION} does not say which tree {listed(lacking)} is of. Add that.")
    if twice := [name for name in names if len(given[key(name)]) > 1]:
        raise InputError(f"{_OPTION} gives several trees for {listed(twice)}. Keep one.")
    return [min(given[key(name)]) for name in names]


def _stated(names: Sequence[str], trees: Any) -> list[str]:
    if isinstance(trees, pd.DataFrame):
        trees = _tree_column(names, trees)
    if isinstance(trees, pd.Series) and isinstance(trees.index, pd.RangeIndex):
        trees = list(trees)
    if isinstance(trees, Mapping | pd.Series):
        return _looked_up(names, trees.items())
    if isinstance(trees, str) or not hasattr(trees, "__len__") or len(trees) != len(names):
        raise InputError(
            f"{_OPTION} must give a tree for each of the {len(names)} cores. Or give the number of "
            f"first letters that name a tree, or '{EACH}' for a tree to each core."
        )
    return _looked_up(names, zip(names, trees, strict=True))


def trees_of(names: Sequence[str], trees: Any) -> tuple[list[str], list[str]]:
    """Each core's tree, and a note where that was told from the names."""
    if isinstance(trees, str) and trees.strip().lower() == EACH:
        return list(names), []
    if isinstance(trees, int | np.integer) and not isinstance(trees, bool) and trees > 0:
        return [name[:trees] for name in names], []
    if callable(trees):
        return [str(trees(name)) for name in names], []
    if trees is not None:
        return _stated(names, trees), []
    found = _from_names(names)
    shared = [tree for tree, count in Counter(found).items() if count > 1]
    fix = f"If that is wrong, say which they are with {_OPTION}."
    if not shared:
        note = f"By their names, each core is of a tree of its own. {fix}"
        return found, [note] if len(names) > 1 else []
    example = [name for name, tree in zip(names, found, strict=True) if tree == shared[0]]
    return found, [
        f"By their names, the {len(names)} cores are of {len(set(found))} trees: "
        f"{listed(example)} are of one, and so on. {fix}"
    ]
