"""Cuts lines into cells where only spaces set the columns apart."""

import re
import statistics
from collections.abc import Sequence

from bayes_agri.io.cells import is_gap, is_reading, tidied

_WORD = re.compile(r"[^ ]+")
_LEAD = re.compile(r"^\s*(?:#|\w+:(?= ))")  # as in "# year yield" or "Data: y x"
_RULE = re.compile(r"[-=_+ ]*")

Spans = list[tuple[int, int]]


def _share_of_numbers(line: str) -> float:
    words = line.split()
    numbers = sum(is_reading(tidied(word)) for word in words)
    return numbers and (numbers + sum(map(is_gap, words))) / len(words)


def _data_lines(lines: Sequence[str]) -> tuple[int, list[int]]:
    """The header's place, and those of the lines below it that hold numbers as most do."""
    shares = {i: _share_of_numbers(x) for i, x in enumerate(lines) if not _RULE.fullmatch(x)}
    runs: list[list[int]] = [[]]
    headers: list[str] = []
    for place, share in shares.items():
        if share and not _LEAD.match(lines[place]):
            runs[-1].append(place)
        elif not (runs[-1] and lines[place] in headers[-1:]):  # a new page repeats the header
            runs.append([])
            headers.append(lines[place])
    longest = max(runs, key=len)
    if not longest:
        return -1, []
    least = statistics.median(shares[place] for place in longest) / 2
    data = [i for run in runs for i in run if i >= longest[0] and shares[i] > least]
    # Above a line with no number at all, the table may go on in the same form.
    usual = len(lines[data[0]].split())
    for run in reversed(runs[: runs.index(longest)]):
        is_alike = run and all(shares[i] > least and len(lines[i].split()) == usual for i in run)
        if not is_alike or data[0] - run[-1] > 2 or len(run) < 2:
            break
        data = run + data
    return max((place for place in shares if place < data[0]), default=-1), data


def _spans(lines: Sequence[str], header: str) -> Spans:
    """Stretches that some line fills. One that no name stands over belongs to its neighbour."""
    filled = [" "] * max(map(len, (*lines, header)))
    for start, end in {word.span() for line in lines for word in _WORD.finditer(line)}:
        filled[start:end] = "x" * (end - start)
    names = [word.span() for word in _WORD.finditer(header)]
    spans: Spans = []
    for start, end in (word.span() for word in _WORD.finditer("".join(filled))):
        if spans and start - spans[-1][1] == 1:
            own, before = (
                {x for x in names if x[0] < b and a < x[1]} for a, b in ((start, end), spans[-1])
            )
            if not own or not before or own & before:
                start = spans.pop()[0]
        spans.append((start, end))
    return spans


def _under(spans: Spans, line: str) -> list[str]:
    """Each word goes to the column that it overlaps most, or lies nearest."""
    cells: list[list[str]] = [[] for _ in spans]
    for word in _WORD.finditer(line):
        overlaps = [min(end, word.end()) - max(start, word.start()) for start, end in spans]
        cells[overlaps.index(max(overlaps))].append(word[0])
    return [" ".join(words) for words in cells]


def fixed_cells(text: str) -> list[list[str]]:
    """A list of cells for each line. Lines outside the table stay whole."""
    lines = [line.expandtabs().rstrip() for line in text.split("\n")]
    header, data = _data_lines(lines)
    if header < 0:
        return [line.split() for line in lines]
    above = header - 1 if header and lines[header - 1] else header  # the names, if units follow
    for place in {above, header}:
        lines[place] = _LEAD.sub(lambda lead: " " * len(lead[0]), lines[place])
    inside = range(above, data[-1] + 1)
    for gap in (" {2,}", " +"):
        widths = {len(re.split(gap, lines[place].strip())) for place in (header, *data)}
        if len(widths) == 1 and widths != {1}:
            return [re.split(gap, x.strip()) if i >= above else [x] for i, x in enumerate(lines)]
    spans = _spans([lines[place] for place in data], lines[header])
    # A column that is empty throughout shows only by its name.
    for name in re.finditer(r"\S+(?: \S+)*", lines[header]):
        is_apart = all(name.end() < start or end < name.start() for start, end in spans)
        if is_apart and len(re.split(" {2,}", lines[header].strip())) > len(spans):
            spans = sorted([*spans, name.span()])
    return [_under(spans, x) if i in inside else [x] for i, x in enumerate(lines)]
