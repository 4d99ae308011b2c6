"""The rows of cells that a file holds, as delimited text or in a sheet of an xlsx workbook."""

import codecs
import contextlib
import csv
import io
import itertools
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import charset_normalizer

from pymc_svar._arguments import position
from pymc_svar._limits import enforce, limits
from pymc_svar.data.cells import Cell, FileRow, is_number

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old xls workbook, or one with a password. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"<stata_dta>": "in Stata's format. Read it with pd.read_stata",
    b"MATLAB ": "in MATLAB's format. Read it with scipy.io.loadmat",
}
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# What spreadsheets write, the commonest first. A header is too short to tell more apart.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "cp949", "gb18030", "cp950", "mac_roman"),
)
# The comma and the space come last, since they also occur inside numbers and dates.
_SEPARATORS = "\t;|, "
_SAMPLE = 500  # lines
_REMEDY = "Save only the sheet and the columns that you need"
# XML parsers raise kinds of SyntaxError; openpyxl raises the rest for parts that it cannot use.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, SyntaxError, LookupError, TypeError)
_UNCOMPUTED = "=formula without a saved value"


def read_content(path: Any) -> bytes | str:
    """Return all that a path or an open file holds, within the limit on its size."""
    subject, remedy = "The size of the file in bytes", "Save only the series that you need"
    if hasattr(path, "read"):
        content = path.read(limits.file_bytes + 1)
        enforce("file_bytes", len(content), f"{subject}, so far,", remedy)
        return content
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"`path` must be a path or an open file, not {type(path).__name__}.")
    if "://" in str(path):
        raise ValueError("It is a web address. Download the file, and pass its path.")
    with Path(path).expanduser().open("rb") as file:
        enforce("file_bytes", os.fstat(file.fileno()).st_size, subject, remedy)
        return read_content(file)  # a pipe states no size


def text_rows(
    content: bytes | str, separator: str | None, encoding: str | None
) -> tuple[list[FileRow], str, str | None]:
    """Return the rows of a text file, their separator, and any code page that was estimated."""
    text, code_page = _decode(content, encoding) if isinstance(content, bytes) else (content, None)
    text = text.removeprefix("\ufeff").rstrip("\x1a")
    if "\0" in text or re.match(r"\s*(<(!doctype|html|\?xml|table)|[{[]\s*[\"{[])", text, re.I):
        raise ValueError(
            "The file is not a table of text: it may be a web page, JSON or a binary format. "
            "Save it as CSV or xlsx."
        )
    if declared := re.match(r'"?sep=(.)"?(?=[,;\t]*[\r\n])', text, re.I):
        separator, text = separator or declared[1], re.sub(r"[^\r\n]*", "", text, count=1)
    separator = separator or _separator(text)
    return list(_rows(text, separator)), separator, code_page


def sheet_rows(content: bytes, sheet: str | None) -> tuple[list[FileRow], datetime]:
    """Return the rows of `sheet`, or of the only one with numbers, and the workbook's day 0."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        enforce("file_bytes", size, "The size in bytes of the unpacked workbook", _REMEDY)
        with _opened(content, values=True) as values, _opened(content, values=False) as formulas:
            names = [page.title for page in values.worksheets]
            if sheet is not None:
                names = [names[position("sheet", sheet, names)]]
            sheets = {name: list(_saved_rows(values[name], formulas[name])) for name in names}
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


def _decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """Return the text, and the name of its code page if that had to be estimated."""
    for start, advice in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"The file is {advice}.")
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    head = content[:2000]
    if not marked and not encoding and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    stated = marked or encoding
    try:
        return content.decode(stated or "utf-8"), None
    except UnicodeError as error:
        if stated:
            raise ValueError(
                f"The file is not valid {stated} ({error}). Pass the right encoding=..., or save "
                "it again as UTF-8."
            ) from None
    if 0 not in content and (estimate := _code_page(content)):
        return content.decode(estimate), estimate
    raise ValueError(
        "The file is not text in UTF-8 or in a code page that could be recognised. Name its "
        "encoding, as in encoding='cp1252', or save it as CSV in UTF-8 or as xlsx."
    )


def _code_page(content: bytes) -> str | None:
    # Among thousands of digits the detector would overlook the few letters.
    fields = re.split(rb"[\r\n\t;,\"]", content)
    words = b" ".join(dict.fromkeys(field for field in fields if not field.isascii()))[:10_000]
    ranked = []
    for rank, name in enumerate(_CODE_PAGES):
        match = charset_normalizer.from_bytes(words, cp_isolation=[name], threshold=1.0).best()
        if match is not None:
            ranked.append((round(match.chaos, 1), rank, name))
    for *_, name in sorted(ranked):
        try:
            content.decode(name)
        except UnicodeError:
            continue
        return name
    return None


def _separator(text: str) -> str:
    """Pick the first separator that sets a number apart on many lines."""
    counts = {}
    for separator in _SEPARATORS:
        rows = itertools.islice(_rows(text[:1_000_000], separator, strict=False), _SAMPLE)
        counts[separator] = sum(
            sum(cell != "" for cell in cells) > 1 and any(map(is_number, cells))
            for _, cells in rows
        )
    if most := max(counts.values()):
        return next(separator for separator, count in counts.items() if count > most / 4)
    return max(_SEPARATORS[-2::-1], key=text.count)


def _rows(text: str, separator: str, *, strict: bool = True) -> Iterator[FileRow]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        for line in io.StringIO(text, newline=None):
            yield line.strip() if separator == " " else line
        ended = True

    reader, line = csv.reader(lines(), delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            if ended:  # only an open quote reads past the last line
                raise csv.Error
            yield FileRow(line, [cell.strip() for cell in cells])
            line = reader.line_num + 1
    except csv.Error:
        if strict:
            raise ValueError(
                f"A field on line {line} does not end. Look there for a quotation mark that is "
                "not closed."
            ) from None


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


def _saved_rows(values: Any, formulas: Any) -> Iterator[FileRow]:
    # Some programs state too small a sheet, which would cut it short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    count = 0
    for line, (saved, typed) in enumerate(zip(values.rows, formulas.values, strict=True), 1):
        count += len(saved) + 1
        enforce("file_bytes", count, "The number of cells, at a byte each,", _REMEDY)
        if saved:
            yield FileRow(line, [_cell(*pair) for pair in zip(saved, typed, strict=True)])


def _cell(saved: Any, typed: Any) -> Cell:
    value = saved.value
    if value is None:
        # A formula that gave empty text is marked as text; one that never ran is not.
        return "" if typed is None or saved.data_type in ("s", "str") else _UNCOMPUTED
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip().removesuffix(" 00:00:00")
