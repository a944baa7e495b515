"""Bytes to text."""

import codecs
import re
from collections.abc import Callable

from garchvar.errors import DataError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = (
    *("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251", "cp1250"),
    *("cp1254", "cp1253", "cp1255", "cp1256", "cp874"),
)
_SAMPLE_LINES = 50


def decode_text(
    raw: bytes, encoding: str | None = None, is_known: Callable[[str], bool] = lambda _: False
) -> tuple[str, str]:
    """The text, and the encoding that it was in. ``is_known`` tells the words of a header."""
    chosen = encoding or _unicode_form(raw)
    try:
        return raw.decode(chosen or "utf-8").lstrip("\ufeff"), chosen or "utf-8"
    except UnicodeError as error:
        if chosen:
            raise DataError(
                f"The text is not valid {chosen} (at byte {getattr(error, 'start', 0):,}). The "
                "file is damaged, or `encoding` must name another encoding.",
                "encoding",
            ) from error
    except (LookupError, ValueError) as error:
        raise DataError(
            f"Unknown encoding {encoding!r}. Use a name such as utf-8, cp1252 or gbk.", "encoding"
        ) from error
    chosen = _code_page(raw, is_known)
    return raw.decode(chosen), chosen


def _unicode_form(raw: bytes) -> str | None:
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    # Digits in UTF-16 leave every other byte zero.
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(raw: bytes, is_known: Callable[[str], bool]) -> str:
    """The page under which the headers are known words; failing that, the likeliest."""
    lines = [line[:2000] for line in raw.splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:_SAMPLE_LINES])
    pages = [page for page in _CODE_PAGES if _decodes(raw, page)]
    if not pages:
        raise DataError(
            "The file is not text in any usual encoding. If it is text, set `encoding`.", "encoding"
        )
    words = {
        page: set(re.findall(r"[^\W\d_]{2,}", sample.decode(page, "ignore"))) for page in pages
    }
    known = {page: sum(is_known(w) for w in words[page] if not w.isascii()) for page in pages}
    if any(known.values()):
        return max(pages, key=known.__getitem__)
    # Western text has an accent here and there; other scripts have runs of high bytes.
    if pages[0] == "cp1252" and not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){2}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=pages).best()
    return match.encoding if match and match.encoding in pages else pages[0]


def _decodes(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeError:
        return False
    return True
