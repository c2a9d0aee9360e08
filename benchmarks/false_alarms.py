"""How often each diagnostic rejects a fitted model that is right, in percent."""

import argparse
import warnings

import numpy as np
import pandas as pd

import bayes_agri as ba


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--length", type=int, default=100)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    # The series have no seasons, so that the test of seasonality is under its null too.
    model = ba.Structural(ba.Trend("level") + ba.Seasonal(4, noise=0))
    rng, p_values = np.random.default_rng(0), []
    for _ in range(arguments.series):
        noise, shocks = rng.normal(size=(2, arguments.length))
        fit = ba.fit(model, noise + 0.5 * np.cumsum(shocks), "ml", progress=False)
        p_values.append(fit.diagnostics().table()["p_value"].dropna())
    print((100 * (pd.DataFrame(p_values) < 0.05).mean()).round(1).to_string())


if __name__ == "__main__":
    main()
