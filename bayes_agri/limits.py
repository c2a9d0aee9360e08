"""The largest inputs taken. Each is far above real use, and is checked before memory is spent."""

from typing import NamedTuple

from bayes_agri.errors import InputError


class Limit(NamedTuple):
    """The most of something, with advice for the error beyond it."""

    most: int
    counts: str
    fix: str

    def check(self, found: float, subject: str) -> None:
        if found > self.most:
            raise InputError(
                f"{subject} has more than the limit of {self.most:,} {self.counts}. {self.fix}"
            )


_CUT = "Save only the rows and columns that you need."
FILE_BYTES = Limit(100_000_000, "bytes", _CUT)
ROWS = Limit(1_000_000, "rows", _CUT)
COLUMNS = Limit(5_000, "columns", _CUT)
CELLS = Limit(10_000_000, "cells", _CUT)
STEPS = Limit(
    100_000,
    "times",
    "Correct a mistyped time, or shorten it with --from, --to or --aggregate.",
)
STATES = Limit(
    500, "states and weights", "Give a long seasonal a few --harmonics, or use fewer regressors."
)
COVARIANCES = Limit(
    300_000_000,
    "numbers in the filter (times by states squared)",
    "Give a long seasonal a few --harmonics, or shorten the series with --from or --aggregate.",
)
_ALONE = "Split the panel, or fit each region alone: --by without --joint (ba.fit_many in Python)."
REGIONS = Limit(1_000, "regions", _ALONE)
JOINT_YEARS = Limit(200, "years", "Use fewer, as with --from.")
JOINT_SIZE = Limit(
    20_000_000,
    "numbers (regions by the square of their years and weights)",
    f"Use fewer years or columns. {_ALONE}",
)
HORIZON = Limit(2_000, "steps", "Use a shorter horizon.")
DRAWS = Limit(100_000, "draws over all chains", "Use fewer chains or draws.")
PATHS = Limit(
    100_000_000,
    "drawn values (draws by times)",
    "Use fewer draws or --method ml, or shorten the series with --from or --aggregate.",
)


def check_states(states: int, weights: int, times: int) -> None:
    STATES.check(states + weights, f"The model, with {states + weights:,},")
    COVARIANCES.check(times * states**2, f"A model of {states} states over {times:,} times")


def check_draws(draws: int, times: int = 0) -> None:
    DRAWS.check(draws, f"The sampler, with {draws:,},")
    PATHS.check(draws * times, f"A posterior of {draws:,} draws over {times:,} times")
