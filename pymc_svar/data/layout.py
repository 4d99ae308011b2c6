"""Where the table stands among a file's rows: its header, its dates and its body."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pymc_svar._arguments import position
from pymc_svar._limits import enforce
from pymc_svar.data.cells import Cell, FileRow, has_digit, is_missing, is_number
from pymc_svar.data.labels import (
    DateStyle,
    names_dates,
    readings,
    run_like_dates,
    spell,
    split_date_columns,
)

_SAMPLE = 200  # rows that show what a column holds
_REMARK = re.compile(
    r".*:|units?|transform\w*|t_?codes?|factors|source.*|description|frequency|.*notes?", re.I
)
_UNIT = re.compile(
    r"[%$€£¥=]|^\W+$|^[([].*[)\]]$|\b(per ?cent|pct|index|usd|eur|gbp|dollars?|euros?|bn|mn"
    r"|[bm]illions?|thousands?|logs?|levels?|points|ratio|n?sa|saar)\b",
    re.I,
)


@dataclass(frozen=True)
class FileTable:
    """A file's table, in rows of one width.

    Attributes
    ----------
    names : list of str
        Of every column; empty where the header is.
    body : list of FileRow
    dates : list of int
        The column of dates; or those of years, months and so on; or none.
    notes : list of FileRow
        Titles, units and footnotes.
    missing : set
        The marks of a missing value.
    """

    names: list[str]
    body: list[FileRow]
    dates: list[int]
    notes: list[FileRow]
    missing: set[Cell]


def find_table(
    rows: list[FileRow],
    header_line: int | None,
    dates: Sequence[str] | None,
    style: DateStyle,
    missing: set[Cell],
) -> FileTable:
    """Find the table. Unless they are None, `header_line` (0 for none) and `dates` are given."""
    rows = _padded(rows)
    above = [row for row in rows if row.line <= (header_line or 0)]
    if header_line and (not above or above[-1].line != header_line):
        raise ValueError(f"Line {header_line} is empty or skipped. Correct header_line.")
    rest = rows[len(above) :]

    def is_date(cell: Cell) -> bool:
        return bool(style.readings(spell(cell)))

    spelled = [] if dates == [] else _mostly(rest, lambda c: not is_number(c) and is_date(c))
    key = _key_column(rows, rest, spelled, dates, missing)
    first, last = _body(rest, key, is_date if key in spelled else None, missing)
    above, body, below = above + rest[:first], rest[first:last], rest[last:]
    filled = [j for j in range(len(body[0].cells)) if any(row.cells[j] != "" for row in body)]
    series = [j for j in filled if j != key] or [key]
    if not spelled and not dates:
        _refuse_dates_across([*above, body[0]], style)

    if header_line == 0:
        header, names = None, [f"y{j}" * (j in filled) for j in range(len(body[0].cells))]
    else:
        header = above[len(above) - first - 1] if header_line else _header(above, key, series, body)
        names = [tidy(cell) for cell in header.cells]
    if dates is not None:
        columns = [position("column", name, names) for name in dates]
    elif spelled:
        columns = [key]
    else:
        columns = split_date_columns(names) or _numbered_dates(names, body, filled, style)

    under_header = [row for row in above if header is None or row.line > header.line]
    strays = [row for row in under_header if _is_lost(row, key, series, bool(columns))]
    strays += [row for row in below if _holds_values(row, key, filled)]
    if strays:
        row = strays[0]
        raise ValueError(
            f"Line {row.line}, {_shown(row)}, holds numbers, but {spell(row.cells[key])!r} does "
            f"not fit its column. Correct it, or pass skip_lines=[{row.line}] if it is no "
            "observation."
        )
    notes = [row for row in above + below if row is not header]
    return FileTable(names, body, columns, notes, missing)


def tidy(name: Cell) -> str:
    """Write a name as it would be typed: with single spaces, and accents on their letters."""
    return unicodedata.normalize("NFC", spell(name))


def _padded(rows: list[FileRow]) -> list[FileRow]:
    rows = [row for row in rows if any(cell != "" for cell in row.cells)]
    if not rows:
        raise ValueError("The file is empty. Export it again.")
    width = max(len(row.cells) for row in rows)
    subject = "The number of cells, at a byte each,"
    enforce("file_bytes", width * len(rows), subject, "Save only the columns that you need")
    return [FileRow(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _mostly(rows: list[FileRow], test: Callable[[Cell], bool]) -> list[int]:
    """List the columns that pass `test` in most of the rows that hold numbers."""
    sample = [row for row in rows[:: len(rows) // _SAMPLE + 1] if any(map(is_number, row.cells))]
    return [
        j
        for j, cells in enumerate(zip(*(row.cells for row in sample), strict=True))
        if 2 * sum(map(test, cells)) >= len(cells)
    ]


def _key_column(
    rows: list[FileRow],
    rest: list[FileRow],
    spelled: list[int],
    dates: Sequence[str] | None,
    missing: set[Cell],
) -> int:
    """Pick the column that tells observations from other rows: the dates, or the first numbers."""
    if dates and spelled:
        for row in rows[:_SAMPLE]:
            for j in spelled:
                if tidy(row.cells[j]) == dates[0]:
                    return j
    elif len(spelled) > 1:
        raise ValueError(
            f"Columns {', '.join(str(j + 1) for j in spelled)} all hold dates. Name the right one "
            "with dates='...', and the series that go with it with columns=[...]."
        )
    candidates = (
        spelled
        or _mostly(rest, is_number)
        or _mostly(rest, lambda cell: is_number(cell) or is_missing(cell, missing))
    )
    if not candidates:
        raise ValueError(
            f"The file has no rows of plain numbers; its last line is {_shown(rows[-1])}. Check "
            "the export, or pass the separator=... of its fields."
        )
    return candidates[0]


def _body(
    rows: list[FileRow], key: int, is_date: Callable[[Cell], bool] | None, missing: set[Cell]
) -> tuple[int, int]:
    """Return the range from the first observation to the last."""

    def observed(row: FileRow) -> bool:
        cell = row.cells[key]
        if is_date:
            return is_date(cell)
        return is_number(cell) or (is_missing(cell, missing) and any(map(is_number, row.cells)))

    def blank(row: FileRow) -> bool:
        return not is_date and all(is_missing(cell, missing) for cell in row.cells)

    def solid(row: FileRow) -> bool:
        others = [cell for j, cell in enumerate(row.cells) if j != key]
        return observed(row) and (any(map(is_number, row.cells if alone else others)))

    # A title may be a date or a year, but has no numbers beside it.
    alone = not is_date and len(_mostly(rows, is_number)) < 2
    first = next((i for i, row in enumerate(rows) if solid(row)), 0)
    while first and (observed(rows[first - 1]) or blank(rows[first - 1])):
        first -= 1
    last = len(rows)
    while last > first + 1 and not (observed(rows[last - 1]) or blank(rows[last - 1])):
        last -= 1
    return first, last


def _header(above: list[FileRow], key: int, series: list[int], body: list[FileRow]) -> FileRow:
    """Pick the row of names from among titles, descriptions and units."""
    ranked = []
    for row in above:
        corner, names = tidy(row.cells[key]), [tidy(row.cells[j]) for j in series]
        half, dated = len(names) / 2, any(names_dates(tidy(cell)) for cell in row.cells)
        numeric = sum(map(is_number, names)) > half
        if sum(map(bool, names)) < half or (numeric and not dated and _holds_date(corner)):
            continue
        units = sum(bool(_UNIT.search(name)) for name in names) > half
        stamps = sum(not is_number(name) and bool(readings(name)) for name in names) > half
        remark = stamps or _REMARK.fullmatch(corner)  # such as the date of each release
        rank = (
            dated and not remark,
            not (numeric or units or remark),
            all(names) and len(set(names)) == len(names),
            bool(corner),
            not any(" " in name for name in names),
        )
        ranked.append((rank, row))
    if not ranked:
        raise ValueError(
            f"No row above line {body[0].line}, {_shown(body[0])}, names its columns. Add one, "
            "give its number as header_line=..., or pass header_line=False if there is none."
        )
    best = max(rank for rank, _ in ranked)
    *rivals, header = (row for rank, row in ranked if rank == best)
    for rival in rivals:
        if rival.cells != header.cells:
            raise ValueError(
                f"The names of the series may be on line {rival.line}, {_shown(rival)}, or on "
                f"line {header.line}, {_shown(header)}. Pass header_line={rival.line} or "
                f"header_line={header.line}."
            )
    return header


def _numbered_dates(
    names: list[str], body: list[FileRow], filled: list[int], style: DateStyle
) -> list[int]:
    """Find dates that look like numbers, or cannot be read, by their name or their steps."""
    # In English, "data" is as likely to name values.
    named = [j for j in filled if names_dates(names[j])]
    named = [j for j in named if names[j].lower() != "data" or j == filled[0]]
    for j in named + filled:
        if run_like_dates([spell(row.cells[j]) for row in body], style.epoch):
            return [j]
    return named[:1] or (filled[:1] if style.format else [])


def _refuse_dates_across(rows: list[FileRow], style: DateStyle) -> None:
    for row in rows:
        labels = [label for cell in row.cells if style.readings(label := spell(cell))]
        if len(labels) > max(3, len(row.cells) / 2) and run_like_dates(labels, style.epoch):
            raise ValueError(
                f"The dates run across line {row.line}, {_shown(row)}. Transpose the table, so "
                "that each series is a column and each date a row."
            )


def _holds_date(corner: Cell) -> bool:
    """Say whether a row's label could be a date that is mistyped or left out."""
    return corner == "" or has_digit(corner)


def _is_lost(row: FileRow, key: int, series: list[int], dated: bool) -> bool:
    """Say whether a row under the header may be an observation, rather than units or codes."""
    corner = row.cells[key]
    if _REMARK.fullmatch(spell(corner)):
        return False
    if any(is_number(row.cells[j]) for j in series):
        return not dated or _holds_date(corner)
    return has_digit(corner) and any(has_digit(row.cells[j]) for j in series if j != key)


def _holds_values(row: FileRow, key: int, filled: list[int]) -> bool:
    """Say whether a row under the table is more than a footnote."""
    cells = [row.cells[j] for j in filled if j != key or len(filled) == 1]
    return any(re.match(r"\W{0,3}\d", spell(cell)) for cell in cells)


def _shown(row: FileRow) -> str:
    text = ", ".join(spell(cell) for cell in row.cells if cell != "")
    return repr(text if len(text) <= 50 else f"{text[:47]}...")
