"""Tables with a column for each time, which are stacked into a row for each value.

The header may have several rows, and the file several such tables, one below another:

    Variable - Area                              <- a title
    Region   North             South             <- a group, named at its left
    Crop     2010  2011  2012  2010  2011  2012  <- the keys' names, and the times
             ha                                  <- a row of subheadings
    Barley   130   124   115   89    89    88
"""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from bayes_agri import limits
from bayes_agri.errors import InputError, listed
from bayes_agri.io import sheet
from bayes_agri.io.blocks import block_labels, block_note, carried_down
from bayes_agri.io.cells import is_gap, is_reading, is_time, ungrouped_year
from bayes_agri.io.headings import Headings, time_headings
from bayes_agri.io.sheet import RULE, STUDIED_ROWS, Layout, Row, free_name
from bayes_agri.series.names import folded
from bayes_agri.series.time_columns import TIME_NAMES
from bayes_agri.series.time_forms import label_as, month_number
from bayes_agri.series.totals import TOTAL

STACKED = "The times run across the columns, which were stacked as one column of values."
_MOST_HEADER_ROWS = 4  # above the times, and below them
_FLAGGED = re.compile(r"(?:[-+]?\d[\d., ]*|[.:]{1,3}) ?[^\d]{1,4}|[FxX]r?")


@dataclass
class _Block:
    header: Row
    headings: Headings
    titles: list[Row]
    above: list[Row]
    below: list[Row] = field(default_factory=list)
    body: list[Row] = field(default_factory=list)
    sections: list[Row] = field(default_factory=list)  # lone words that head the rows below

    @property
    def start(self) -> int:
        """The first column that is not a key."""
        return min([self.headings.times[0], *self.headings.unclear, *self.headings.totals])

    @property
    def rows(self) -> list[Row]:
        return [*self.above, self.header, *self.below]


def _is_value(cell: str) -> bool:
    return bool(cell) and (is_reading(cell) or is_gap(cell) or bool(_FLAGGED.fullmatch(cell)))


def _values(row: Row, places: Sequence[int]) -> int:
    """How many of the places hold a value, counted up to two."""
    if RULE.fullmatch("".join(row.cells)):
        return 0
    return len(list(itertools.islice(filter(_is_value, map(row.at, places)), 2)))


def _ungrouped(header: Row) -> Row:
    """A sheet's format may write a year as 2,010."""
    return Row(header.line, list(map(ungrouped_year, header.cells)))


def _first_header(rows: Sequence[Row]) -> tuple[int, Headings] | None:
    """The first row with three readings, if they are times and no row of names stands over them."""
    counts = (sum(map(is_reading, row.cells)) for row in rows[:STUDIED_ROWS])
    place = next((i for i, count in enumerate(counts) if count >= 3), None)
    if place is None or (headings := time_headings(_ungrouped(rows[place]).cells)) is None:
        return None
    for row in rows[max(place - 3, 0) : place]:
        names = [row.at(j) for j in headings.times]
        if all(names) and len(set(names)) == len(names):
            return None
    for j, name in enumerate(rows[place].cells):
        later = {
            row.at(j) for row in rows[place + 1 : STUDIED_ROWS] if _values(row, headings.times)
        }
        if folded(name) in TIME_NAMES and sum(map(is_time, later)) > max(len(later) / 2, 1):
            return None  # the time runs down, so the headings are names of bands or cores
    return place, headings


def _opened(header: Row, headings: Headings, before: list[Row]) -> _Block:
    """Of the rows `before` a header, those next to it that reach over the times belong to it."""
    above: list[Row] = []
    for row in before[: -_MOST_HEADER_ROWS - 1 : -1]:
        if row.line != header.line - len(above) - 1 or not row.at(headings.times[0]):
            break
        above.insert(0, row)
    return _Block(_ungrouped(header), headings, before[: len(before) - len(above)], above)


def _is_subheading(row: Row, block: _Block) -> bool:
    keys = zip(row.cells[: block.start], block.header.cells, strict=False)
    return (
        not block.body
        and len(block.below) < _MOST_HEADER_ROWS
        and bool(row.at(block.headings.times[0]))
        and all(cell in ("", name) or folded(cell) in ("unit", "units") for cell, name in keys)
        and not _values(row, block.headings.times)
        and not RULE.fullmatch("".join(row.cells))
    )


def _is_header_again(row: Row, first: _Block) -> bool:
    """By the keys' names, or by the times."""
    start, times = first.start, first.headings.times
    keys = [list(map(str.casefold, x.cells[:start])) for x in (row, first.header)]
    if any(keys[0]) and keys[0] == keys[1]:
        return _values(row, times) > 1
    return all(ungrouped_year(row.at(j)) == first.header.at(j) for j in times)


