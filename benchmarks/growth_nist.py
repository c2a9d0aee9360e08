"""Least squares against NIST's certified values: `python -m benchmarks.growth_nist Rat42.dat`."""

import argparse
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    warnings.simplefilter("ignore", ba.FitWarning)
    for path in parser.parse_args().files:
        nist(path)


if __name__ == "__main__":
    main()
