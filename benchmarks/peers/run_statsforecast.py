"""Normal forecasts by AutoETS and AutoARIMA, with their defaults: a mean and sd for each year."""

import json
import sys
import warnings
from statistics import NormalDist

import numpy as np
from statsforecast.models import AutoARIMA, AutoETS


def forecast(model: type, past: list[float], horizon: int) -> list[list[float]]:
    found = model().forecast(np.array(past), horizon, level=[95])
    sd = (found["hi-95"] - found["lo-95"]) / (2 * NormalDist().inv_cdf(0.975))
    return [list(map(float, found["mean"])), list(map(float, sd))]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pasts, horizon = json.load(sys.stdin)
    models = (AutoETS, AutoARIMA)
    print(json.dumps({m.__name__: [forecast(m, past, horizon) for past in pasts] for m in models}))