def _is_data(row: Row, block: _Block, follows_words: bool) -> bool:
    """A lone value in the second cell is likelier a note below words, or as in "Released,2024"."""
    if (count := _values(row, block.headings.times)) != 1:
        return count > 1
    is_like_note = (follows_words or is_time(row.at(1))) and not any(row.cells[2:])
    return not (is_like_note or row.first.startswith("#"))


def _with_sections(keys: sheet.Columns, block: _Block) -> sheet.Columns:
    """Where the keys repeat under lone words such as Area and Yield, those are a key too."""
    rows = list(zip(*keys.values(), strict=True))
    if not block.sections or len(set(rows)) == len(rows):
        return keys
    lines = [x.line for x in block.sections]
    titles = ["untitled", *(x.first for x in block.sections)]
    own = [titles[bisect.bisect(lines, row.line)] for row in block.body]
    return {free_name("block", keys, "title"): own, **keys}


def _blocks(
    rows: Sequence[Row], first: int, headings: Headings, source: str
) -> tuple[list[_Block], list[Row]]:
    """The tables, and the rows below the last one."""
    blocks, words = [_opened(rows[first], headings, list(rows[:first]))], list[Row]()
    for row in rows[first + 1 :]:
        block = blocks[-1]
        if _is_header_again(row, blocks[0]):
            if (again := time_headings(_ungrouped(row).cells)) is None:
                raise InputError(
                    f"In {source}, {row.quoted()} starts like the header, but does not go on with "
                    "times in order. Correct it."
                )
            names = {name.casefold(): name for name in blocks[0].header.cells}
            header = Row(row.line, [names.get(cell.casefold(), cell) for cell in row.cells])
            blocks.append(_opened(header, again, words))
            words = []
        elif _is_subheading(row, block):
            block.below.append(row)
        elif _is_data(row, block, follows_words=bool(words)):
            block.body += [*(x for x in words if _values(x, block.headings.times)), row]
            block.sections += [x for x in words[-1:] if x.text == x.first]
            words = []
        else:
            words.append(row)
    return [block for block in blocks if block.body], words


def _spread(row: Row, places: Sequence[int]) -> list[str]:
    """A heading holds for the empty cells to its right."""
    filled = sheet.carried_on(map(row.at, range(places[0], places[-1] + 1)))
    return [filled[j - places[0]] for j in places]


def _value_places(block: _Block) -> list[int]:
    """The times' columns, and those that a subheading puts under the time to their left."""
    places, times = list[int](), set(block.headings.times)
    for j in range(block.headings.times[0], max(len(row.cells) for row in block.rows)):
        follows = places and places[-1] == j - 1 and not block.header.at(j)
        if j in times or (follows and any(row.at(j) for row in block.below)):
            places.append(j)
    return places


def _name_for(labels: Sequence[str], is_below: bool) -> str | None:
    """For a row of headings that has none. One heading above them all is only a caption."""
    distinct = set(labels)
    if len(distinct) == 1:
        return "unit" if is_below else None
    if 2 * sum(bool(month_number(x)) for x in distinct) > len(distinct):
        return "month"
    if 2 * sum(bool(label_as("quarter", f"2000 {x}")) for x in distinct) >= len(distinct):
        return "quarter"
    return "heading"


def _groups(block: _Block, places: Sequence[int], taken: Sequence[str]) -> dict[str, list[str]]:
    """For each other row of the header, its name and its label over each of the `places`."""
    groups: dict[str, list[str]] = {}
    listed_names: dict[int, str] = {}
    for i, row in enumerate(block.rows):
        labels = _spread(row, places)
        # SIDRA's first row names the others, as in "Year x Crop".
        names = labels[0].split(" x ")
        if i == 0 and len(set(labels)) == 1 and len(names) == len(block.rows) - 1 > 0:
            listed_names = dict(enumerate(names, 1))
        elif row is not block.header:
            own = (x for x in row.cells[: block.start] if x and x not in taken)
            name = listed_names.get(i) or next(own, None) or _name_for(labels, row in block.below)
            if name:
                groups[free_name(name.removesuffix(":"), [*taken, *groups], "2")] = labels
    return groups


def _keys(block: _Block, places: Sequence[int], source: str) -> sheet.Columns:
    """The columns that say what a row is, and any others that are not about a time."""
    width = max(len(row.cells) for row in block.rows)
    sheet.require_width(block.body, width, source)
    skipped = {*places, *block.headings.totals, *block.headings.unclear, *block.headings.remarks}
    kept = [j for j in range(width) if j not in skipped]
    names = [block.header.at(j) for j in kept]
    if block.above and not any(names):  # the keys' names stand in the top row
        names = [block.above[0].at(j) for j in kept]
    body = [Row(row.line, [row.at(j) for j in kept]) for row in block.body]
    return sheet.named_columns([name.removeprefix("#").strip() for name in names], body, source)


