"""Time series from CSV, TSV and xlsx files as people save them."""

import codecs
import numbers
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import IO, Any, Literal

import pandas as pd

from pymc_svar._arguments import flag, one_of, warn, whole_number
from pymc_svar.data.cells import FileRow, missing_marks
from pymc_svar.data.columns import choose_series, read_index, read_values, refuse_unread_dates
from pymc_svar.data.files import read_content, sheet_rows, text_rows
from pymc_svar.data.labels import NAMED_FORMATS, DateStyle, spell
from pymc_svar.data.layout import FileTable, find_table, tidy


def read_series(
    path: str | os.PathLike[str] | IO[Any],
    *,
    columns: Sequence[str] | None = None,
    missing: Sequence[str | float] | str | float = (),
    dates: str | Sequence[str] | Literal[False] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    century: int | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    skip_lines: Sequence[int] = (),
) -> pd.DataFrame:
    """Read time series from a CSV, TSV or xlsx file, with a column for each series.

    Most files need no options: the encoding, the separator, the decimal mark, the header and the
    dates are found from the content. Where a file can be read in two ways, the error names the
    option that settles it.

    Parameters
    ----------
    path : path or open file
    columns : list of str, optional
        The series to read, in this order. The default is all of them.
    missing : list of str or float, optional
        Marks of a missing value, beside the usual ones such as an empty cell, ``.`` and ``NA``.
    dates : str, list of str or False, optional
        The column of dates; or those of the year, the quarter or month, and perhaps the day; or
        False if the file has no dates.
    dayfirst : bool, optional
        Whether ``01/02/1980`` is 1 February.
    date_format : str, optional
        ``"months"`` or ``"quarters"`` for labels such as ``1965:1``; ``"fractions"`` for
        ``1950.25``; ``"excel"`` for day numbers, from a workbook's own epoch or else from
        30 December 1899; or a format for ``datetime.strptime``.
    century : int, optional
        For years of two digits: 1900 if the earliest date is in the 1900s.
    decimal : {".", ","}, optional
    separator : str, optional
        The character between the fields of a text file.
    encoding : str, optional
        Of a text file without a byte-order mark, such as ``"cp1251"``.
    sheet : str, optional
        Of a workbook in which several hold numbers.
    header_line : int or False, optional
        The line that names the series, counted from 1 as editors and spreadsheets do. With False,
        a column is named by its place, counted from 0: ``y0``, ``y1`` and so on.
    skip_lines : list of int, optional
        Lines to leave out, such as a row of totals, also counted from 1.

    Returns
    -------
    pandas.DataFrame, shape (rows, n)
        Floats, oldest row first, with NaN where a value is missing. The index, ``date``, holds
        timestamps; a month, a quarter or a year becomes its first day. Without dates the rows are
        numbered. ``.attrs["notes"]`` maps the line of each title, unit row or footnote to its
        cells.

    Warns
    -----
    UserWarning
        If a column of text is left out, if names depend on an estimated code page, if a value
        such as -999 looks like a mark of missing ones, if every value of a series is like
        ``1,234`` and is read as thousands, or if undated rows have a gap.

    Examples
    --------
    >>> import io, pymc_svar as svar
    >>> file = io.StringIO('''Quarterly accounts
    ... Period;gdp;rate
    ... 1999 Q3;1.204,5;3,25
    ... 1999 Q2;1.198,0;NA
    ... 1999 Q1;1.187,5;3,00
    ... ''')
    >>> svar.read_series(file)  # doctest: +NORMALIZE_WHITESPACE
                   gdp  rate
    date
    1999-01-01  1187.5  3.00
    1999-04-01  1198.0   NaN
    1999-07-01  1204.5  3.25
    """
    style = _date_style(dayfirst, date_format, century)
    marks = missing_marks(_listed("missing", missing, (str, numbers.Real), "strings or numbers"))
    wanted = None if columns is None else _names("columns", columns)
    date_names = None if dates is None else [] if dates is False else _names("dates", dates)
    if date_names and len(date_names) > 3:
        raise ValueError("`dates` names at most three columns: the year, the month and the day.")
    skipped = {
        whole_number("skip_lines", line, least=1)
        for line in _listed("skip_lines", skip_lines, numbers.Integral, "line numbers")
    }
    if header_line is not None:
        header_line = (
            0 if header_line is False else whole_number("header_line", header_line, least=1)
        )
    _check_text_options(decimal, separator, encoding)

    try:
        content = read_content(path)
        if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
            rows, epoch = sheet_rows(content, sheet)
            style = replace(style, epoch=epoch)
            separator = code_page = None
        else:
            rows, separator, code_page = text_rows(content, separator, encoding)
            if sheet is not None:
                raise ValueError("The file is text and has no sheets. Leave out `sheet`.")
        rows = [row for row in rows if row.line not in skipped]
        table = find_table(rows, header_line, date_names, style, marks)
        index = read_index(table, style)
        if separator:
            _check_lengths(rows, table)
        if dates is None and isinstance(index, pd.RangeIndex):
            refuse_unread_dates(table, wanted)
        chosen = choose_series(table, wanted)
        values = read_values(table, chosen, decimal, separator)
    except ValueError as error:
        name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", "the file")
        raise ValueError(f"Cannot read {name}. {error}") from None

    names = [table.names[j] for j in chosen]
    if code_page and (foreign := [name for name in names if not name.isascii()]):
        warn(
            f"The file does not state its encoding. It is read as {code_page}, which gives the "
            f"names {', '.join(map(repr, foreign))}. Confirm that with encoding={code_page!r}, or "
            "name another."
        )
    if not table.dates:
        _warn_of_gap(table, skipped)
    frame = pd.DataFrame(values, index, names).sort_index()
    frame.attrs["notes"] = {line: list(map(spell, cells)) for line, cells in table.notes}
    return frame


