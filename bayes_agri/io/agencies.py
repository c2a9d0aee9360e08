"""What each agency means by its download: its keys, units, flags and codes.

An agency is one entry in `AGENCIES`. Values stay in the unit that they were published in.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from bayes_agri.io.marks import FOOTNOTE, Legend
from bayes_agri.io.sheet import Layout
from bayes_agri.series.names import find_name
from bayes_agri.series.remarks import UNIT_NAMES


class Agency(NamedTuple):
    """How to know a publisher's download, what its codes mean, and how to tidy it."""

    name: str
    recognises: Callable[[Layout], object]
    legend: Callable[[Layout], Legend]
    tidied: Callable[[Layout], Layout] = lambda layout: layout


def _column(layout: Layout, *names: str) -> str | None:
    return next(filter(None, (find_name(layout.columns, name) for name in names)), None)


def _says(layout: Layout, pattern: str) -> re.Match[str] | None:
    return re.search(pattern, layout.margin, re.MULTILINE | re.IGNORECASE)


def _mapped(cells: Sequence[str], change: Callable[[str], str]) -> list[str]:
    changed = {cell: change(cell) for cell in set(cells)}
    return [changed[cell] for cell in cells]


def _with_columns(layout: Layout, columns: Mapping[str, Sequence[str]]) -> Layout:
    return layout._replace(columns={**layout.columns, **columns})


def _with_unit_from(layout: Layout, name: str | None, pattern: str) -> Layout:
    """With a column "Unit": what `pattern` finds in each label of the column `name`."""

    def unit_in(label: str) -> str:
        match = re.search(pattern, label, re.IGNORECASE)
        return match[match.lastindex or 0] if match else ""

    if name is None or _column(layout, *UNIT_NAMES):
        return layout
    return _with_columns(layout, {"Unit": _mapped(layout.columns[name], unit_in)})


def _with_units(layout: Layout, units: Iterable[tuple[str, str]]) -> Layout:
    return layout._replace(units={**layout.units, **dict(units)})


_IN_BRACKETS = r"\(([^()]+)\)$"


# USDA Quick Stats: the glossary of its abbreviations.

_QUICK_STATS = Legend(zeros={"(Z)": "less than half the unit shown"})


def _quick_stats(layout: Layout) -> Layout:
    item = _column(layout, "Data Item", "short_desc")
    return _with_unit_from(layout, item, r"MEASURED IN (.+)$|- (ACRES|OPERATIONS)\b")


# FAOSTAT: the flags' descriptions in its downloads, since 2022 and before.

_FAOSTAT = Legend(
    flags={
        "B": "break in the series",
        **dict.fromkeys(["E", "F"], "estimated value"),
        **dict.fromkeys(["I", "Im"], "imputed value"),
        **dict.fromkeys(["T", "*"], "unofficial figure"),
        "P": "provisional value",
    },
    voids=dict.fromkeys("MO", "missing value"),
    flag_columns=["Flag", "Símbolo", "Symbole"],
)


def _is_faostat(layout: Layout) -> object:
    """In English, Spanish or French."""
    about = (
        "Area",
        "Element",
        "Item",
        "Área",
        "Elemento",
        "Producto",
        "Zone",
        "Élément",
        "Produit",
    )
    keys = sum(bool(_column(layout, name)) for name in (*about, "Element Code", "Flag Description"))
    return keys > 1 and _column(layout, *_FAOSTAT.flag_columns, "Flag Description")


def _faostat(layout: Layout) -> Layout:
    """A download may have the flags' descriptions without their letters."""
    if _column(layout, "Flag") or not (words := _column(layout, "Flag Description")):
        return layout
    is_missing = re.compile("missing|not available", re.IGNORECASE).search
    flags = _mapped(layout.columns[words], lambda text: "M" if is_missing(text) else "")
    return _with_columns(layout, {"Flag": flags})


# Eurostat: its list of observation flags. A value may have several, as in "6.83 ep".