def _stacked(block: _Block, source: str) -> Layout:
    places, flags, header = _value_places(block), block.headings.flags, block.header
    limits.CELLS.check(len(places) * len(block.body), source)
    notes = []
    firsts = [row.first for row in block.body]
    if len(firsts) > 3 and TOTAL.fullmatch(firsts[-1]) and firsts.count(firsts[-1]) == 1:
        notes.append(f"Left out {block.body.pop().quoted()}.")
    keys, carried = carried_down(_keys(block, places, source))
    keys = _with_sections(keys, block)
    groups, times = _groups(block, places, list(keys)), _spread(header, places)
    series = list(zip(*groups.values(), times, strict=True))
    if len(set(series)) < len(series):
        twice = next(x for x in series if series.count(x) > 1)
        raise InputError(
            f"Two columns are named '{' '.join(twice)}' in {source}. Correct one, or tell them "
            "apart with a row of headings above the times."
        )
    cells = list(_filled_cells(block.body, places, [x[:-1] for x in series]))
    columns = {name: [own[i] for i, _ in cells] for name, own in keys.items()}
    columns |= {name: [own[k] for _, k in cells] for name, own in groups.items()}
    columns[free_name("time", columns)] = [times[k] for _, k in cells]
    columns[free_name("value", columns)] = [block.body[i].at(places[k]) for i, k in cells]
    if flags:
        beside = [flags.get(j, len(header.cells)) for j in places]
        columns[free_name("Flag", columns)] = [block.body[i].at(beside[k]) for i, k in cells]
    warnings = sheet.short_row_warnings(block.body, places[-1] + 1)
    if totals := [header.at(j) for j in block.headings.totals]:
        notes.append(f"Columns left out as totals of the others: {listed(totals, 4)}.")
    if unclear := [header.at(j) for j in block.headings.unclear]:
        warnings.append(
            f"Columns left out, as their headings are not times like '{times[0]}': "
            f"{listed(dict.fromkeys(unclear), 4)}. If they hold readings, correct the headings."
        )
    return Layout(columns, {}, [*notes, *carried], warnings)


def filled_span(cells: Sequence[str]) -> slice:
    """A row less its empty ends, which are no gaps: the series has not begun, or has ended."""
    filled = [place for place, cell in enumerate(cells) if cell]
    return slice(filled[0], filled[-1] + 1) if filled else slice(0)


def _filled_cells(
    body: Sequence[Row], places: Sequence[int], groups: Sequence[tuple[str, ...]]
) -> Iterator[tuple[int, int]]:
    """(row, place among `places`)."""
    members: dict[tuple[str, ...], list[int]] = {}
    for k, group in enumerate(groups):
        members.setdefault(group, []).append(k)
    for i, row in enumerate(body):
        for own in members.values():
            yield from ((i, k) for k in own[filled_span([row.at(places[k]) for k in own])])


def crosswise_table(rows: Sequence[Row], source: str) -> Layout | None:
    """With the columns "time" and "value". None if the times do not run across."""
    filled = [row for row in rows if any(row.cells)]
    if (first := _first_header(filled)) is None:
        return None
    limits.COLUMNS.check(len(filled[first[0]].cells), source)
    blocks, footer = _blocks(filled, *first, source)
    if not blocks:
        return None
    parts = [_stacked(block, source) for block in blocks]
    sizes = [len(next(iter(part.columns.values()))) for part in parts]
    limits.ROWS.check(sum(sizes), f"Stacked, {source}")
    names = list(dict.fromkeys(name for part in parts for name in part.columns))
    labels = block_labels([block.titles for block in blocks], names)
    columns = {
        name: [label for label, size in zip(own, sizes, strict=True) for _ in range(size)]
        for name, own in labels.items()
    }
    for name in names:
        own = (part.columns.get(name, [""] * size) for part, size in zip(parts, sizes, strict=True))
        columns[name] = list(itertools.chain.from_iterable(own))
    notes = [f"Took the column names from line {blocks[0].header.line}."] if first[0] else []
    notes += [STACKED, *(note for part in parts for note in part.notes)]
    notes += [block_note(len(blocks), list(labels))] if labels else []
    notes += [f"Lines left out as notes: {len(footer)}."] if footer else []
    warnings = dict.fromkeys(warning for part in parts for warning in part.warnings)
    around = [*(row for block in blocks for row in (*block.titles, *block.above)), *footer]
    return Layout(columns, {}, notes, list(warnings)[:5], sheet.margin_of(around), list(labels))
