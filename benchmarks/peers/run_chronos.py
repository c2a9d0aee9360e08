"""Quantile forecasts by the pretrained Chronos-2, each series on its own."""

import json
import sys

import torch
from chronos import BaseChronosPipeline

if __name__ == "__main__":
    windows, levels = json.load(sys.stdin)
    pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-2", device_map="cpu")
    found = [None] * len(windows)
    for horizon in {window["horizon"] for window in windows}:
        places = [i for i, window in enumerate(windows) if window["horizon"] == horizon]
        pasts = [torch.tensor(windows[i]["past"]) for i in places]
        quantiles, _ = pipeline.predict_quantiles(pasts, horizon, levels)
        for place, own in zip(places, quantiles, strict=True):
            found[place] = own[0].tolist()
    print(json.dumps({"Chronos-2": found}))
