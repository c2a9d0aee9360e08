"""Writes a saved fit of each family, a model file, and the figures that they give.

Every later release must open these files and give these figures. So once a format is released,
leave its files alone, and give a new format a folder of its own.

    python tests/io/format_1/make.py
"""

import json
import tomllib
import warnings
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import bayes_agri as ba
from bayes_agri.io.data_section import Data
from bayes_agri.job.model_file import Fitting, Forecasting, ModelFile, model_file_text

FOLDER = Path(__file__).parent
FEW = ba.Sampler(chains=2, draws=20, warmup=100)


def figures_of(fit):
    summary = fit.summary()
    forecast = fit.forecast(at=[40, 80]) if isinstance(fit.model, ba.Growth) else fit.forecast(2)
    return {
        "labels": [*summary.index, *forecast.table().index.astype(str)],
        "summary": summary.to_numpy(float).tolist(),
        "forecast": forecast.table().to_numpy(float).tolist(),
        "paths": forecast.draws[:3].tolist(),
    }


def cases():
    rng = np.random.default_rng(1)
    months = pd.period_range("2001-01", periods=30, freq="M").strftime("%b %Y")
    milk = pd.DataFrame({"month": months, "milk": 50 + rng.normal(0.3, 1, 30).cumsum()})
    nile = ba.datasets.load("nile")[:40]
    return {
        "structural": (ba.Structural(ba.Trend("level")), milk.drop(7)),
        "growth": (ba.Growth(), ba.datasets.load("grapes")),
        "jumps": (ba.Jumps(ba.Trend("level"), most=1), nile),
        "autoreg": (ba.Autoreg(), ba.datasets.load("pine_rings")),
    }


def model_file():
    trend = ba.Trend("linear", level=dist.HalfNormal(2.0), slope=0.0)
    return ModelFile(
        data=Data(
            file=str(FOLDER / "farm.xlsx"),
            sheet="Plots",
            missing=["-9999"],
            time="year,month",
            where={"field": "north"},
            from_="1990",
            aggregate="quarter:sum",
        ),
        model=ba.Structural(trend + ba.Seasonal(4) + ba.Regression("rain"), y="crop", log=True),
        fit=Fitting(method="nuts", seed=7),
        forecast=Forecasting(horizon=8, level=0.9, future=str(FOLDER / "plan.csv")),
    )


def main():
    warnings.simplefilter("ignore", ba.FitWarning)  # so few draws never converge
    figures = {}
    for name, (model, data) in cases().items():
        fit = ba.fit(model, data, seed=7, sampler=FEW, progress=False)
        fit.save(FOLDER / f"{name}.nc")
        figures[name] = figures_of(fit)
    text = model_file_text(model_file(), FOLDER)
    (FOLDER / "model.toml").write_text(text)
    tables = {name: x for name, x in tomllib.loads(text).items() if isinstance(x, dict)}
    (FOLDER / "figures.json").write_text(json.dumps({"fits": figures, "model_file": tables}) + "\n")


if __name__ == "__main__":
    main()
