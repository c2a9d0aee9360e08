"""Draws chart descriptions with matplotlib, leaving its global settings as they were."""

import io
import math
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bayes_agri.sections import Band, Chart, Line, Mark, Panel, Points, Stems
from bayes_agri.series.spelling import spelled
from bayes_agri.series.timeline import Timeline

_WIDTH = 8.6  # inches
_MOST_AS_VECTORS = 5000  # points in one mark
_MOST_IN_A_LINE = 6  # of a legend
# Blue and orange stay apart for readers with any common colour blindness.
_COLOURS = {
    "data": "#2b2f33",
    "posterior": "#1668a8",
    "mode": "#d1600a",
    "prior": "#7d858c",
    "alarm": "#b3160c",
    "faint": "#b4bac0",
}
# Okabe and Ito's, without the yellow, and then three of Tol's.
_SERIES = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00",
    "#56b4e9", "#000000", "#882255", "#999933", "#332288",
)  # fmt: skip
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.parse_math": False,  # a column named $x_$ is text
    "text.usetex": False,
    "axes.edgecolor": "#9aa1a7",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "grid.color": "#e6e9eb",
    "xtick.color": "#555c62",
    "ytick.color": "#555c62",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "bayes-agri",
}


def _draw_mark(axes: Axes, mark: Mark) -> None:
    # A legend would leave out a name that starts with an underscore.
    label = f"\u200b{mark.label}" if mark.label.startswith("_") else mark.label
    style: dict[str, Any] = {"color": _COLOURS.get(mark.role), "label": label or None}
    style["rasterized"] = len(getattr(mark, "x", ())) > _MOST_AS_VECTORS
    if (colour := getattr(mark, "colour", None)) is not None:
        style["color"] = _SERIES[colour % len(_SERIES)]
    if isinstance(mark, Line):
        width = {"data": 0.9, "faint": 0.7, "chain": 0.5}.get(mark.role, 0.6 if mark.thin else 1.5)
        axes.plot(mark.x, mark.y, "--" if mark.dashed else "-", linewidth=width, **style)
    elif isinstance(mark, Points):
        axes.plot(mark.x, mark.y, "o", markersize=3.2 if len(mark.x) < 80 else 2, **style)
    elif isinstance(mark, Stems):
        # One broken line draws many times faster than a line for each.
        heights = np.outer(mark.y, [0.0, 1.0, np.nan]).ravel()
        axes.plot(
            np.repeat(mark.x, 3),
            heights,
            linewidth=min(2.5, 150 / len(mark.x)),
            solid_capstyle="butt",
            **style,
        )
    elif isinstance(mark, Band) and colour is not None:
        axes.fill_between(mark.x, mark.lower, mark.upper, alpha=mark.strength, linewidth=0, **style)
    elif isinstance(mark, Band):
        # Opaque tints, so that nested bands look as they do in the legend.
        tint = 1 - mark.strength * (1 - np.array(mpl.colors.to_rgb(style.pop("color"))))
        axes.fill_between(mark.x, mark.lower, mark.upper, color=tint, linewidth=0, **style)
    elif mark.vertical:
        axes.axvline(mark.at, linestyle="--", linewidth=1.5, **style)
    else:
        axes.axhline(mark.at, linewidth=0.7, **style)


def _label_times(axes: Axes, timeline: Timeline, columns: int) -> None:
    year = timeline.calendar.per_year
    whole_year = int(year) if year == int(year) else 1
    strides = [
        stride for stride in (1, 2, 3, 6) if stride < whole_year and whole_year % stride == 0
    ]
    strides += [whole_year * first * 10**power for power in range(9) for first in (1, 2, 5)]
    most_ticks = 70 // columns // (max(map(len, timeline.labels[:12])) + 2)
    stride = next(stride for stride in strides if len(timeline) / stride <= most_ticks)
    ticks = timeline.steps[timeline.steps % stride == 0]
    axes.set_xticks(ticks, spelled(timeline.calendar.index(ticks), timeline.spelling))
    margin = max(0.6, 0.01 * len(timeline))
    axes.set_xlim(timeline.steps[0] - margin, timeline.steps[-1] + margin)


def _draw_panel(axes: Axes, panel: Panel, columns: int) -> None:
    for mark in panel.marks:
        _draw_mark(axes, mark)
    if panel.ceiling is not None:
        least, most = axes.dataLim.intervaly
        least = max(least, -np.inf if panel.floor is None else panel.floor)
        most = min(most, panel.ceiling)
        if least < most:
            axes.set_ylim(least - 0.04 * (most - least), most + 0.04 * (most - least))
    plain = FuncFormatter(lambda value, _: f"{value:z,.12g}")
    axes.set_title(panel.title, parse_math=False)
    axes.set_ylabel(panel.y_label, parse_math=False)
    axes.set_xlabel(panel.x_label, parse_math=False)
    if panel.x_names:
        axes.set_xticks(range(len(panel.x_names)), panel.x_names)
        axes.set_xlim(-0.6, len(panel.x_names) - 0.4)
    elif panel.timeline is None:
        axes.xaxis.set(
            major_locator=MaxNLocator(
                6 if panel.is_counted else 4, steps=[1, 2, 5, 10], integer=panel.is_counted
            ),
            major_formatter=plain,
        )
    else:
        _label_times(axes, panel.timeline, columns)
    if panel.is_density or panel.y_range:
        axes.set(yticks=[], ylim=panel.y_range or (0, None))
        axes.spines["left"].set_visible(False)
    elif panel.is_log:
        axes.set_yscale("log")
        narrow = np.ptp(np.log10(axes.get_ylim())) < 2.5
        ticks = LogLocator(subs=(1, 2, 5) if narrow else (1,))
        axes.yaxis.set(major_locator=ticks, major_formatter=plain, minor_locator=NullLocator())
        axes.grid(axis="y")
    else:
        axes.yaxis.set(
            major_locator=MaxNLocator("auto", steps=[1, 2, 5, 10]), major_formatter=plain
        )
        axes.grid(axis="y")


def draw(chart: Chart, figure: Figure) -> Figure:
    rows = math.ceil(len(chart.panels) / chart.columns)
    with mpl.rc_context(_STYLE):
        figure.set_layout_engine("constrained")
        legend: dict[str, Any] = {}
        for place, panel in enumerate(chart.panels, 1):
            axes = figure.add_subplot(rows, chart.columns, place)
            _draw_panel(axes, panel, chart.columns)
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        lines = math.ceil(len(legend) / _MOST_IN_A_LINE)
        if legend:
            figure.legend(
                legend.values(),
                legend,
                loc="outside upper left",
                ncols=math.ceil(len(legend) / lines),
            )
        figure.set_size_inches(_WIDTH, rows * chart.panel_height + 0.3 * lines)
    return figure


def svg(chart: Chart) -> bytes:
    buffer = io.BytesIO()
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser supplies the font
        draw(chart, Figure()).savefig(buffer, format="svg", metadata={"Date": None})
    return buffer.getvalue()
