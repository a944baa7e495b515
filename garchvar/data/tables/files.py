"""Finding files, unpacking them within the size limits, and decoding their text."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from garchvar import limits
from garchvar.errors import DataError, did_you_mean

_PACKED = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")
#: Unicode, and the Windows code pages. Of two that fit a text equally well, the earlier is taken.
_ENCODINGS = """ascii utf_8 utf_16 utf_32 utf_16_le utf_16_be cp1252 gb18030 cp932 cp949 cp950
    cp1251 cp1250 cp1254 cp1253 cp1255 cp1256 cp874"""
_SMALL_BYTES = 2**23  # data below this size is never refused
ZIP_MARK = b"PK\x03\x04"
XML_WORKBOOK = rb"(?:\xef\xbb\xbf|\s)*+(?:<[?!][^>]*>\s*)*+<(?:\w+:)?Workbook\s"
JSON_COMMENT = rb"(?://|```).*"  # a line of comment, or the fence that it was pasted with
# Not a header such as [Date],[Close].
_JSON_START = re.compile(
    rb"(?:\s|" + JSON_COMMENT + rb')*+(\{\s*["}]|\[\s*([\[\]{"]|[-\d.eE+]+\s*,|null|NaN))'
)


def find_files(entries: list[str]) -> list[Path]:
    """The files that these paths and glob patterns name, without repeats."""
    return list(dict.fromkeys(file for entry in entries for file in _matches(entry)))


def _matches(entry: str) -> list[Path]:
    """The files that one path or pattern names. Raises a DataError if there are none."""
    if "://" in entry:
        raise DataError(f"{entry} is an address: download the file and give its path.", "path")
    path = Path(os.path.expanduser(entry))  # noqa: PTH111 (pathlib raises on an unknown user)
    if os.path.isdir(path):  # noqa: PTH112 (pathlib raises on a name that is too long)
        raise DataError(f"{path} is a folder. Name its files, as in {path / '*.csv'}.", "path")
    if os.path.lexists(path):
        return [path]
    if not is_pattern(entry):
        raise DataError(no_such_file(path), "path")
    # Brackets in the name of a folder that exists are not a pattern.
    root = next((folder for folder in path.parents if os.path.lexists(folder)), Path())
    names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    # Excel keeps a lock file, ~$name, beside an open workbook.
    found = [root / name for name in sorted(names) if not Path(name).name.startswith("~$")]
    if files := [file for file in found if file.is_file()]:
        return files
    raise DataError(f"No file matches {path}.", "path")


def is_pattern(text: str) -> bool:
    """Whether a path has the wildcards of a glob pattern."""
    return not set("*?[").isdisjoint(text)


def no_such_file(path: Path) -> str:
    """The message for a missing file, which suggests a similar name if there is one."""
    cure = "Check the path and the working folder."
    with suppress(OSError, ValueError):
        cure = did_you_mean(path.name, [file.name for file in path.parent.iterdir()], cure)
    return f"There is no file {path}. {cure}"


def stem_of(path: Path) -> str:
    """The file's name without its extensions: AAPL for AAPL.csv.gz."""
    return Path(path.stem).stem if path.suffix.casefold() in _PACKED_SUFFIXES else path.stem


def read_contents(path: Path) -> tuple[bytes, str]:
    """The bytes of a file, unpacked if it is compressed, and its checksum as it is on disk."""
    try:
        _check_size(path.stat().st_size)
        with path.open("rb") as stream:
            raw = stream.read() if path.is_file() else _read_within_limit(stream)
    except OSError as error:
        raise DataError(f"The file cannot be read: {error.strerror}.", "path") from error
    with refusing_damage("The file is damaged, cut short or locked ({}). Fetch or save it again."):
        return _unpack(raw), hashlib.sha256(raw).hexdigest()


@contextmanager
def refusing_damage(message: str) -> Iterator[None]:
    """Turn any failure of a format's library into a DataError. Its text fills the message's {}."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in calamine is not an Exception
        raise DataError(message.format(error), "path") from error


def _read_within_limit(stream: Any, packed: int | None = None) -> bytes:
    """Read a whole stream of unknown size, and raise a DataError if it exceeds the size limits.

    ``packed`` is its compressed size, if it is compressed.
    """
    buffer = io.BytesIO()
    while block := stream.read(2**22):
        _check_size(buffer.tell() + len(block), packed)
        buffer.write(block)
    return buffer.getvalue()


def _unpack(raw: bytes) -> bytes:
    """The content of a gzip, bzip2, xz or one-file zip archive. Other bytes stay as they are."""
    for mark, opener in _PACKED.items():
        if raw.startswith(mark):
            return _read_within_limit(opener(io.BytesIO(raw)), len(raw))  # type: ignore[operator]
    if not raw.startswith(ZIP_MARK):
        return raw
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names or "mimetype" in names:
            return raw  # a workbook
        if len(names) != 1:
            raise DataError(f"The archive holds {len(names)} files: unpack it first.", "path")
        return read_member(archive, archive.getinfo(names[0]))


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Unpack a file in a zip archive, unless it is beyond the limits."""
    _check_size(member.file_size, member.compress_size)
    return archive.read(member)


