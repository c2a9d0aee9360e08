"""Quantile forecasts by AutoETS, AutoTheta and AutoARIMA, with their defaults."""

import json
import sys
import warnings

import numpy as np
from statsforecast.models import AutoARIMA, AutoETS, AutoTheta


def forecast(model: type, window: dict, levels: list[float]) -> list:
    widths = [round(abs(200 * level - 100)) for level in levels]
    found = model(season_length=window["period"]).forecast(
        np.array(window["past"]), window["horizon"], level=sorted(set(widths) - {0})
    )
    keys = [
        f"{'lo' if level < 0.5 else 'hi'}-{width}" if width else "mean"
        for level, width in zip(levels, widths, strict=True)
    ]
    return np.column_stack([found[key] for key in keys]).tolist()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    windows, levels = json.load(sys.stdin)
    models = (AutoETS, AutoTheta, AutoARIMA)
    print(json.dumps({m.__name__: [forecast(m, x, levels) for x in windows] for m in models}))
