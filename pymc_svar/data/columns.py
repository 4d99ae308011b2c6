"""The columns of a file's table as dates and series."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pymc_svar._arguments import position, warn
from pymc_svar._jit import Floats
from pymc_svar.data.cells import Cell, find_decimal, has_digit, is_missing, is_number, number
from pymc_svar.data.labels import (
    DateStyle,
    LabelError,
    evenly_spaced,
    join_parts,
    read_labels,
    spell,
)
from pymc_svar.data.layout import FileTable

_PLACEHOLDER = re.compile(r"-?(9{2,}(\.9+)?|123456789)")
# A year in full, or one of two digits beside a word, as in "janv.-99" and "99T3".
_DATE_TEXT = re.compile(
    r"(?<![\d.,])(1[6-9]|2[0-2])\d\d(?!\d)|\D(19|20)\d\d$|^(19|20)\d{4}"
    r"|[^\W\d_]\d?\.?[-/ ']\d\d$|^\d\d?[-/ ]?[^\W\d_]\d\d?$|^\d\d?([-/.]\d\d?){2}\b"
)
_DATE_NUMBER = re.compile(r"(19|20)\d\d([.,]\d+|\d{1,4})?|[2-4]\d{4}")  # or Excel's days


def read_index(table: FileTable, style: DateStyle) -> pd.Index:
    """Return the dates of the body, in the file's order; without dates, its rows' numbers."""
    body = table.body
    if not table.dates:
        return pd.RangeIndex(len(body))
    if _counts_rows(table, table.dates[0]) and not style.format:
        start = int(float(spell(body[0].cells[table.dates[0]])))
        return pd.RangeIndex(start, start + len(body))
    parts = [[spell(row.cells[j]) for row in body] for j in table.dates]
    labels = join_parts(parts, [table.names[j] for j in table.dates])
    try:
        index = read_labels(labels, style).rename("date")
    except LabelError as error:
        raise ValueError(f"Line {body[error.row].line}: {error} {error.remedy}") from None

    if index.has_duplicates:
        row = int(index.duplicated().argmax())
        earlier = int((index == index[row]).argmax())
        raise ValueError(
            f"The date {labels[row]!r} on line {body[row].line} repeats line {body[earlier].line}. "
            "Keep one row for each date, with a column for each series. If two columns hold the "
            "year and the month, name both in dates=[...]."
        )
    rises = np.diff(index.to_numpy()) > np.timedelta64(0, "s")
    # Dates that sort into even steps are right, however the rows were shuffled.
    if rises.any() and not rises.all() and not evenly_spaced(index):
        row = int((rises != (rises.mean() >= 0.5)).argmax()) + 1
        raise ValueError(
            f"The dates are out of order at line {body[row].line}, where {labels[row]!r} follows "
            f"{labels[row - 1]!r}. Correct the date, or sort the rows."
        )
    return index


def refuse_unread_dates(table: FileTable, wanted: Sequence[str] | None) -> None:
    """Refuse to number the rows beside what looks like dates, which may run newest first."""
    for j, name in enumerate(table.names):
        labels = [spell(cell) for _, cell in _cells(table, [j])]
        dropped = wanted is not None and name not in wanted
        texts = {label for label in labels if not is_number(label) and _DATE_TEXT.search(label)}
        if len(texts) > max(1, len(labels) / 2) or (dropped and _fall_like_dates(labels)):
            raise ValueError(
                f"Column {repr(name) if name else j + 1} looks like dates, such as {labels[0]!r}, "
                "but cannot be read, so the order of the rows is unknown. Write them like 2000Q3 "
                "or 2000-03-31; or name the column in dates=... and pass a date_format=... such "
                "as '%Y_%j'; or, if the oldest row is first, pass dates=False and columns=[...]."
            )


def choose_series(table: FileTable, wanted: Sequence[str] | None) -> list[int]:
    """Return the places of the `wanted` columns, or of all that hold series."""
    names = table.names
    others = [j for j in range(len(names)) if j not in table.dates]
    chosen = []
    for j in others:
        if not names[j]:
            _check_unnamed(table, j, wanted is None)
        elif wanted is None and _is_text(table, j):
            warn(
                f"The column {names[j]!r} holds text and is left out. To read without this "
                "warning, list the series in columns=[...]."
            )
        elif wanted is None or names[j] in wanted:
            chosen.append(j)
    found = [names[j] for j in chosen]
    if repeated := [name for i, name in enumerate(found) if name in found[:i]]:
        raise ValueError(
            f"Two columns are called {repeated[0]!r}. Rename one, or pass the header_line=... "
            "that holds the names."
        )
    if wanted is not None:
        known = [names[j] for j in others if names[j]]
        chosen = [names.index(known[position("column", name, known)]) for name in wanted]
    if not chosen:
        raise ValueError("The file has no series. If its dates are one, pass dates=False.")
    return chosen


def read_values(
    table: FileTable, chosen: list[int], decimal: str | None, separator: str | None
) -> Floats:
    """Return the `chosen` columns as numbers, of shape (rows, columns)."""
    inferred = decimal is None
    others = sorted(set(range(len(table.names))) - {*chosen, *table.dates})
    decimal = decimal or find_decimal(_cells(table, chosen), _cells(table, others), separator)
    values = np.full((len(table.body), len(chosen)), np.nan)
    for i, (line, cells) in enumerate(table.body):
        for place, j in enumerate(chosen):
            cell = cells[j]
            if is_missing(cell, table.missing):
                continue
            if (value := number(cell, decimal)) is None:
                given = f" under decimal={decimal!r}" if is_number(cell) else ""
                raise ValueError(
                    f"Column {table.names[j]!r} holds {cell!r} on line {line}, which is not a "
                    f"plain number{given}. Write it like -1.5, pass missing=[{cell!r}] if it "
                    "marks a missing value, or choose other columns=[...]."
                )
            if value not in table.missing:
                values[i, place] = value
    for j, column in zip(chosen, values.T, strict=True):
        _warn_of_placeholder(table.names[j], column)
        # Between commas, a quoted "1,234" beside 3.25 is how spreadsheets save thousands.
        if inferred and (separator, decimal) != (",", "."):
            _warn_of_grouping(table, j, decimal)
    return values


def _cells(table: FileTable, columns: list[int]) -> Iterator[tuple[int, Cell]]:
    """Yield the cells of those columns that are not missing, with their lines."""
    for line, cells in table.body:
        yield from ((line, cells[j]) for j in columns if not is_missing(cells[j], table.missing))


def _fall_like_dates(labels: list[str]) -> bool:
    """Say whether numbers such as 1950.625 or 200053 may be dates, newest first."""
    if len(labels) < 3 or not all(map(_DATE_NUMBER.fullmatch, labels)):
        return False
    return bool((np.diff([float(label.replace(",", ".")) for label in labels]) < 0).all())


def _warn_of_grouping(table: FileTable, j: int, decimal: str) -> None:
    """Warn where only other columns say that the mark in every value groups thousands."""
    mark, cell = "," if decimal == "." else ".", None
    for _, cell in _cells(table, [j]):
        if not isinstance(cell, str) or mark not in cell or number(cell, mark) is None:
            return
    if cell is not None:
        warn(
            f"Every value of {table.names[j]!r} is ambiguous: {cell!r} is read as "
            f"{spell(number(cell, decimal))}, since another column has the decimal mark "
            f"{decimal!r}. Confirm that with decimal={decimal!r}, or read this series alone with "
            f"columns=[...] and decimal={mark!r}."
        )


def _counts_rows(table: FileTable, j: int) -> bool:
    """Say whether a column only numbers the rows, as R and pandas do."""
    values = [number(row.cells[j], ".") for row in table.body]
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _check_unnamed(table: FileTable, j: int, needed: bool) -> None:
    row = next((row for row in table.body if row.cells[j] != ""), None)
    # A field past the header's last name may be half of a number, which shifts the others.
    if row and (needed or not any(table.names[j:])) and not _counts_rows(table, j):
        raise ValueError(
            f"Column {j + 1} has no name, but holds {spell(row.cells[j])!r} on line {row.line}. "
            "Name it in the header, pass the right header_line=..., or look on that line for a "
            "separator too many, such as a decimal comma outside quotation marks."
        )


def _is_text(table: FileTable, j: int) -> bool:
    """Tell remarks and codes from a series whose numbers cannot be read."""
    cells = [cell for _, cell in _cells(table, [j])]
    if not cells or any(is_number(cell) or spell(cell)[0] in "#=" for cell in cells):
        return False
    return len(set(cells)) == 1 or 2 * sum(map(has_digit, cells)) < len(cells)


def _warn_of_placeholder(name: str, column: Floats) -> None:
    sizes = np.unique(np.abs(column[~np.isnan(column)]))
    if len(sizes) > 2 and sizes[-1] > 10 * sizes[-2]:
        text = spell(column[np.nanargmax(np.abs(column))])
        if _PLACEHOLDER.fullmatch(text):
            warn(
                f"The series {name!r} holds {text}, far from its other values. It is read as a "
                f"number; if it marks missing values, pass missing=[{text}]."
            )