def _check_size(size: int, packed: int | None = None) -> None:
    """Refuse data that is too large, or too highly compressed to be market data."""
    if size > limits.MAX_FILE_BYTES:
        raise DataError(
            f"The data is larger than the limit of {limits.MAX_FILE_BYTES / 2**30:g} GiB a file. "
            "Split it into several files.",
            "path",
        )
    if packed is not None and size > max(_SMALL_BYTES, limits.MAX_PACKING * packed):
        raise DataError(
            f"It unpacks to over {limits.MAX_PACKING} times its size, which is above the limit "
            "and unlike market data. If it is sound, unpack it or save it as plain CSV.",
            "path",
        )
    check_memory(2 * size)


def check_memory(needed: int) -> None:
    """Refuse data that needs more bytes of memory than the machine has."""
    if needed > _SMALL_BYTES and needed > (memory := limits.memory()):
        raise DataError(
            f"Reading it would take at least {needed / 2**30:.1f} GiB of memory, above the "
            f"{memory / 2**30:.1f} GiB that there is. Keep fewer rows or columns in it.",
            "path",
        )


def is_frame(value: Any) -> bool:
    """Whether a value is a DataFrame or Series of pandas, or of a library such as polars."""
    converts = any(hasattr(type(value), name) for name in ("to_pandas", "collect_schema"))
    return converts or isinstance(value, pd.DataFrame | pd.Series)


def as_pandas(frame: Any) -> pd.DataFrame | pd.Series:
    """Convert a DataFrame or Series of another library, such as polars, to pandas."""
    if isinstance(frame, pd.DataFrame | pd.Series):
        return frame
    return (frame if hasattr(frame, "to_pandas") else frame.collect()).to_pandas()


def is_json(data: bytes) -> bool:
    """Whether the text starts as JSON does, after any comment lines."""
    return _JSON_START.match(data) is not None


def decode_text(
    raw: bytes, encoding: str | None = None, is_header_word: Callable[[str], Any] = lambda _: False
) -> tuple[str, str]:
    """Decode bytes. Return the text and its encoding: the one given, or else the best fit.

    charset_normalizer lists the encodings in which the bytes are valid, and scores each. A table
    of numbers has too few letters for that score alone, so it comes after the count of words that
    ``is_header_word`` knows.
    """
    from charset_normalizer import from_bytes

    usual = _ENCODINGS.split()

    def merit(match: Any) -> tuple:
        """Return a sort key that is largest for the most plausible encoding."""
        text = str(match)[:20_000]
        words = set(re.findall(r"[^\W\d_]{2,}", text))
        known = sum(bool(is_header_word(word)) for word in words if not word.isascii())
        rank = min(map(usual.index, match.could_be_from_charset))
        # Read in the wrong width, no five characters in a row are ASCII.
        has_ascii, is_utf8 = bool(re.search("[ -~]{5}", text)), rank < 2
        return has_ascii, is_utf8, known, -match.chaos, round(match.multi_byte_usage, 2), -rank

    if encoding is None:
        # The letters are in the header, so only the start is scored, and no score disqualifies.
        matches = from_bytes(raw, steps=1, threshold=10, cp_isolation=usual)
        if not matches:
            raise DataError(
                "The file is not text in any usual encoding. If it is text, set `encoding`.",
                "encoding",
            )
        best = max(matches, key=merit).could_be_from_charset
        encoding = min(best, key=usual.index).replace("ascii", "utf_8").replace("_", "-")
    try:
        return raw.decode(encoding).lstrip("\ufeff"), encoding
    except UnicodeError as error:
        raise DataError(
            f"The text is not valid {encoding} (at byte {getattr(error, 'start', 0):,}). The "
            "file is damaged, or `encoding` must name another encoding.",
            "encoding",
        ) from error
    except (LookupError, ValueError) as error:
        raise DataError(
            f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1252 or gbk.", "encoding"
        ) from error
