"""How settings are declared and checked: ``Option`` for model keys, ``Section`` for configs."""

import math
import pkgutil
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from numbers import Integral, Real
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from garchvar.errors import ModelError, did_you_mean

Item = TypeVar("Item")
Text = Annotated[str, Field(min_length=1)]
#: A list of at least one item, with repeats dropped.
Several = Annotated[list[Item], Field(min_length=1), AfterValidator(lambda x: [*dict.fromkeys(x)])]

# The words for pydantic's kinds of error.
_WANTED = {
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text",
    "path": "a path",
    "list": "a list",
    "dict": "keys and values, as `key: value`",
    "model": "keys and values, as `key: value` on indented lines",
}
_BOUNDS = {
    "greater_than": "must be above {gt:,}",
    "greater_than_equal": "must be at least {ge:,}",
    "less_than": "must be below {lt:,}",
    "less_than_equal": "is above the limit of {le:,}: lower it",
}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple)


class Numbers(dict[str, float]):
    """Numbers by name, as the value of a model's key. Models are hashed, so this can be too."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


@dataclass(frozen=True)
class Option:
    """One key of a model: a word from ``choices``, or a value of type ``kind``.

    Whole numbers may equal ``low`` and ``high``; real numbers lie strictly between them.
    """

    default: Any
    description: str
    choices: tuple[str, ...] = ()
    kind: type | None = None
    low: float = -math.inf
    high: float = math.inf
    #: True if one value is itself a list. Then only a list of lists makes a grid.
    is_list: bool = False

    def allowed(self) -> str:
        """The values that the key takes, in words."""
        kinds: dict[type | None, str] = {
            bool: "true or false",
            str: "any text",
            dict: "names with a number each, such as {beta: 0.9}",
            int: f"a whole number from {self.low:g} to {self.high:g}",
            float: f"a number above {self.low:g} and below {self.high:g}",
        }
        one = ", ".join([*self.choices, *([kinds[self.kind]] if self.kind else [])])
        return f"a list of {one}" if self.is_list else one

    def alternatives(self, given: Any) -> list[Any]:
        """The values that a config's entry asks for: several if it is a list, or else one."""
        is_grid = _is_list(given) and (not self.is_list or any(map(_is_list, given)))
        return list(given) if is_grid else [given]

    def check(self, key: str, value: Any) -> Any:
        """The value in its standard form. A wrong one raises ``ModelError``, naming ``key``."""
        if _is_list(value) and self.alternatives(value) != [value]:
            raise ModelError(f"A model has one {key}; a list makes a grid only in a config.", key)
        if not self.is_list:
            return self._check_one(key, value)
        items = value if _is_list(value) else [value]
        return tuple(dict.fromkeys(self._check_one(key, item) for item in items))

    def _check_one(self, key: str, value: Any) -> Any:
        if isinstance(value, str):
            word = value.strip().casefold().replace("-", "_")
            if word in self.choices:
                return word
            if self.kind is str and word:
                return value
        elif isinstance(value, bool):
            if self.kind is bool:
                return value
        elif self.kind is dict and isinstance(value, Mapping):
            if all(isinstance(x, Real) and math.isfinite(x) for x in value.values()):
                return Numbers(sorted((str(name), float(x)) for name, x in value.items())) or None
        elif self.kind is int and isinstance(value, Integral):
            if self.low <= int(value) <= self.high:
                return int(value)
        elif self.kind is float and isinstance(value, Real) and self.low < float(value) < self.high:
            return float(value)
        hint = did_you_mean(value, self.choices) if isinstance(value, str) else ""
        hint = f" {hint}" if hint.startswith("Did") else ""
        raise ModelError(f"{key} cannot be {value!r}.{hint} It takes: {self.allowed()}.", key)


class Lags(Option):
    """A key that takes a list of lags, or a number n for the lags from 1 to n."""

    def check(self, key: str, value: Any) -> Any:
        lags = super().check(key, value)
        if not _is_list(value):
            return lags[0]
        if 0 in lags:
            raise ModelError(f"{key} lists lags from 1 up. For none, give 0 without a list.", key)
        return tuple(sorted(lags)) or 0


def discover(package: str, base: type) -> dict[str, Any]:
    """The subclasses of ``base`` in a package's modules that have a ``name``, by that name.

    So a new process, distribution or instrument needs a new file and no other change.
    """
    found = {}
    for module in pkgutil.iter_modules(import_module(package).__path__):
        if not module.ispkg:
            for member in vars(import_module(f"{package}.{module.name}")).values():
                if isinstance(member, type) and issubclass(member, base) and "name" in vars(member):
                    found[vars(member)["name"]] = member
    return dict(sorted(found.items()))


def key(default: Any, description: str, **bounds: Any) -> Any:
    """A pydantic field for a config key, with its default and its text for the reference page."""
    return Field(default, description=description, **bounds)


class Section(BaseModel):
    """A section of a config. Unknown keys are refused."""

    model_config = ConfigDict(extra="forbid")


def reason(found: Any) -> str:
    """One of pydantic's validation errors, as a sentence for the user."""
    kind, given, context = found["type"], found["input"], found.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        example = " Add `data:` with `path: prices.csv` under it." * (found["loc"] == ("data",))
        return f"This key is required.{example}"
    if kind == "too_short":
        return "The list is empty. Add an entry, or leave the key out."
    if kind == "too_long":
        return f"The list has {len(given):,} entries, above the limit of {context['max_length']:,}."
    if kind == "string_too_short":
        return "The value is empty. If it is a sign such as | or >, put it in quotes."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return (
            f"It cannot be {_shown(given)}. {did_you_mean(_shown(given).strip(chr(39)), choices)}"
        )
    if kind in _BOUNDS:
        return f"{_shown(given)} {_BOUNDS[kind].format(**context)}."
    if wanted := _WANTED.get(kind.partition("_")[0]):
        return f"Expected {wanted}; got {_shown(given)}."
    return f"{found['msg']}; got {_shown(given)}."


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "keys and values"
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
