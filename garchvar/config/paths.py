"""Paths as people write them, made absolute."""

import glob
import os
from pathlib import Path, PureWindowsPath
from typing import Any

from garchvar.config.config import Config, origin_of
from garchvar.config.tree import Address, Origin
from garchvar.data.tables.files import is_pattern


def resolve(text: str, folder: Path, may_be_pattern: bool = False) -> str:
    """A backslash separates folders on every system, unless a file has one in its name."""
    if "://" in text:
        return text
    if not os.path.lexists(folder / text):
        text = text.replace("\\", "/")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on ~$book.xlsx)
    if PureWindowsPath(text).drive and not path.is_absolute():
        return text
    folder = folder.absolute()
    while path.parts[:1] == ("..",):
        folder, path = folder.resolve().parent, Path(*path.parts[1:])
    if may_be_pattern and is_pattern(text) and not os.path.lexists(folder / path):
        folder = Path(glob.escape(str(folder)))
    return str(folder / path)


def resolve_all(config: Config, origins: dict[Address, Origin], home: Path, name: str) -> None:
    """Start each path at the folder that it was given in; defaults start at ``home``."""

    def absolute(given: Any, *address: str | int) -> str:
        origin = origin_of(origins, address) if address in origins else Origin(folder=home)
        if "\0" in str(given):
            raise origin.error(address, "A path cannot hold a null character.")
        is_data = address[0] == "data"
        path = resolve(str(given), origin.folder, may_be_pattern=is_data)
        if not is_data and not Path(path).is_absolute():
            raise origin.error(
                address, f"{given} is not a path on this computer. Name one that is."
            )
        return path

    data, output, portfolio = config.data, config.output, config.portfolio
    if data.path is not None and isinstance(data.path[0], str):
        data.path = [absolute(path, "data", "path", i) for i, path in enumerate(data.path)]
    for key in ("positions", "benchmark"):
        if isinstance(file := getattr(portfolio, key, None), str):
            setattr(portfolio, key, absolute(file, "portfolio", key))
    output.directory = Path(absolute(output.directory or f"runs/{name}", "output", "directory"))
    output.store = Path(absolute(output.store, "output", "store"))
