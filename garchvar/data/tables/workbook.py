"""Excel and OpenDocument workbooks as sheets of cells.

Each format has one engine: xlrd for xls, calamine for the zipped formats (xlsx, xlsb, ods), and
ElementTree for Excel 2003 XML. A few stray cells far from the rest of a sheet are left out, with a
note.
"""

import io
import re
import zipfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import zip_longest
from pathlib import PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import xlrd
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_cell_to_rowcol, xl_rowcol_to_cell

from garchvar.conventions import Flags, Indices
from garchvar.data.tables.files import XML_WORKBOOK, ZIP_MARK, read_member, refusing_damage
from garchvar.data.tables.header import FIRST_CELLS, find_data_rows, has_number
from garchvar.data.tables.sections import TableSize, choose_table
from garchvar.data.tables.sheet import Details, Sheet, check_shape, sheet_of
from garchvar.errors import DataError
from garchvar.notes import Note, note

#: A group of cells is stray if it has fewer than _FEW, beyond a gap of this many rows or columns.
_FEW, _FAR_ROWS, _FAR_COLUMNS = 20, 1000, 50
_SAMPLE_ROWS = 100  # enough to tell whether a sheet holds a table
# Where xlsx, xlsb and ods say that days are counted from 1904, as in old Excel for the Mac.
_FROM_1904 = {
    "xl/workbook.xml": rb"""date1904=["'](1|true)""",
    "xl/workbook.bin": rb"(?s)\A.{0,400}?\x99\x01[\x0c-\x7f][\x01\x21]",
    "content.xml": rb'<table:null-date [^>]*"1904-01-01"',
}
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_XLSX_CELL = rb'(?s)<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3}\d{1,9})"[^>]*+(?<!/)>(?!</).*?</(?:\w+:)?c>'
_ODS_GAPS = {
    rb'(<table:table-cell [^>]*?columns-repeated=")\d{3,}("[^>]*/>)': _FAR_COLUMNS,
    rb'(rows-repeated=")\d{4,}("[^>]*>\s*(?:<table:table-cell[^>]*/>\s*)*+</table:table-row>)': (
        _FAR_ROWS
    ),
}


#: A sheet's rows, each with its number. A blank cell is "".
_Rows = Iterable[tuple[int, list[Any]]]


class _Book(NamedTuple):
    """An open workbook, of any format."""

    is_visible: dict[str, bool]  # for each sheet, by its name
    rows: Callable[[str], _Rows]
    from_1904: bool = False
    #: For a sheet, the addresses of the far cells that were removed before it was read.
    strays: Mapping[str, list[str]] = {}
    is_ods: bool = False


