"""Bytes to text."""

import codecs

from garchvar.errors import DataError


def decode_text(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text, and the encoding that it was in."""
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = encoding or ("utf-16" if marked else "utf-8")
    try:
        return raw.decode(encoding).lstrip("\ufeff"), encoding
    except (UnicodeError, LookupError) as error:
        raise DataError(f"The file is not {encoding} text: set encoding.", "encoding") from error
