"""Words as they compare: without case, accents, width or punctuation."""

import re
import unicodedata

# Within camelCase, and between the two halves of a bilingual header.
_SEAMS = r"(?<=[a-z])(?=[A-Z])|(?<=[一-龥])(?=[A-Za-z])"


def plain(text: str) -> str:
    """Text without case, accents or width."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words_of(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", plain(re.sub(_SEAMS, " ", text)))


def word_set(words: str) -> frozenset[str]:
    return frozenset("".join(words_of(word)) for word in words.split())
