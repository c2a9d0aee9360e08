"""The results of many series, as tidy tables, CSV files and JSON."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_agri.analyses.risk.regions import risk_section
from bayes_agri.errors import listed
from bayes_agri.evaluation.results import Results
from bayes_agri.forecasts.stepwise import Stepwise
from bayes_agri.many.groups import UNNAMED, Key
from bayes_agri.many.sketch import sketch_of
from bayes_agri.many.store import unpacked
from bayes_agri.many.sums import Sum, sum_of, term_of
from bayes_agri.report.exports import FORMAT, as_text, csv_tables, summary_of
from bayes_agri.sections import Line, Panel, Points, Section

Row = Mapping[str, Any]


Record = dict[str, Any]


def _panel(results: Results, whole: bool) -> Panel:
    """The family's own chart of the forecast, or else all the readings and their signal."""
    fit = results.leading
    if not isinstance(fit.problem, Stepwise) or (results.forecasts and not whole):
        return results.forecast_report.chart().panels[0]
    timeline, values = fit.problem.readings.timeline, fit.problem.scale.shown(fit.problem.readings)
    means = fit.components["signal"].means.mean(0)
    signal = Line(timeline.steps, fit.problem.scale.back(means), fit.estimate.role)
    return Panel("", [Points(timeline.steps, values, "data"), signal], timeline)


def record_of(results: Results, notes: Sequence[str], with_tables: bool) -> Record:
    """What is kept of one series' results. The draws are not, so memory stays level."""
    fit = results.leading
    times = results.readings.timeline.index.get_level_values("time")
    read = np.flatnonzero(~np.isnan(results.readings.values))
    # A finding with keys of its own in the JSON is what its family is for, as jumps are.
    has_finding = any(finding.summary for finding in results.findings[fit.estimate.method])
    in_words = results.lead or has_finding or not isinstance(fit.problem, Stepwise)
    labels = results.readings.timeline.labels
    tables = csv_tables(results) if with_tables else {}
    return {
        "summary": summary_of(results, notes),
        "name": results.readings.name,
        "model": fit.problem.model.in_words(),
        "last": labels[read[-1] if times.is_monotonic_increasing else read[times[read].argmax()]],
        # Only where the forecast's first row would not be the answer.
        "answer": results.answer[0] if in_words else "",
        "sketch": sketch_of(_panel(results, has_finding)),
        "term": term_of(results),
        "tables": {name: content.decode() for name, content in tables.items()},
    }


