"""Paragraphs and tables as plain text."""

import shutil
import textwrap

import pandas as pd

from bayes_agri.sections import Section, Table


def wrapped(text: str) -> str:
    width = min(shutil.get_terminal_size().columns, 100)
    return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False)


def columns(table: pd.DataFrame, is_text: bool = False) -> str:
    """A long heading goes on two lines, which keeps a table of numbers within 80 columns."""
    cells = table.to_numpy().tolist()
    widths = [max([len(name) // 2 + 3, *map(len, table[name])]) for name in table]
    headings = [
        textwrap.wrap(name, width, break_long_words=False)
        for name, width in zip(table, widths, strict=True)
    ]
    depth = max(map(len, headings))
    rows = [*zip(*([""] * (depth - len(lines)) + lines for lines in headings), strict=True), *cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    align = str.ljust if is_text else str.rjust
    lines = (
        "   ".join([row[0].ljust(widths[0]), *map(align, row[1:], widths[1:])]) for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def section_text(section: Section) -> str:
    parts = [section.title]
    for item in section.items:
        if isinstance(item, Table):
            parts.append(f"{columns(item.frame, item.is_text)}\n{wrapped(item.caption)}")
        elif isinstance(item, str):
            parts.append(wrapped(item))
    return "\n\n".join(parts)
