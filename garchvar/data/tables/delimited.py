"""Split delimited text, such as CSV, into rows of cells: the separator, quotes and line ends."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from statistics import median
from typing import Any

import numpy as np

from garchvar.data.tables.date_cells import is_date
from garchvar.data.tables.files import decode_text
from garchvar.data.tables.numbers import is_value
from garchvar.data.tables.sheet import UNIT, Details, Sheet, join_cells, split_bytes, spread
from garchvar.errors import DataError

_ALIGNED, _SPACE, _NO_SEPARATOR = "  ", " ", UNIT
_NAMES = {_ALIGNED: "aligned", _SPACE: "space", _NO_SEPARATOR: "none", "\t": "tab"}
_MOST_LINES_IN_A_ROW = 12
_WORDS_IN_A_LINE_OF_PROSE = 8
_SAMPLE_LINES, _SAMPLE_BYTES = 15, 400


def as_utf8(
    raw: bytes, encoding: str | None, is_header_word: Callable[[str], Any]
) -> tuple[bytes, str]:
    """The text as UTF-8 with line feeds as line ends, and the encoding that it was in."""
    if encoding is None and raw.isascii() and b"\0" not in raw:
        data, encoding = raw, "utf-8"
    else:
        text, encoding = decode_text(raw, encoding, is_header_word)
        data = text.rstrip("\0").encode(errors="replace")
        del text
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a"), encoding


def read_text(data: bytes, encoding: str, separator: str | None) -> tuple[Sheet, Details]:
    """Split UTF-8 text into a sheet of cells. Also return its format, encoding and separator.

    If ``separator`` is None, it is detected.
    """
    separator = next((mark for mark, name in _NAMES.items() if name == separator), separator)
    _refuse_other_formats(data)
    if declared := re.match(rb'"?sep=([\t -~])"?[,;\t]*(?=\n)', data, re.IGNORECASE):
        data, separator = data[declared.end() :], separator or declared[1].decode()
    sample = _sample(data)
    if outer := _wrapping(sample):
        data = b"".join(join_cells(cells[:1]) for _, cells in _quoted_rows(data, outer))
        sample = _sample(data)
    separator = separator or _find_separator(sample)
    found = {"format": "text", "encoding": encoding, "separator": _NAMES.get(separator, separator)}
    is_open_ended = not data[-200:].rstrip(b" ").endswith(b"\n")
    return replace(_split(data, separator), is_open_ended=is_open_ended), found


def _refuse_other_formats(data: bytes) -> None:
    """Raise a DataError if the file is binary, a web page, XML, a PDF or a Git LFS pointer."""
    head = data[:500].lstrip().lower()
    for what, is_so in {
        "binary or damaged": b"\0" in data or UNIT.encode() in data,
        "a web page or XML": re.match(rb"<(!doctype|html|\?xml|table|head|meta)", head),
        "a Git LFS pointer": head.startswith(b"version https://git-lfs"),
        "a PDF": head.startswith(b"%pdf"),
    }.items():
        if is_so:
            raise DataError(
                f"The file is {what}, not a table. Fetch or save it as CSV, Excel or JSON.", "path"
            )


def _sample(data: bytes) -> list[str]:
    """Return the first 400 bytes of about 15 lines, spread evenly over the text."""
    starts = {data.rfind(b"\n", 0, place) + 1 for place in spread(len(data), _SAMPLE_LINES)}
    lines = (data[start : start + _SAMPLE_BYTES].split(b"\n")[0] for start in sorted(starts))
    return [line.decode(errors="ignore").strip(" ") for line in lines if line.strip()]


def _cells(line: str, separator: str) -> list[str]:
    if separator == _ALIGNED:
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    if separator == _SPACE:
        line = line.replace("\t", " ").strip()
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _filled(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in _cells(line, separator) if cell.strip()]


def _wrapping(sample: list[str]) -> str | None:
    """Return the outer separator if a spreadsheet saved each whole line as one cell; else None."""
    # Under another separator than its own, an ordinary line, "a","b", is one cell too.
    is_ordinary = any(re.match(r'"[^"]*"\s*[,;| \t]\s*[^,;\s]', line) for line in sample)
    if is_ordinary or not any(re.search('^"|;$', line) for line in sample):
        return None
    for outer in (";", ","):
        rows = [_filled(line, outer) for line in sample]
        whole = [row[0] for row in rows if len(row) == 1 and not is_value(row[0])]
        inner = [cell for cell in whole if re.search("[,;\t]", cell) and cell not in sample]
        if len(inner) > len(sample) / 2:
            return outer
    return None


def _find_separator(sample: list[str]) -> str:
    """Detect the column separator: the one that splits the most text into numbers and dates."""
    lines = [line for line in sample if re.search(r"\d", line)] or sample
    if not lines or _is_one_column(sample, lines):
        return _NO_SEPARATOR
    scores = {mark: _score(lines, mark) for mark in "\t;|," if mark in "".join(sample)}
    best = max(scores, key=scores.__getitem__, default=_NO_SEPARATOR)
    score = scores.get(best, -1)
    if score < (0 if best == "\t" else 0.9):
        for spaces in _ALIGNED, _SPACE:
            if _score(lines, spaces) > (0 if score < 0 else 0.9) and (
                score < 0 or best not in sample[0] or is_value(_filled(sample[0], spaces)[0])
            ):
                return spaces
    return best


def _is_one_column(sample: list[str], lines: list[str]) -> bool:
    """Whether each line is one value. 0,25 is one number, unless the header has two names."""
    if sum(is_value(line.strip('"')) for line in lines) < 0.8 * len(lines):
        return False
    if any(is_date(line.split(",")[0]) and "," in line for line in lines):
        return False
    return is_value(sample[0].strip('"')) or len(_filled(sample[0], ",")) < 2


def _score(lines: list[str], separator: str) -> float:
    """Return the share of the text that is numbers and dates when split at this separator.

    It is negative if most lines do not split into two filled cells.
    """
    rows = [_filled(line, separator) for line in lines]
    if median(map(len, rows)) < 2:
        return -1 / (1 + sum(len(_cells(line, separator)) > 1 for line in lines))
    cells = [cell for row in rows for cell in row]
    return sum(len(cell) for cell in cells if is_value(cell)) / sum(map(len, cells))


def _split(data: bytes, separator: str) -> Sheet:
    """Split text into a sheet of cells at this separator. Unquoted text takes a faster path."""
    if separator not in (_ALIGNED, _SPACE) and separator.isascii() and b'"' not in data:
        return split_bytes(data, separator)
    joined, lines = io.BytesIO(), []
    for line, cells in _quoted_rows(data, separator):
        joined.write(join_cells(cells))
        lines.append(line)
    return split_bytes(joined.getvalue(), UNIT, np.array(lines))


def _quoted_rows(data: bytes, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (number of its first line, cells) for each row of text that may have quoted cells."""
    lines, number = (line.decode() for line in io.BytesIO(data)), 1
    try:
        for line in lines:
            if separator in (_ALIGNED, _SPACE):
                cells, count = _cells(line, separator), 1
            elif '"' not in line:
                cells, count = line.rstrip("\n").split(separator), 1
            else:
                # The extra line is reached only by a quote that is never closed.
                source = chain([line], lines, [UNIT])
                reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
                cells, count = next(reader), reader.line_num
                is_prose = cells[0].count(" ") > _WORDS_IN_A_LINE_OF_PROSE * count
                if cells[-1].endswith(UNIT) or (count > _MOST_LINES_IN_A_ROW and not is_prose):
                    raise csv.Error
            yield number, cells
            number += count
    except csv.Error as error:
        raise DataError(
            f"A quotation mark on line {number} is not closed. The file is cut short or damaged: "
            "mend that line, or fetch it again.",
            "path",
        ) from error
