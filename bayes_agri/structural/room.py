"""Pads a series with empty times, so that series of about one length share compiled programs."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from bayes_agri.structural.density import Columns, StructuralDensity

Density = TypeVar("Density", bound=StructuralDensity)

_SHORTEST, _SMALLEST_STEP = 32, 16
_FOR_ONE_DRAW = 80  # its empty times cost next to nothing, so all short series share a program


def room_for(length: int) -> int:
    """32, 48, 64, and then four sizes to each doubling, so that at most a fifth is empty."""
    step = max(_SMALLEST_STEP, 2 ** (length.bit_length() - 3))
    return max(_SHORTEST, step * math.ceil(length / step))


def with_room(density: Density, least: int = 0, for_one_draw: bool = False) -> Density:
    """Gaps after the last time change no result. A Student-t time has a scale to sample, though,
    so such a series gets only the `least` times that were asked for."""
    readings, *regressors = density.columns
    length = max(len(readings), least)
    room = max(room_for(length), _FOR_ONE_DRAW * for_one_draw)
    extra = (length if density.irregular.heavy_tailed else room) - len(readings)

    def longer(rows: np.ndarray, filling: np.ndarray | float) -> np.ndarray:
        return np.concatenate([rows, np.full((extra, rows.shape[1]), filling)])

    seasons = density.irregular.seasons
    return replace(
        density,
        columns=Columns(longer(readings, np.nan), *(longer(part, 0.0) for part in regressors)),
        irregular=replace(density.irregular, seasons=longer(seasons, seasons[-1])),
    )
