"""A chart's panel as a few SVG paths. A thousand drawn by matplotlib would take minutes."""

from typing import Any

import numpy as np

from bayes_agri.formatting import rounded
from bayes_agri.sections import Band, Line, Mark, Panel, Points

WIDTH, HEIGHT = 200, 100
_MOST_POINTS = 300
_MARGIN = 0.04  # of the height


def _heights(mark: Mark) -> list[np.ndarray]:
    if isinstance(mark, Band):
        return [mark.lower, mark.upper]
    return [mark.y] if isinstance(mark, Line | Points) else []


def _ticks(least: float, most: float) -> np.ndarray:
    """Two to four round numbers."""
    unit = 10 ** np.floor(np.log10((most - least) / 2))
    step = next(unit * x for x in (5, 2, 1) if (most - least) / (unit * x) >= 2 or x == 1)
    return step * np.arange(np.ceil(least / step), np.floor(most / step) + 1)


def _short(value: float, step: float) -> str:
    for size, letter in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if step >= size / 2 and value:
            return f"{value / size:,.10g}{letter}"
    return f"{value:z,.10g}"


def _path(x: np.ndarray, y: np.ndarray, joined: bool) -> str:
    """A gap lifts the pen. A point is a stroke of no length."""
    stride = -(-len(x) // _MOST_POINTS)
    x, y = x[::-stride][::-1], y[::-stride][::-1]
    seen = ~np.isnan(y)
    moves = np.where(np.append(False, seen[:-1]) & joined, "L", "M")
    end = "" if joined else "h0"
    steps = zip(moves[seen], x[seen], y[seen], strict=True)
    return "".join(f"{move}{a:.1f} {b:.1f}{end}" for move, a, b in steps)


def sketch_of(panel: Panel, ends: tuple[str, str] | None = None) -> dict[str, Any]:
    """`ends` labels the horizontal axis, where the panel has no timeline to do so."""
    marks = [mark for mark in panel.marks if isinstance(mark, Band | Line | Points)]
    xs = np.concatenate([mark.x for mark in marks]).astype(float)
    ys = np.concatenate([heights for mark in marks for heights in _heights(mark)])
    ys = np.clip(
        ys[np.isfinite(ys)], panel.floor, np.inf if panel.ceiling is None else panel.ceiling
    )
    margin = _MARGIN * (np.ptp(ys) or abs(ys[0]) or 1.0)
    least, most = ys.min() - margin, ys.max() + margin

    def up(y: np.ndarray) -> np.ndarray:
        return HEIGHT * (most - np.clip(y, least, most)) / (most - least)

    shapes = []
    for mark in sorted(marks, key=lambda mark: not isinstance(mark, Band)):
        x = WIDTH * (mark.x - xs.min()) / (np.ptp(xs) or 1.0)
        if isinstance(mark, Band):
            outline = _path(
                np.append(x, x[::-1]), up(np.append(mark.lower, mark.upper[::-1])), True
            )
            shapes.append([f"band {mark.role}", outline])
        else:
            kind = "points" if isinstance(mark, Points) else "dashed" if mark.dashed else "line"
            shapes.append([f"{kind} {mark.role}", _path(x, up(mark.y), kind != "points")])
    if panel.timeline is not None:
        ends = panel.timeline.labels[0], panel.timeline.labels[-1]
    ticks = _ticks(least, most)
    labels = [_short(tick, ticks[-1] - ticks[-2] if len(ticks) > 1 else 0) for tick in ticks]
    return {
        "shapes": shapes,
        "ticks": list(zip(up(ticks).round(1).tolist(), labels, strict=True)),
        "ends": ends or [rounded(end, np.ptp(xs)) for end in (xs.min(), xs.max())],
    }