def _listed(name: str, given: Any, kinds: Any, words: str) -> list[Any]:
    items = list(given) if pd.api.types.is_list_like(given) else [given]
    if not all(isinstance(item, kinds) and not isinstance(item, bool) for item in items):
        raise TypeError(f"`{name}` must be a list of {words}, not {given!r}.")
    return items


def _names(name: str, given: Any) -> list[str]:
    names = [tidy(item) for item in _listed(name, given, str, "column names")]
    if not names or len(set(names)) < len(names):
        raise ValueError(f"`{name}` must name one or more columns, each once, not {given!r}.")
    return names


def _date_style(dayfirst: Any, date_format: Any, century: Any) -> DateStyle:
    if date_format is not None:
        if dayfirst is not None:
            raise ValueError("Pass `dayfirst` or `date_format`, not both.")
        if date_format not in NAMED_FORMATS and "%y" not in str(date_format).lower():
            raise ValueError(
                f"`date_format` must be one of {', '.join(map(repr, NAMED_FORMATS))} or a format "
                f"with a year, such as '%d.%m.%Y', not {date_format!r}."
            )
    if century is not None and century not in range(1700, 2200, 100):
        raise ValueError(f"`century` must be a year such as 1900 or 2000, not {century!r}.")
    order = None if dayfirst is None else flag("dayfirst", dayfirst)
    return DateStyle(order, date_format, century and int(century))


def _check_text_options(decimal: Any, separator: Any, encoding: Any) -> None:
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    if separator is not None and (
        not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n'
    ):
        raise ValueError(f"`separator` must be one character, such as ';', not {separator!r}.")
    try:
        codecs.lookup("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise ValueError(f"Unknown encoding {encoding!r}. Name one such as 'cp1252'.") from None


def _check_lengths(rows: list[FileRow], table: FileTable) -> None:
    """Refuse a line that is cut short, since there is no telling which field it lacks."""
    needed = max((j + 1 for j, name in enumerate(table.names) if name), default=0)
    body = {row.line for row in table.body}
    for line, cells in rows:
        if line in body and len(table.dates) < len(cells) < needed:
            raise ValueError(
                f"Line {line} has {len(cells)} fields, and the header {needed}. Keep the "
                f"separator of each empty cell, or pass skip_lines=[{line}]."
            )


def _warn_of_gap(table: FileTable, skipped: set[int]) -> None:
    lines = {row.line for row in table.body} | skipped
    span = range(table.body[0].line, table.body[-1].line)
    if gap := next((line for line in span if line not in lines), None):
        warn(
            f"Line {gap} is empty and is left out. The file has no dates, so check that no "
            "observation is missing there; list such lines in skip_lines=[...] to confirm it."
        )
