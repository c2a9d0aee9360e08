"""All that is found from one table of rings, for Python and for the command alike."""

from dataclasses import dataclass

import pandas as pd

from bayes_agri.rings import report, response_report
from bayes_agri.rings.chronology import Chronology
from bayes_agri.rings.response import Response
from bayes_agri.sections import Chart, Section
from bayes_agri.series.remarks import warnings_in

ALL_MONTHS = "Jan-Dec"  # of the weather's columns, from which a response takes its own


@dataclass(frozen=True)
class Study:
    chronology: Chronology
    response: Response | None
    notes: list[str]
    warnings: list[str]

    @classmethod
    def of(
        cls, found: Chronology, monthly: pd.DataFrame | None, months: object, seed: int
    ) -> "Study":
        """`monthly` has a row for each calendar year, and columns such as rain_07."""
        if monthly is None:
            return cls(found, None, found.cores.notes, found.warnings)
        notes = [*found.cores.notes, *monthly.attrs.get("notes", ())]
        response = Response.of(found.table, monthly, months, seed, found.level)
        warnings = [*found.warnings, *warnings_in(monthly.attrs), *response.warnings]
        return cls(found, response, notes, warnings)

    @property
    def title(self) -> str:
        years = self.chronology.cores.years
        what = "Ring chronology" + (" and its response to the climate" if self.response else "")
        return f"{what}, {years[0]} to {years[-1]}"

    @property
    def answer(self) -> list[str]:
        """The climate comes first, where it was asked about."""
        of_climate = response_report.answer(self.response) if self.response else []
        return [*of_climate, *report.answer(self.chronology)]

    @property
    def chart(self) -> Chart:
        if self.response:
            return response_report.response_chart(self.response, self.chronology.level)
        return report.main_chart(self.chronology)

    @property
    def sections(self) -> list[Section]:
        """What follows the answer and its chart."""
        found, sections = self.chronology, []
        if self.response:
            sections.append(response_report.response_section(self.response, found.level))
            sections.append(Section("The chronology", [report.main_chart(found)]))
        if found.parameters is not None:
            parts = (report.strength_section, report.cores_section, report.method_section)
            sections += [part(found) for part in parts]
        return sections

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        found, cores = self.chronology, self.chronology.cores
        tables = {"chronology": found.table}
        if self.response:
            tables["response"] = self.response.table
        if found.parameters is None:
            return tables
        indices = pd.DataFrame(cores.indices, pd.Index(cores.years, name="time"), cores.names)
        return tables | {
            "cores": found.of_cores,
            "indices": indices.reset_index(allow_duplicates=True),
            "parameters": found.parameters,
        }
