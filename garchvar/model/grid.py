"""An entry of ``models`` with lists in it, as the models that it stands for."""

import math
from collections.abc import Mapping
from itertools import product
from typing import Any

from garchvar.errors import ModelError
from garchvar.limits import MAX_GRID_MODELS
from garchvar.model.keys import MODEL_KEYS, checked, needs, refuse_idle_key
from garchvar.model.model import Model


def expand_grid(entry: Mapping[str, Any]) -> list[Model]:
    """Every combination, once. A key goes to the models that it applies to, and must apply to one.

    In a grid, a ``name`` is followed by each model's own.
    """
    axes = {
        key: value if isinstance(value, list | tuple) else [value] for key, value in entry.items()
    }
    for key, values in axes.items():
        if not values or (key == "name" and len(values) > 1):
            wanted = "one value" if key == "name" else "a value, or a list of at least one"
            raise ModelError(f"{key} takes {wanted}.", key)
    size = math.prod(len(values) for values in axes.values())
    if size > MAX_GRID_MODELS:
        raise ModelError(
            f"The grid has {size:,} combinations, above the limit of {MAX_GRID_MODELS:,}: "
            "shorten its lists, or split it over several configs."
        )
    points = [checked(dict(zip(axes, point, strict=True))) for point in product(*axes.values())]
    for key in axes:
        if all(needs(key, point) for point in points):
            for point in points:
                refuse_idle_key(key, point)
    keys = [key for key in MODEL_KEYS if key != "name"]
    unnamed = (Model(**{key: p[key] for key in keys if not needs(key, p)}) for p in points)
    models, name = list(dict.fromkeys(unnamed)), points[0]["name"]
    if name is None:
        return models
    return [Model(**m.settings, name=f"{name}-{m.name}" if models[1:] else name) for m in models]
