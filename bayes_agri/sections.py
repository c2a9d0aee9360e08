"""Neutral descriptions of tables and charts, from which the page and the CSV files are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from bayes_agri.formatting import rounded
from bayes_agri.series.timeline import Timeline

# What a mark stands for. The report chooses the look, so that it is the same on every chart.
Role = Literal["data", "posterior", "mode", "prior", "chain", "alarm", "faint"]


@dataclass(frozen=True)
class Line:
    x: np.ndarray
    y: np.ndarray
    role: Role
    label: str = ""
    dashed: bool = False
    colour: int | None = None  # its place among several series, in place of its role's look
    thin: bool = False


@dataclass(frozen=True)
class Points:
    x: np.ndarray
    y: np.ndarray
    role: Role
    label: str = ""
    colour: int | None = None


@dataclass(frozen=True)
class Band:
    x: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    role: Role
    label: str = ""
    strength: float = 0.2
    colour: int | None = None


@dataclass(frozen=True)
class Rule:
    """A line across the whole panel."""

    at: float
    role: Role
    label: str = ""
    vertical: bool = True


@dataclass(frozen=True)
class Stems:
    """A bar from zero to each value."""

    x: np.ndarray
    y: np.ndarray
    role: Role
    label: str = ""


Mark = Line | Points | Band | Rule | Stems


@dataclass(frozen=True)
class Panel:
    title: str
    marks: Sequence[Mark]
    timeline: Timeline | None = None  # where given, x holds its step numbers
    y_label: str = ""
    is_density: bool = False
    y_range: tuple[float, float] | None = None  # where given, height has no meaning
    x_label: str = ""
    is_log: bool = False  # the vertical axis
    floor: float | None = None  # what lies beyond these is cut off
    ceiling: float | None = None
    is_counted: bool = False  # x holds whole numbers
    x_names: Sequence[str] = ()  # for the whole numbers from 0


@dataclass(frozen=True)
class Chart:
    caption: str
    panels: Sequence[Panel]
    columns: int = 1
    panel_height: float = 2.0  # inches


@dataclass(frozen=True)
class Table:
    """A table as it is shown. Cells that are not yet text are rounded."""

    caption: str
    frame: pd.DataFrame
    is_text: bool = False  # words to align left, not numbers to align right

    def __post_init__(self) -> None:
        shown = self.frame.map(lambda x: rounded(x) if isinstance(x, float) else str(x))
        object.__setattr__(self, "frame", shown.rename(columns=str))


class Equation(NamedTuple):
    label: str  # what it is of, such as "level"; may be empty
    latex: str


@dataclass(frozen=True)
class Equations:
    caption: str
    rows: Sequence[Equation]

    @property
    def latex(self) -> str:
        """All of them, to paste into a paper that loads amsmath."""
        lines = " \\\\\n".join(f"  & {row.latex}" for row in self.rows)
        return f"\\begin{{align}}\n{lines}\n\\end{{align}}"


Item = str | Chart | Table | Equations


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]


@dataclass(frozen=True)
class Finding:
    """An analysis of a fit: its part of the page, and its raw tables, the main one first."""

    section: Section
    tables: Mapping[str, pd.DataFrame]
    summary: Mapping[str, object] = field(default_factory=dict)  # its own keys of the JSON
    is_detail: bool = False  # then it comes late on the page, and not in the terminal
    leads: bool = False  # then its first paragraph is the answer, ahead of the forecast
    warnings: Sequence[str] = ()
    opens: bool = False  # then the page opens with its first chart, and any first paragraph