_EUROSTAT = Legend(
    flags={
        "b": "break in the series",
        "c": "confidential",
        "d": "definition differs",
        "e": "estimated value",
        "f": "forecast",
        "i": "imputed value",
        "n": "not significant",
        "p": "provisional value",
        "r": "revised",
        "s": "estimated value",
        "u": "low reliability",
        "@C": "confidential",
    },
    voids={"m": "missing value", "z": "not applicable"},
    flag_columns=["OBS_FLAG"],
    joins_flags=True,
)


def _eurostat_key(layout: Layout) -> str | None:
    """The first heading lists the dimensions, as in freq,crops,geo\\TIME_PERIOD."""
    return next((x for x in layout.columns if re.search(r"\\time(_period)?$", x, re.I)), None)


def _eurostat(layout: Layout) -> Layout:
    if (key := _eurostat_key(layout)) is None:
        return layout
    names = [name.strip() for name in key.rpartition("\\")[0].split(",")]
    labels = [cell.split(",") for cell in layout.columns[key]]
    if any(len(own) != len(names) for own in labels):
        return layout
    split = {name: [own[j].strip() for own in labels] for j, name in enumerate(names)}
    rest = {name: cells for name, cells in layout.columns.items() if name != key}
    # The whole key stays, to choose a series in one word.
    return layout._replace(columns={**split, **rest, key: layout.columns[key]})


# Statistics Canada: its standard table symbols.

_STATCAN = Legend(
    flags={
        "p": "provisional value",
        "r": "revised",
        "s": "rounded to zero",
        "t": "terminated",
        "E": "use with caution",
        **dict.fromkeys("ABCD", "of acceptable quality or better"),
    },
    voids={"F": "too unreliable to be published", "x": "suppressed"},
    gaps=["x", "F", "<LOD"],
    flag_columns=["STATUS", "SYMBOL", "SYMBOLE"],
    joins_flags=True,
)
_SCALE_NAMES = ("SCALAR_FACTOR", "FACTEUR SCALAIRE")


def _is_statcan(layout: Layout) -> object:
    return (
        _column(layout, *_SCALE_NAMES)
        or (_column(layout, "REF_DATE") and _column(layout, "GEO"))
        or _says(layout, r"^How to cite: Statistics Canada|^Table: \d\d-\d\d-\d{4}")
        or (_says(layout, "^Frequency: ") and _says(layout, r"^Geography\b"))
    )


def _statcan_scaled(layout: Layout, scale: str) -> Layout:
    """The scale factor goes into the unit, as in "thousands of Dollars"."""
    unit = _column(layout, "UOM", "UNITÉ DE MESURE")
    scales = layout.columns[scale]
    units = [
        own if times.lower() in ("", "units", "unités") else " of ".join(filter(None, [times, own]))
        for times, own in zip(
            scales, layout.columns[unit] if unit else [""] * len(scales), strict=True
        )
    ]
    return layout._replace(columns={"Unit": units, **layout.columns})


def _statcan(layout: Layout) -> Layout:
    """As displayed, a label ends in the numbers of its footnotes, and a heading in its unit."""
    if scale := _column(layout, *_SCALE_NAMES):
        return _statcan_scaled(layout, scale)
    footnotes = re.findall(r"^(\d{1,3}) ", layout.margin.partition("Footnotes:")[2], re.MULTILINE)
    marks = re.compile(rf"(?<=\D)(?: (?:{'|'.join(footnotes) or '(?!)'}))+$")
    for name, cells in layout.columns.items():
        if name in ("time", "value"):
            continue
        labels = _mapped(cells, lambda cell: marks.sub("", cell))
        if len(set(labels)) == len(set(cells)):
            layout = _with_columns(layout, {name: labels})
        if name != "Geography" and all(re.search(_IN_BRACKETS, x) for x in set(labels)):
            layout = _with_unit_from(layout, name, _IN_BRACKETS)
    return layout


# IBGE's SIDRA: the legend below each download.

_SIDRA = Legend(gaps=["X"], zeros={"-": "zero, by IBGE's legend"})


def _sidra(layout: Layout) -> Layout:
    if not _column(layout, "Variável") and (title := _says(layout, "^Variável - (.+)$")):
        rows = len(next(iter(layout.columns.values())))
        layout = layout._replace(columns={"Variável": [title[1]] * rows, **layout.columns})
    if not _column(layout, "value", "Valor"):
        return layout
    return _with_unit_from(layout, _column(layout, "Variável"), f"{_IN_BRACKETS}|(percentual)")


