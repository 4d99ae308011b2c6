"""The columns of a file's table as dates and series."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pymc_svar._arguments import position, warn
from pymc_svar._jit import Floats
from pymc_svar.data.cells import Cell, Missing, find_decimal, has_digit, is_number, number
from pymc_svar.data.labels import DateStyle, LabelError, evenly_spaced, join_parts, read_labels
from pymc_svar.data.layout import Layout
from pymc_svar.data.spellings import spell

_PLACEHOLDER = re.compile(r"-?(9{2,}(\.9+)?|123456789)")
# A year in full, or one of two digits beside a word, as in "janv.-99" and "99T3".
_DATE_TEXT = re.compile(
    r"(?<![\d.,])(1[6-9]|2[0-2])\d\d(?!\d)|\D(19|20)\d\d$|^(19|20)\d{4}"
    r"|[^\W\d_]\d?\.?[-/ ']\d\d$|^\d\d?[-/ ]?[^\W\d_]\d\d?$|^\d\d?([-/.]\d\d?){2}\b"
)
_DATE_NUMBER = re.compile(r"(19|20)\d\d([.,]\d+|\d{1,4})?|[2-4]\d{4}")  # or Excel's days


def read_index(layout: Layout, style: DateStyle) -> pd.Index:
    """Return the dates of the body, in the file's order; without dates, its rows' numbers."""
    body = layout.body
    if not layout.dates:
        return pd.RangeIndex(len(body))
    if _counts_rows(layout, layout.dates[0]) and not style.format:
        start = int(float(spell(body[0].cells[layout.dates[0]])))
        return pd.RangeIndex(start, start + len(body))
    parts = [[spell(row.cells[j]) for row in body] for j in layout.dates]
    labels = join_parts(parts, [layout.names[j] for j in layout.dates])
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


def refuse_unread_dates(layout: Layout, wanted: Sequence[str] | None, missing: Missing) -> None:
    """Refuse to number the rows beside what looks like dates, which may run newest first."""
    for j, name in enumerate(layout.names):
        labels = [spell(cell) for _, cell in _cells(layout, [j], missing)]
        dropped = wanted is not None and name not in wanted
        if _look_like_dates(labels) or (dropped and _fall_like_dates(labels)):
            raise ValueError(
                f"Column {repr(name) if name else j + 1} looks like dates, such as {labels[0]!r}, "
                "but cannot be read, so the order of the rows is unknown. Write them like 2000Q3 "
                "or 2000-03-31; or name the column in dates=... and pass a date_format=... such "
                "as '%Y_%j'; or, if the oldest row is first, pass dates=False and columns=[...]."
            )


def choose_series(layout: Layout, wanted: Sequence[str] | None, missing: Missing) -> list[int]:
    """Return the places of the `wanted` columns, or of all that hold series."""
    names = layout.names
    others = [j for j in range(len(names)) if j not in layout.dates]
    chosen = []
    for j in others:
        if not names[j]:
            _check_unnamed(layout, j, wanted is None)
        elif wanted is None and _is_text(layout, j, missing):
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
    layout: Layout, chosen: list[int], missing: Missing, decimal: str | None, separator: str | None
) -> Floats:
    """Return the `chosen` columns as numbers, of shape (rows, columns)."""
    inferred = decimal is None
    others = sorted(set(range(len(layout.names))) - {*chosen, *layout.dates})
    decimal = decimal or find_decimal(
        _cells(layout, chosen, missing), _cells(layout, others, missing), separator
    )
    values = np.full((len(layout.body), len(chosen)), np.nan)
    for i, (line, cells) in enumerate(layout.body):
        for place, j in enumerate(chosen):
            if (cell := cells[j]) in missing:
                continue
            if (value := number(cell, decimal)) is None:
                given = f" under decimal={decimal!r}" if is_number(cell) else ""
                raise ValueError(
                    f"Column {layout.names[j]!r} holds {cell!r} on line {line}, which is not a "
                    f"plain number{given}. Write it like -1.5, pass missing=[{cell!r}] if it "
                    "marks a missing value, or choose other columns=[...]."
                )
            if value not in missing.values:
                values[i, place] = value
    for j, column in zip(chosen, values.T, strict=True):
        _warn_of_placeholder(layout.names[j], column)
        # Between commas, a quoted "1,234" beside 3.25 is how spreadsheets save thousands.
        if inferred and (separator, decimal) != (",", "."):
            _warn_of_grouping(layout, j, missing, decimal)
    return values


def _cells(layout: Layout, columns: list[int], missing: Missing) -> Iterator[tuple[int, Cell]]:
    """Yield the cells of those columns that are not missing, with their lines."""
    for line, cells in layout.body:
        yield from ((line, cells[j]) for j in columns if cells[j] not in missing)


def _look_like_dates(labels: list[str]) -> bool:
    found = {label for label in labels if not is_number(label) and _DATE_TEXT.search(label)}
    return len(found) > max(1, len(labels) / 2)


def _fall_like_dates(labels: list[str]) -> bool:
    """Say whether numbers such as 1950.625 or 200053 may be dates, newest first."""
    if len(labels) < 3 or not all(map(_DATE_NUMBER.fullmatch, labels)):
        return False
    return bool((np.diff([float(label.replace(",", ".")) for label in labels]) < 0).all())


def _warn_of_grouping(layout: Layout, j: int, missing: Missing, decimal: str) -> None:
    """Warn where only other columns say that the mark in every value groups thousands."""
    mark, cell = "," if decimal == "." else ".", None
    for _, cell in _cells(layout, [j], missing):
        if not isinstance(cell, str) or mark not in cell or number(cell, mark) is None:
            return
    if cell is not None:
        warn(
            f"Every value of {layout.names[j]!r} is ambiguous: {cell!r} is read as "
            f"{spell(number(cell, decimal))}, since another column has the decimal mark "
            f"{decimal!r}. Confirm that with decimal={decimal!r}, or read this series alone with "
            f"columns=[...] and decimal={mark!r}."
        )


def _counts_rows(layout: Layout, j: int) -> bool:
    """Say whether a column only numbers the rows, as R and pandas do."""
    values = [number(row.cells[j], ".") for row in layout.body]
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _check_unnamed(layout: Layout, j: int, needed: bool) -> None:
    row = next((row for row in layout.body if row.cells[j] != ""), None)
    # A field past the header's last name may be half of a number, which shifts the others.
    if row and (needed or not any(layout.names[j:])) and not _counts_rows(layout, j):
        raise ValueError(
            f"Column {j + 1} has no name, but holds {spell(row.cells[j])!r} on line {row.line}. "
            "Name it in the header, pass the right header_line=..., or look on that line for a "
            "separator too many, such as a decimal comma outside quotation marks."
        )


def _is_text(layout: Layout, j: int, missing: Missing) -> bool:
    """Tell remarks and codes from a series whose numbers cannot be read."""
    cells = [cell for row in layout.body if (cell := row.cells[j]) not in missing]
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
