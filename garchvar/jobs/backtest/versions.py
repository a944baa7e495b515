"""The software that a piece's numbers depend on."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from garchvar.version import __version__

_LIBRARIES = ("arch", "numba", "numpy", "pandas", "scipy")


@cache
def versions() -> dict[str, str]:
    """garchvar's version includes a digest of its code: two checkouts can share a number."""
    digest = hashlib.sha256()
    package = Path(__file__).parents[2]
    for source in sorted(package.rglob("*.py"), key=Path.as_posix):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "garchvar": f"{__version__}+{digest.hexdigest()[:12]}",
        **{library: metadata.version(library) for library in _LIBRARIES},
    }


def differences(theirs: dict[str, str], ours: dict[str, str]) -> str:
    """How another machine's versions differ from ours, in words; empty when they agree."""
    return ", ".join(
        f"{name} {theirs.get(name, 'unknown')} (not {version})"
        for name, version in ours.items()
        if theirs.get(name) != version
    )
