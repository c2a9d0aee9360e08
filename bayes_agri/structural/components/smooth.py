"""Regressors whose responses may bend, and are shrunk as far as the data ask."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, field
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import PlainValidator

from bayes_agri.errors import InputError, listed
from bayes_agri.inference.priors import NoiseSlot
from bayes_agri.markup import text
from bayes_agri.schema import one_or_many, spec
from bayes_agri.sections import Equation
from bayes_agri.series.readings import Readings
from bayes_agri.series.table import holds_categories
from bayes_agri.statespace.component import Inputs
from bayes_agri.statespace.regression import Regressors, Term
from bayes_agri.statespace.shrunk import Shrunk
from bayes_agri.structural.components.regression import Columns
from bayes_agri.weather.curves import Basis, Piece, Scores, pieces_of

LINE, BEND = "sigma_line", "sigma_bend"


def _pairs(given: object) -> tuple[tuple[str, ...], ...]:
    entries = one_or_many(given or ())
    if len(entries) == 2 and all(isinstance(x, str) and ":" not in x for x in entries):
        entries = (entries,)  # one pair
    found = [tuple(x.split(":")) if isinstance(x, str) else one_or_many(x) for x in entries]
    for pair in (x for x in found if len(x) != 2 or len(set(x)) != 2):
        raise InputError(
            f"A pair is two different columns, as in 'heat:rain' or ('heat', 'rain'), and not "
            f"{listed(pair)}."
        )
    unique = {frozenset(pair): tuple(str(x).strip() for x in pair) for pair in reversed(found)}
    return tuple(reversed(unique.values()))


def _column(basis: Basis, place: int, readings: Readings) -> np.ndarray:
    """Weather that is missing before the last reading counts as average."""
    piece = basis.pieces[place]
    values = piece({x: basis.scores[x](readings.regressors[x]) for x in piece.columns})
    is_missing = np.isnan(values) & (np.arange(len(values)) < readings.span.stop)
    return np.where(is_missing, 0.0, values - basis.means[place])


@spec
class Smooth(Regressors):
    """Responses that may bend: each is shrunk towards a line, and the line towards nothing.

        y[t] = the other components + Σ_j f_j(z[j, t]) + Σ_pairs d z[j, t] z[k, t] + noise
        f(z) = a z + b (z² - 1) / √2 + 0.3 c (z³ - 3 z) / √6

    z is a column in standard deviations from its average; rain, after a square root. Every a is
    N(0, sigma_line²), and every b, c and d is N(0, sigma_bend²). The filter integrates those
    weights out, and the data set the two sigmas, as in a penalised spline (Wood 2017, chapter 5).
    ML estimates them too. A model takes one `Smooth`.

    Parameters
    ----------
    columns : str or list of str
        A value that is missing beside a reading counts as average.
    pairs : list of (str, str)
        Columns that interact, such as a month's heat and its rain.
    line, bend : distribution or number
        The two sigmas, in the series' units. `bend=0` keeps every response straight.

    Examples
    --------
    >>> parts = ba.Trend("level") + ba.Seasonal(12, noise=0) + ba.Smooth("petrol_price")
    >>> fit = ba.fit(ba.Structural(parts, y="drivers"), ba.datasets.load("seatbelts"), "ml")
    >>> print(fit.summary().loc["weight[petrol_price]", "estimate"] < 0)
    True
    """

    TAG: ClassVar[Mapping[str, str]] = {"type": "smooth"}
    SLOTS = ("line", "bend")
    REPEATS = False

    columns: Columns = field()
    pairs: Annotated[Any, PlainValidator(_pairs)] = ()
    _: KW_ONLY
    line: NoiseSlot = None
    bend: NoiseSlot = None

    def __post_init__(self) -> None:
        paired = (name for pair in self.pairs for name in pair)
        object.__setattr__(self, "columns", tuple(dict.fromkeys([*self.columns, *paired])))

    @property
    def pieces(self) -> list[Piece]:
        """The functions of the columns that get a weight."""
        return pieces_of(self.columns, self.pairs, self.bend != 0.0)

    def inputs(self, table: pd.DataFrame) -> Inputs:
        for name in (x for x in self.columns if holds_categories(table, x)):
            raise InputError(
                f"'{name}' holds words, and a smooth response needs numbers. Use it as a plain "
                "regressor: --x (ba.Regression in Python)."
            )
        return Inputs(dict.fromkeys(self.columns, 0))

    def resolve(self, readings: Readings) -> tuple["Smooth", str]:
        past = {name: readings.regressors[name][readings.observed] for name in self.columns}
        flat = [x for x, own in past.items() if np.isinf(Scores.of(x, own).spread)]
        if len(flat) == len(past):
            raise InputError(
                f"{listed(flat)} never varies where '{readings.name}' has a reading, so it has no "
                "response to learn. Check that the two cover the same times."
            )
        gaps = {x: count for x, own in past.items() if (count := int(np.isnan(own).sum()))}
        notes = [f"No effect is learnt for what never varies: {listed(flat)}."] if flat else []
        if gaps:
            notes.append(
                f"Values that are missing beside a reading count as average: "
                f"{sum(gaps.values())}, in {listed(gaps, 6)}."
            )
        return self, " ".join(notes)

    def basis(self, readings: Readings, rows: np.ndarray) -> Basis:
        """Scaled to those `rows` of the readings."""
        past = {name: readings.regressors[name][rows] for name in self.columns}
        return Basis(self.pieces, {x: Scores.of(x, own) for x, own in past.items()}).centred(past)

    def terms(self, readings: Readings) -> list[Term]:
        basis, share = self.basis(readings, readings.observed), len(self.columns) ** -0.5
        groups = [
            Shrunk(LINE, "usual effect of one standard deviation", self.line, 0.4 * share, basis),
            Shrunk(
                BEND, "usual size of a bend, or of a pair's effect", self.bend, 0.2 * share, basis
            ),
        ]
        return [
            Term(
                piece.name, piece.cause, partial(_column, basis, place), groups[piece.bends],
                piece.cause, centred=False,
            )
            for place, piece in enumerate(basis.pieces)
        ]  # fmt: skip

    def in_words(self) -> str:
        names = (
            ", ".join(self.columns) if len(self.columns) <= 8 else f"{len(self.columns)} columns"
        )
        pairs = {0: "", 1: " with one pair"}.get(len(self.pairs), f" with {len(self.pairs)} pairs")
        return f"the {'shrunk' if self.bend == 0.0 else 'smooth'} effect of {names}{pairs}"

    def summands(self) -> list[str]:
        pairs = [r"\sum_{(j,k)} d_{jk} \, z_{j,t} \, z_{k,t}"] if self.pairs else []
        return [r"\sum_j f_j(z_{j,t})", *pairs]

    def equations(self) -> list[Equation]:
        line, bend = (rf"N(0, \sigma_{{{text(x)}}}^2)" for x in self.SLOTS)
        bends = r"b_j \frac{z^2 - 1}{\sqrt{2}} + 0.3 \, c_j \frac{z^3 - 3z}{\sqrt{6}}"
        others = "b_j, c_j, d_{jk}" if self.pairs else "b_j, c_j"
        return [
            Equation("score", rf"z_{{j,t}} = (x_{{j,t}} - \bar{{x}}_j) / {text('sd')}(x_j)"),
            Equation("response", f"f_j(z) = a_j z + {bends}"),
            Equation("its weights", rf"a_j \sim {line}, \quad {others} \sim {bend}"),
        ]
