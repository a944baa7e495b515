"""The data that the page's script draws from, as compact JSON that is safe inside HTML."""

import base64
import json
from typing import Any

import numpy as np

from garchvar.charts.theme import TEMPLATE
from garchvar.report.blocks import Figure, Section, Table

_DAY = 86_400_000  # in milliseconds


class _Pool:
    """Arrays in binary, each stored once however many charts draw it."""

    def __init__(self) -> None:
        self.places: dict[tuple[str, bytes], int] = {}

    def refer(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"A chart cannot hold {type(value).__name__}")
        return {"$array": self.places.setdefault(_pack(value), len(self.places))}

    def arrays(self) -> list[tuple[str, str]]:
        return [(kind, base64.b64encode(raw).decode()) for kind, raw in self.places]


def _pack(values: np.ndarray) -> tuple[str, bytes]:
    if values.dtype.kind == "M":
        stamps = values.astype("datetime64[ms]").astype(np.int64)
        if (stamps % _DAY).any():
            return "double", stamps.astype("<f8").tobytes()
        return "days", (stamps // _DAY).astype("<i4").tobytes()
    # Seven digits are more than any axis or hover shows. An infinite value leaves a gap.
    drawable = np.abs(values) < np.finfo(np.float32).max
    return "single", np.where(drawable, values, np.nan).astype("<f4").tobytes()


def is_interactive(table: Table) -> bool:
    """Whether the script needs the rows: the HTML holds only the first rows of the first view."""
    return bool(table.views.by) or len(table.views.items[()]) > table.first_rows


def payload(sections: list[Section], selection: dict[str, str]) -> str:
    blocks = {
        block.name: {"by": block.views.by, "views": list(block.views.items.items())}
        for section in sections
        for block in section.blocks
        if isinstance(block, Figure) or (isinstance(block, Table) and is_interactive(block))
    }
    pool = _Pool()
    content = {"template": TEMPLATE, "selection": selection, "blocks": blocks}
    text = json.dumps(content, default=pool.refer, separators=(",", ":"), allow_nan=False)
    arrays = json.dumps(pool.arrays(), separators=(",", ":"))
    # With no "<" left, no text can close the script element that holds this.
    return '{"content":' + text.replace("<", "\\u003c") + ',"arrays":' + arrays + "}"