def _open_xls(raw: bytes) -> _Book:
    """Open a workbook in Excel's format from before 2007."""
    book = xlrd.open_workbook(
        file_contents=raw,
        logfile=io.StringIO(),
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if 0 <= cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    return _Book(
        {name: not book._sheet_visibility[p] for p, name in enumerate(book.sheet_names())},
        lambda name: enumerate(([*map(value, row)] for row in book[name]), 1),
        book.datemode,
    )


def _open_xml(raw: bytes) -> _Book:
    """Open a workbook in Excel 2003 XML. Fund managers publish it with bare ampersands."""
    mended = re.sub(rb"&(?!(amp|lt|gt|quot|apos|#\w+);)", b"&amp;", raw[raw.index(b"<") :])
    found = ElementTree.fromstring(mended).iterfind("{*}Worksheet")
    sheets = {sheet.get(f"{_SS}Name", ""): sheet for sheet in found}

    def rows(name: str) -> _Rows:
        line = 0
        for count, row in enumerate(sheets[name].iterfind("*/{*}Row")):
            line, cells = int(row.get(f"{_SS}Index", line + 1)), list[Any]()
            for cell in row.iterfind("{*}Cell"):
                skipped = int(cell.get(f"{_SS}Index", 0)) - len(cells) - 1
                merged = int(cell.get(f"{_SS}MergeAcross", 0))
                check_shape(count, len(cells) + skipped + merged)
                cells += [""] * skipped + [_xml_value(cell.find("{*}Data"))] + [""] * merged
            yield line, cells

    return _Book({name: sheets[name].find("*/{*}Visible") is None for name in sheets}, rows)


def _xml_value(data: Any) -> Any:
    """The number or text in a cell of Excel 2003 XML."""
    text = "" if data is None else "".join(data.itertext())
    with suppress(ValueError):  # a cell of type Number may hold a dash
        if text and data.get(f"{_SS}Type") == "Number":
            return float(text)
    return text.removesuffix("T00:00:00.000")


def _open_zipped(raw: bytes) -> _Book:
    """Open an xlsx, xlsb or ods workbook.

    Calamine allocates the whole rectangle that a sheet's cells span, and one cell in the far
    corner would make that 500 GB. So it gets a copy without such cells, or with shorter gaps.
    """
    archive, copy = zipfile.ZipFile(io.BytesIO(raw)), io.BytesIO()
    sheet_in, shapes, strays, from_1904 = _sheet_names(archive), {}, {}, False
    with zipfile.ZipFile(copy, "w") as target:
        for member in archive.infolist():
            path, part = member.filename, read_member(archive, member)
            from_1904 |= path in _FROM_1904 and bool(re.search(_FROM_1904[path], part))
            if name := sheet_in.get(PurePosixPath(path).name):
                part, shapes[name], strays[name] = _without_far_cells(part)
            for gap, far in _ODS_GAPS.items() if path == "content.xml" else ():
                part = re.sub(gap, rb"\g<1>%d\2" % far, part)
            target.writestr(path, part)
    copy.seek(0)
    book = CalamineWorkbook.from_filelike(copy)

    def rows(name: str) -> _Rows:
        check_shape(*shapes.get(name, (0, 0)))
        sheet = book.get_sheet_by_name(name, load_merged_cells=False)
        top, left = sheet.start or (0, 0)
        return enumerate(([""] * left + row for row in sheet.to_python()), top + 1)

    is_visible = {
        each.name: each.visible == SheetVisibleEnum.Visible and each.typ == SheetTypeEnum.WorkSheet
        for each in book.sheets_metadata
    }
    return _Book(is_visible, rows, from_1904, strays, "content.xml" in archive.namelist())


def _sheet_names(archive: zipfile.ZipFile) -> dict[str, str | None]:
    """For each worksheet file of an xlsx workbook, the name of its sheet."""
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    book, links = (
        ElementTree.parse(archive.open(f"xl/{part}"))
        for part in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links.getroot()}
    return {
        files.get(link, ""): sheet.get("name")
        for sheet in book.iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _without_far_cells(xml: bytes) -> tuple[bytes, tuple[int, int], list[str]]:
    """Remove isolated, distant cells from a worksheet's XML.

    Return the new XML, the shape of the remaining cells, and the addresses of those removed. A
    compact sheet is returned unchanged, and its shape is not measured.
    """
    letters = set(re.findall(rb' r="([A-Z]{1,3})', xml))
    width = max((xl_cell_to_rowcol(f"{each.decode()}1")[1] for each in letters), default=0)
    height = max(map(int, re.findall(rb' r="(\d{1,9})"', xml)), default=len(xml))
    if width * height < len(xml) or not (cells := re.findall(_XLSX_CELL, xml)):
        return xml, (0, 0), []
    names = np.array(cells, str)
    rows, columns = np.array(list(map(xl_cell_to_rowcol, names))).T
    stray = _are_stray(rows, columns)
    shape = int(np.ptp(rows[~stray])) + 1, int(columns[~stray].max()) + 1
    strays = names[stray].tolist()
    kept = re.sub(_XLSX_CELL, lambda cell: b"" if cell[1].decode() in strays else cell[0], xml)
    return kept, shape, strays


def _are_stray(rows: Indices, columns: Indices) -> Flags:
    """For each filled cell, whether it is in a small group far from the sheet's largest group."""
    stray = np.zeros(len(rows), bool)
    for places, far in ((rows, _FAR_ROWS), (columns, _FAR_COLUMNS)):
        filled, each = np.unique(places[~stray], return_inverse=True)
        groups = np.cumsum(np.diff(filled, prepend=filled[0]) > far)[each]
        sizes = np.bincount(groups)
        stray[~stray] = (sizes[groups] < _FEW) & (groups != sizes.argmax())
    return stray


def _read_sheet(
    book: _Book, name: str, notes: list[Note], most: int | None = None
) -> tuple[Sheet, int]:
    """The first ``most`` filled rows of a sheet, and the number of the filled rows after them."""
    rows = {line: row for line, row in book.rows(name) if row.count("") < len(row)}
    if not rows:
        return sheet_of([]), 0
    lines = np.array(list(rows)[:most])
    grid = np.array(list(zip_longest(*[*rows.values()][:most], fillvalue="")), "O").T
    places, columns = np.nonzero(grid != "")
    stray = _are_stray(lines[places], columns)
    grid[places[stray], columns[stray]] = ""
    addresses = map(xl_rowcol_to_cell, lines[places[stray]] - 1, columns[stray])
    if strays := [*book.strays.get(name, ()), *addresses]:
        # Shortening the gaps of an ods file has moved the cells, so they are only counted.
        notes.append(note("table.stray_cells", cells=[len(strays)] if book.is_ods else strays))
    return sheet_of(grid[:, : columns[~stray].max() + 1].tolist(), lines), len(rows) - len(lines)


def read_workbook(
    raw: bytes, wanted: str | None, every: bool, notes: list[Note]
) -> list[tuple[Sheet, Details]]:
    """Read the ``wanted`` sheet, or else the first with a table, and give its format details.

    With ``every``, read all the sheets that are visible and not empty.
    """
    with refusing_damage("The workbook is damaged or has a password ({}). Save it again."):
        unzipped = _open_xml if re.match(XML_WORKBOOK, raw) else _open_xls
        book = _open_zipped(raw) if raw.startswith(ZIP_MARK) else unzipped(raw)
        sheets = book.is_visible
        if every:
            names = list(filter(sheets.get, sheets))
        else:
            names = [choose_table(sheets, partial(_size, book), wanted, "sheet", notes)]
        epoch = {"epoch": 1904} if book.from_1904 else {}
        found = [
            (sheet, {"format": "workbook", "sheet": name, **epoch})
            for name in names
            if (sheet := _read_sheet(book, name, notes)[0])
        ]
    if not found:
        raise DataError("The sheet is empty." if wanted else "The workbook is empty.", "sheet")
    return found


def _size(book: _Book, name: str) -> TableSize:
    """Return whether a sheet's first rows hold dated data, and its number of data rows."""
    if not book.is_visible[name]:
        return False, -1
    if sum(book.is_visible.values()) == 1:
        return False, 1  # there is no choice, so it need not be read
    top, below = _read_sheet(book, name, [], _SAMPLE_ROWS)
    with suppress(DataError):
        data = find_data_rows(top)
        if any(has_number(top.row(row, FIRST_CELLS)) for row in data.rows):
            return data.dated and len(data.rows) > 2, len(data.rows) + below
    return False, min(len(top), 1)
