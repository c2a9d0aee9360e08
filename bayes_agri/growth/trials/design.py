"""A trial's layout: each row's treatment, season and block, and what that cannot tell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayes_agri.errors import InputError, listed, plural, unknown
from bayes_agri.series.regions import matched


def combinations(frame: pd.DataFrame, names: Sequence[str]) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's place among the combinations of those columns, and their labels."""
    texts = [" ".join(row) for row in frame[list(dict.fromkeys(names))].to_numpy()]
    places, labels = pd.factorize(np.array(texts, object))
    return places, tuple(labels)


def crossed(*places: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination that occurs, in their sorted order."""
    return np.unique(np.column_stack(places), axis=0, return_inverse=True)[1].ravel()


@dataclass(frozen=True)
class Design:
    """Blocks are within seasons, and plots within blocks and treatments."""

    treatments: np.ndarray  # each row's place in `treatment_labels`
    treatment_labels: tuple[str, ...]
    seasons: np.ndarray
    season_labels: tuple[str, ...]  # ("",) without a season column
    blocks: np.ndarray | None
    plots: np.ndarray | None  # None where each row is a plot of its own

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        treatment: Sequence[str],
        season: Sequence[str],
        block: str | None,
        plot: str | None,
    ) -> "Design":
        treatments, labels = combinations(frame, treatment)
        if len(labels) < 2:
            raise InputError(
                f"{listed(treatment)} holds only '{labels[0]}', so there is nothing to compare. "
                "Leave out --treatment, or add the other treatments' rows."
            )
        seasons, season_labels = combinations(frame, season)
        blocks, plots = (combinations(frame, [x] if x else [])[0] for x in (block, plot))
        return cls(
            treatments, labels, seasons, season_labels,
            crossed(seasons, blocks) if block else None,
            crossed(seasons, treatments, blocks, plots) if block or plot else None,
        )  # fmt: skip

    def treatment(self, label: object) -> int:
        """Its place. Labels match as text, whatever their letter case."""
        parts = label if isinstance(label, tuple | list) else [label]
        text = " ".join(str(part).removesuffix(".0").strip() for part in parts)
        for same in (str, matched):
            if same(text) in (known := [same(x) for x in self.treatment_labels]):
                return known.index(same(text))
        raise unknown("treatment", text, self.treatment_labels)

    def is_repeated(self, times: np.ndarray, seen: np.ndarray) -> bool:
        """Whether some plot is weighed at more than one time."""
        if self.plots is None:
            return False
        return bool(pd.Series(times[seen]).groupby(self.plots[seen]).nunique().max() > 1)

    def _unreplicated(self, times: np.ndarray, seen: np.ndarray) -> list[str]:
        """Those that never have two plots at one time, in one season or across them."""
        plots = np.arange(len(times)) if self.plots is None else self.plots
        rows = pd.DataFrame({"treatment": self.treatments, "time": times, "plot": plots})[seen]
        keys = ["treatment"] if self.is_repeated(times, seen) else ["treatment", "time"]
        most = rows.groupby(keys)["plot"].nunique().groupby("treatment").max()
        return [self.treatment_labels[x] for x in most.index[most < 2]]

    def _apart(self, places: np.ndarray, seen: np.ndarray) -> list[str]:
        """The treatments that no chain of shared blocks, or seasons, links to the most others."""
        meets = sparse.csr_array((np.ones(seen.sum()), (self.treatments[seen], places[seen])))
        sets = connected_components(meets @ meets.T)[1]
        return [
            self.treatment_labels[x] for x in np.flatnonzero(sets != np.bincount(sets).argmax())
        ]

    def warnings(self, times: np.ndarray, seen: np.ndarray) -> list[str]:
        found = []
        if alone := self._unreplicated(times, seen):
            rest = (
                "How plots differ is then taken from the other treatments."
                if len(alone) < len(self.treatment_labels)
                else "Nothing then tells a treatment's effect from its plot's, and the contrasts "
                "are not to be trusted."
            )
            found.append(
                f"{plural('Treatment', len(alone))} {listed(alone)} "
                f"{'has' if len(alone) == 1 else 'have'} no replicate: only one plot at a time. "
                f"{rest} Add plots, or check --plot."
            )
        for kind, places in (("season", self.seasons), ("block", self.blocks)):
            if places is not None and (apart := self._apart(places, seen)):
                return [
                    *found,
                    f"{plural('Treatment', len(apart))} {listed(apart)} "
                    f"{'is' if len(apart) == 1 else 'are'} confounded with the {kind}s, sharing "
                    f"none with the rest. So a contrast with the rest holds the difference between "
                    f"{kind}s too, and rests on how much those may differ. Check --{kind}.",
                ]
        return found
