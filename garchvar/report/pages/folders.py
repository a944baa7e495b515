"""A report gets mailed, so it names files without the folders of the machine that made it."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import PurePath
from typing import Any

_ELSEWHERE = f"...{os.sep}"


def without_folders(record: dict[str, Any]) -> Callable[[Any], Any]:
    """A function that shortens the run's paths, in a text or in nested settings.

    A path below the folder of the config, or of the data file that stood for one, becomes
    relative to it, as the config would give it. Any other keeps its last part.
    """
    source = PurePath(record["source"] or "")
    known = [*record["data"]["checksums"], *_texts(record["config"])]
    folders = {path.parent: _ELSEWHERE for path in map(PurePath, known) if path.is_absolute()}
    if source.is_absolute():
        folders = {each: _ELSEWHERE for each in folders if not each.is_relative_to(source.parent)}
        folders[source.parent] = ""
    shown = {f"{folder}{os.sep}": text for folder, text in folders.items() if folder.name}
    longest_first = "|".join(map(re.escape, sorted(shown, key=len, reverse=True)))
    pattern = re.compile(rf"(?<![\w.])(?:{longest_first})")

    def shorten(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shorten(item) for key, item in value.items()}
        if isinstance(value, list):
            return [shorten(item) for item in value]
        if isinstance(value, str) and shown:
            return pattern.sub(lambda match: shown[match[0]], value)
        return value

    return shorten


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
