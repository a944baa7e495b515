"""What was inferred in reading a file, to be said in one line."""

from garchvar.errors import listing


class Remarks:
    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, what: str, name: str = "") -> None:
        self._names.setdefault(what, {}).update({name: None} if name else {})

    def __str__(self) -> str:
        return "; ".join(
            f"{what}: {listing(list(names), 3)}" if names else what
            for what, names in self._names.items()
        )