def by_text(texts: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """From pairs of a series and a text: each text once, with the series that share it."""
    shared: dict[str, list[str]] = {}
    for name, text in texts:
        shared.setdefault(text, []).append(name)
    return shared


def has_converged(summary: Row) -> bool:
    return all(fit["converged"] for fit in summary["fits"].values())


def _tables_of(summary: Row) -> dict[str, list[Row]]:
    """One series' JSON, as the rows of its CSV files."""
    fits, unit = summary["fits"], {"unit": summary["unit"]} if summary["unit"] else {}
    tables: dict[str, Any] = {
        "forecast": [{"method": m, **row, **unit} for m in fits for row in fits[m]["forecast"]],
        "parameters": [
            {"method": m, "parameter": name, **row}
            for m in fits
            for name, row in fits[m]["parameters"].items()
        ],
    }
    for name, entry in summary.items():
        lists = entry.values() if isinstance(entry, dict) else [entry]
        for rows in lists if name not in ("fits", "model") else ():
            if isinstance(rows, list) and rows and isinstance(rows[0], dict):
                tables[name] = rows
    leading = list(fits)[-1]

    def marked(row: Row) -> Row:
        row = {"method": leading, **row}
        own = fits.get(row["method"], {}).get("converged")
        return {**row, "converged": row.get("converged", own)}

    return {name: list(map(marked, rows)) for name, rows in tables.items() if rows}


def _records(table: pd.DataFrame) -> list[Row]:
    return table.astype(object).where(table.notna() & (table != np.inf), None).to_dict("records")


def _csv(rows: Iterable[Iterable[Any]]) -> bytes:
    buffer = io.StringIO()
    # The writer quotes a lone carriage return only if its own line ends hold one.
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(row)
        buffer.write(line.getvalue()[:-2] + "\n")
    return buffer.getvalue().encode()


def _frame_csv(table: pd.DataFrame) -> bytes:
    rows = [list(table), *(row.values() for row in _records(table))]
    return _csv(map(as_text, row) for row in rows)


@dataclass(frozen=True)
class ManyResults:
    """Every series' record, packed, with the tables and files that they make together."""

    by: tuple[str, ...]
    keys: Mapping[str, Key]
    packed: Mapping[str, bytes]  # a record for each series that was fitted
    failed: Mapping[str, str]
    level: float
    notes: Sequence[str] = ()  # about the input
    own_warnings: Sequence[str] = ()
    pooling: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    total: Sum | None = None
    resumed: int = 0

    def records(self) -> Iterator[tuple[str, Record]]:
        return ((name, unpacked(content)) for name, content in self.packed.items())

    @cached_property
    def briefs(self) -> dict[str, Record]:
        """Each record without its bulk."""
        kept = ("n", "missing", "missing_codes", "estimated", "unit", "notes", "warnings", "fits")
        return {
            name: {key: record[key] for key in ("name", "model", "last", "answer")}
            | {key: record["summary"].get(key) for key in kept}
            for name, record in self.records()
        }

    @property
    def unconverged(self) -> list[str]:
        return [name for name, brief in self.briefs.items() if not has_converged(brief)]

    @property
    def warnings(self) -> list[str]:
        """About the run as a whole. Each series has its own as well."""
        warnings = list(self.own_warnings)
        taken = dict.fromkeys(brief["name"] for brief in self.briefs.values())
        if len(taken) > 1 and self.by != (UNNAMED,):
            warnings.append(f"The series come from different columns, {listed(taken)}. Give --y.")
        if self.failed:
            warnings.append(
                f"{len(self.failed):,} of {len(self.keys):,} series failed: {listed(self.failed)}."
            )
        if unconverged := self.unconverged:
            warnings.append(
                f"The fit did not converge for {listed(unconverged)}: do not rely on their figures."
            )
        return [*warnings, *(self.total.warnings if self.total else ())]

    def sum(self, weights: Mapping[str, float] | None, level: float, seed: int) -> Sum:
        terms = {name: record["term"] for name, record in self.records()}
        return sum_of(dict.fromkeys(self.keys) | terms, weights, level, seed)

    def _key_columns(self, taken: Iterable[str]) -> list[str]:
        return [f"by_{name}" if name in set(taken) else name for name in self.by]

    def _tidy(self, rows: Iterable[tuple[str, Row]]) -> pd.DataFrame:
        names, cells = zip(*rows, strict=True)
        table = pd.DataFrame(list(cells))
        empty = table.columns[table.isna().all()]
        # Beside a blank, whole numbers would else turn into fractions.
        kind = object if any(None in key for key in self.keys.values()) else None
        own = [self.keys[name] for name in names]
        keys = pd.DataFrame(own, columns=self._key_columns(table), dtype=kind)
        return pd.concat([keys, table.astype(dict.fromkeys(empty, float))], axis=1)

    def overview(self) -> pd.DataFrame:
        """A row for every series, the failed ones too."""

        def row(name: str) -> Row:
            if (brief := self.briefs.get(name)) is None:
                return {"status": "failed", "remarks": self.failed[name]}
            return {
                "status": "fitted" if has_converged(brief) else "not converged",
                **{key: brief[key] for key in ("n", "missing", "estimated", "last", "unit")},
                "remarks": " ".join(brief["warnings"]),
            }

        table = self._tidy((name, row(name)) for name in self.keys)
        table = table.astype(dict.fromkeys(["n", "missing", "estimated"], "Int64"))
        table["remarks"] = table.pop("remarks")
        return table.drop(columns=["unit"] if table["unit"].isna().all() else [])

    def tidy(self, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
        """A table of each series, one beneath another, with its key in front."""
        return self._tidy((name, row) for name, x in tables.items() for row in _records(x))

    @cached_property
    def table_names(self) -> list[str]:
        names = {name: None for _, x in self.records() for name in _tables_of(x["summary"])}
        return [*names, "overview", *(["pooling"] if self.pooling else [])]

    def table(self, name: str) -> pd.DataFrame:
        if name in ("overview", "pooling"):
            return self.overview() if name == "overview" else self.tidy(self.pooling)
        return self._tidy(
            (series, row)
            for series, record in self.records()
            for row in _tables_of(record["summary"]).get(name, ())
        )

    def _stacked(self, texts: Mapping[str, str]) -> bytes:
        """Each series' own CSV file, one beneath another, with its key in front."""
        headers = (next(csv.reader(io.StringIO(text, newline=""))) for text in texts.values())
        columns = list(dict.fromkeys(column for header in headers for column in header))
        rows = (
            [*map(as_text, self.keys[name]), *map(row.get, columns)]
            for name, text in texts.items()
            for row in csv.DictReader(io.StringIO(text, newline=""))
        )
        return _csv([[*map(as_text, self._key_columns(columns)), *columns]]) + _csv(rows)

    def csv_files(self) -> dict[str, bytes]:
        texts: dict[str, dict[str, str]] = {}
        for name, record in self.records():
            for file, text in record["tables"].items():
                texts.setdefault(file, {})[name] = text
        files = {file: self._stacked(own) for file, own in texts.items()}
        files["overview.csv"] = _frame_csv(self.overview())
        files |= {"pooling.csv": _frame_csv(self.tidy(self.pooling))} if self.pooling else {}
        return files | {f"{name}.csv": _frame_csv(x) for name, x in self._of_sum.items()}

    @property
    def _of_sum(self) -> dict[str, pd.DataFrame]:
        tables = {"sum": self.total.table, "sum_risk": self.total.risk} if self.total else {}
        return {name: table for name, table in tables.items() if table is not None}

    def risk(self, most: int | None = None) -> Section | None:
        """If it was asked for; with the `most` first series."""
        each = {}
        for name, record in self.records():
            if rows := record["summary"].get("risk"):
                table = pd.DataFrame(rows).fillna(np.nan)
                each[name] = table[table["method"] == list(record["summary"]["fits"])[-1]]
        return risk_section(each, self._of_sum.get("sum_risk"), most) if each else None

    def summary_json(self) -> str:
        summary: dict[str, Any] = {
            "format": FORMAT,
            "by": self.by,
            "level": self.level,
            "notes": self.notes,
            "warnings": self.warnings,
            "series": {name: record["summary"] for name, record in self.records()},
            "failed": self.failed,
        }
        summary |= {name: _records(table) for name, table in self._of_sum.items()}
        summary |= {"pooling": _records(self.tidy(self.pooling))} if self.pooling else {}
        return json.dumps(summary, indent=2, allow_nan=False, default=str) + "\n"
