"""How often each check of the readings warns on real series, and on which.

    python -m benchmarks.warning_rates yields.csv --by area --by crop --y yield --show 10

Without --by, each column is a series. Only the readings are looked at: nothing is fitted.
With --slip, one reading of each series is multiplied by that, to see how often it is found.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np

import bayes_agri as ba
from bayes_agri.series.readings import regular_readings
from bayes_agri.series.table import series_columns

KINDS = {
    "typing error": "may be a typing error",
    "change of unit": "for another unit",
    "carried forward": "repeats one value",
    "missing-value code": "stands for a missing one",
}
FEWEST = 10


def series_in(table, by, y):
    if not by:
        return {name: table[[name]] for name in series_columns(table, ())}
    return {" / ".join(key): rows[[y]] for key, rows in table.groupby(by)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("--by", action="append")
    parser.add_argument("--y")
    parser.add_argument("--show", type=int, default=0, help="cases of each kind to print")
    parser.add_argument("--slip", type=float)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ba.FitWarning)
    cases, count, rng = defaultdict(dict), 0, np.random.default_rng(0)
    for label, table in series_in(ba.read(given.file), given.by, given.y).items():
        if given.slip:
            table = table.astype(float)
            table.iloc[rng.choice(np.flatnonzero(table.notna()))] *= given.slip
        try:
            if regular_readings(table, table.columns[0]).count < FEWEST:
                continue
            raised = ba.Structural().prepare(table).warnings
        except ba.InputError:
            continue
        count += 1
        for kind, words in KINDS.items():
            for warning in (warning for warning in raised if words in warning):
                cases[kind].setdefault(label, warning)
    for kind in KINDS:
        found = list(cases[kind].items())
        print(f"{kind}: {len(found)} of {count} series ({len(found) / count:.1%})")
        for label, warning in found[:: 1 + len(found) // given.show] if given.show else ():
            print(f"    {label}: {warning}")


if __name__ == "__main__":
    main()
