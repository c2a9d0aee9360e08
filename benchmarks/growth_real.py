"""Growth curves on published data.

python -m benchmarks.growth_real nist Rat42.dat Rat43.dat
python -m benchmarks.growth_real plots soybean.csv --plot Plot --time Time --y weight --cut 50
"""

import argparse
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtr

import bayes_agri as ba


def nist(path: Path) -> None:
    """Digits of agreement with the certified values, by ML from no starting values."""
    text = path.read_text()
    certified = np.array(re.findall(r"b\d = +\S+ +\S+ +(\S+) +(\S+)", text), float)
    values, times = np.array(text.rpartition("Data:")[2].split()[2:], float).reshape(-1, 2).T
    model = ba.Growth("richards" if len(certified) == 4 else "logistic", spread="constant")
    found = ba.fit(model, pd.Series(values, times), "ml").summary()["estimate"]
    ours = [found["asymptote"], np.log(found["beta"] / found["alpha"]), found["rate"]]
    ours += [found["shape"]] if "shape" in found else []
    digits = -np.log10(np.abs(ours / certified[:, 0] - 1))
    print(f"{path.name}: b1 … b{len(ours)} agree to {digits.round(1)} digits")


def normal_crps(error: float, sd: float) -> float:
    z = error / sd
    return sd * (z * (2 * ndtr(z) - 1) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - np.pi**-0.5)


def plots(table: pd.DataFrame, plot: str, y: str, cut: float) -> None:
    """Each plot in turn is cut short, and its last weight forecast with and without the others."""
    rows = []
    for label, own in table.groupby(plot):
        last, weight = own.index.max(), own[y].iloc[own.index.argmax()]
        known = table.assign(**{y: table[y].mask((table[plot] == label) & (table.index > cut))})
        fit = ba.fit(ba.Growth(y=y, season=plot), known, progress=False)
        forecast = fit.forecast(at=last, season=label)
        draws, (lower, upper) = (
            np.sort(forecast.draws[:, 0]),
            forecast.table()[["lower", "upper"]].iloc[0],
        )
        spread = (draws * np.linspace(-1, 1, len(draws))).mean()
        crps, error = np.abs(draws - weight).mean() - spread, np.median(draws) - weight
        rows.append(("pooled posterior", crps, abs(error), lower <= weight <= upper, fit.converged))

        alone = ba.fit(ba.Growth(y=y, spread="constant"), own[own.index <= cut], "ml")
        mean, sd, lower, upper = alone.forecast(at=last).table().iloc[0]
        # Where it has run off there is no standard error, and the score is the plain error.
        crps = abs(mean - weight) if np.isnan(sd) else normal_crps(weight - mean, sd)
        rows.append(
            ("least squares", crps, abs(mean - weight), lower <= weight <= upper, alone.converged)
        )
    scores = pd.DataFrame(rows, columns=["method", "crps", "error", "covers", "converged"])
    print(scores.groupby("method").agg(["mean", "median"]).round(3).to_string())
    ours, theirs = scores["crps"].to_numpy().reshape(-1, 2).T
    print(f"The pooled CRPS is lower for {(ours < theirs).sum()} of {len(ours)} plots.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["nist", "plots"])
    parser.add_argument("files", nargs="+", type=Path)
    for name in ("plot", "time", "y"):
        parser.add_argument(f"--{name}")
    parser.add_argument("--cut", type=float, help="the last time that the forecast may use")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    for path in given.files:
        if given.study == "nist":
            nist(path)
        else:
            plots(ba.read(path, time=given.time), given.plot, given.y, given.cut)


if __name__ == "__main__":
    main()