# KNMI: the legend above each download.

_KNMI_LINE = re.compile(r"^#? *([A-Z][A-Z\d]*) +[=:] (.*)$", re.MULTILINE)


def _knmi_legend(layout: Layout) -> Legend:
    traces = [
        x for x, text in _KNMI_LINE.findall(layout.margin) if re.search("-1 (voor|for) <", text)
    ]
    return Legend(zeros={"-1": "too little to measure, by KNMI's legend"}, columns=traces)


def _knmi(layout: Layout) -> Layout:
    units = (
        (name, "".join(found[-1]))  # English comes after Dutch
        for name, text in _KNMI_LINE.findall(layout.margin)
        if (found := re.findall(r"\(in ([^()]+)\)|in \(([^()]+)\)", text))
    )
    return _with_units(layout, units)


# NASA POWER and NOAA's palaeoclimate template: each file's own header.


def _stated_code(layout: Layout) -> Legend:
    stated = _says(layout, r"(?:value for missing .*|Missing[_ ]Values?): *(\S+)$")
    return Legend(missing=[stated[1]] if stated else [])


def _power(layout: Layout) -> Layout:
    units = dict(re.findall(rf"^([A-Z][A-Z\d_]+) .*{_IN_BRACKETS}", layout.margin, re.MULTILINE))
    if (name := _column(layout, "PARAMETER")) and not _column(layout, *UNIT_NAMES):
        return _with_columns(layout, {"Unit": [units.get(x, "") for x in layout.columns[name]]})
    return _with_units(layout, units.items())


# Anyone else: the usual letters, and whatever the notes below the table explain.


def _own_legend(layout: Layout) -> Legend:
    flags = {"p": "provisional value", "e": "estimated value", "r": "revised"}
    explained = re.findall(
        r"^([a-df¹²³⁴⁵⁶⁷⁸⁹])(?:[ :=).]+|(?<![a-z]))\w", layout.margin, re.MULTILINE
    )
    flags |= dict.fromkeys(explained, FOOTNOTE)
    zero = _says(
        layout,
        r"^['\"(]?([-\u2013\u2014])['\")]?[ :=]+(?:true |absolute )?(?:zero|nil|nichts)\b",
    )
    zeros = {zero[1]: "zero, by the file's legend"} if zero else {}
    return _stated_code(layout)._replace(flags=flags, zeros=zeros)


AGENCIES = (
    Agency(
        "USDA Quick Stats",
        lambda layout: _column(layout, "Data Item", "short_desc"),
        lambda _: _QUICK_STATS,
        _quick_stats,
    ),
    Agency(
        "FAOSTAT",
        _is_faostat,
        lambda _: _FAOSTAT,
        _faostat,
    ),
    Agency(
        "Eurostat",
        lambda layout: _eurostat_key(layout) or _column(layout, "OBS_FLAG"),
        lambda _: _EUROSTAT,
        _eurostat,
    ),
    Agency("Statistics Canada", _is_statcan, lambda _: _STATCAN, _statcan),
    Agency(
        "IBGE's SIDRA",
        lambda layout: _says(layout, r"^Variável - |^Tabela \d+ - (?s:.*)^Fonte: IBGE"),
        lambda _: _SIDRA,
        _sidra,
    ),
    Agency(
        "KNMI",
        lambda layout: _KNMI_LINE.search(layout.margin) and _column(layout, "STN", "YYYYMMDD"),
        _knmi_legend,
        _knmi,
    ),
    Agency("NASA POWER", lambda layout: _says(layout, "NASA/POWER"), _stated_code, _power),
)


def as_meant(layout: Layout) -> tuple[Layout, Legend]:
    """The table with its agency's keys and units, and the legend to read its cells by."""
    for agency in AGENCIES:
        if agency.recognises(layout):
            layout = agency.tidied(layout).adding(
                [f"Read the file as a download of {agency.name}."]
            )
            return layout, agency.legend(layout)
    return layout, _own_legend(layout)
