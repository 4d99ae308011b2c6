"""The rows of one sheet of an xlsx workbook."""

import contextlib
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from pymc_svar._arguments import position
from pymc_svar._limits import enforce
from pymc_svar.data.cells import Cell, Row, is_number

_REMEDY = "Save only the sheet and the columns that you need"
# XML parsers raise kinds of SyntaxError; openpyxl raises the rest for parts that it cannot use.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, LookupError, TypeError)
_UNCOMPUTED = "=formula without a saved value"


def sheet_rows(content: bytes, sheet: str | None) -> tuple[list[Row], datetime]:
    """Return the rows of `sheet`, or of the only one with numbers, and the workbook's day 0."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        enforce("file_bytes", size, "The size in bytes of the unpacked workbook", _REMEDY)
        with _opened(content, values=True) as values, _opened(content, values=False) as formulas:
            names = [page.title for page in values.worksheets]
            if sheet is not None:
                names = [names[position("sheet", sheet, names)]]
            sheets = {name: list(_rows(values[name], formulas[name])) for name in names}
    except (*_DAMAGE, RuntimeError) as error:  # zipfile's word for a password
        raise ValueError(
            f"The file is damaged, or is an archive but no xlsx workbook ({error}). Unpack it, "
            "or save it again as xlsx or CSV."
        ) from None
    tables = [
        name
        for name, rows in sheets.items()
        if sum(any(map(is_number, row.cells)) for row in rows) > 1
    ]
    if len(tables) > 1:
        raise ValueError(
            f"Several sheets hold numbers: {', '.join(map(repr, tables))}. Choose one, as in "
            f"sheet={tables[0]!r}."
        )
    rows = sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])
    return rows, values.epoch


@contextlib.contextmanager
def _opened(content: bytes, *, values: bool) -> Iterator[Any]:
    import openpyxl  # slow to import, and most sessions open no workbook

    with warnings.catch_warnings():
        # Its warnings are of styles and extensions that it would lose on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        book = openpyxl.load_workbook(
            io.BytesIO(content), read_only=True, data_only=values, keep_links=False
        )
        with contextlib.closing(book):
            yield book


def _rows(values: Any, formulas: Any) -> Iterator[Row]:
    # Some programs state too small a sheet, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for line, (saved, typed) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        count += len(saved) + 1
        enforce("file_bytes", count, "The number of cells, at a byte each,", _REMEDY)
        if saved:
            yield Row(line, [_cell(*pair) for pair in zip(saved, typed, strict=True)])


def _cell(saved: Any, typed: Any) -> Cell:
    value = saved.value
    if value is None:
        # A formula that gave empty text is marked as text; one that never ran is not.
        return "" if typed is None or saved.data_type in ("s", "str") else _UNCOMPUTED
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip().removesuffix(" 00:00:00")
