"""From a tree of settings to a checked `Config`, or to a list of all its mistakes.

The config's JSON Schema says what each key takes, and so how typed text is to be read. pydantic
then checks the values.
"""

import math
import re
from collections.abc import Iterator
from copy import deepcopy
from functools import cache
from typing import Any

from pydantic import ValidationError

from garchvar.config.config import Config
from garchvar.config.tree import Node, Origins, Scalar, repeated, subkey
from garchvar.conventions import fold
from garchvar.data.settings import read_day
from garchvar.errors import ConfigError, did_you_mean
from garchvar.options import Option, reason

Schema = dict[str, Any]

_MISTAKES_SHOWN = 10
_TYPES = {bool: "boolean", str: "string", int: "integer", float: "number"}
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_INTEGER = r"[-+]?[0-9][0-9_]{0,40}"
_REAL = r"[-+]?([0-9][0-9_]*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?"
_NUMBER_WITH_COMMA = r"[-+]?\d+(,\d+)+"
#: Under these keys a comma is part of the value, and does not separate items.
_NEVER_SPLIT = {"path", "where", "name", "asset"}

#: The schema without the models' keys, which are slow to import.
_sections_schema = cache(Config.model_json_schema)


def full_schema() -> Schema:
    """The config's JSON Schema, with the keys of all models, including those registered."""
    from garchvar.model import MODEL_KEYS

    schema = deepcopy(_sections_schema())
    schema["properties"]["models"]["items"] = {"$ref": "#/$defs/Model"}
    schema["$defs"]["Model"] = {
        "type": "object",
        "description": "A model is a mean, a volatility process and a distribution.",
        "properties": {name: _model_key(option) for name, option in MODEL_KEYS.items()},
        "additionalProperties": False,
    }
    return schema


def _model_key(option: Option) -> Schema:
    """The schema of a model's key: one value, or a list of values that makes a grid."""
    single: list[Schema] = []
    if option.choices:
        single.append({"type": "string", "enum": list(option.choices)})
    if option.kind is dict:
        single.append({"type": "object", "additionalProperties": {"type": "number"}})
    elif option.kind is not None:
        names = ("minimum", "maximum")
        if option.kind is float:
            names = ("exclusiveMinimum", "exclusiveMaximum")
        bounds = zip(names, (option.low, option.high), strict=True)
        single.append({"type": _TYPES[option.kind]} | {n: b for n, b in bounds if math.isfinite(b)})
    if option.is_list:
        single = [*single, {"type": "array", "items": {"anyOf": single}}]
    default = list(option.default) if isinstance(option.default, tuple) else option.default
    grid = {"type": "array", "items": {"anyOf": single}, "minItems": 1}
    return {"description": option.description, "default": default, "anyOf": [*single, grid]}


def check(tree: Node) -> Config:
    """Validate a tree of settings, and return its ``Config``.

    If there are mistakes, raise one ConfigError with a line for each of the first ten.
    """
    has_models = set(map(fold, tree.value)) - (Config.model_fields.keys() - {"models"})
    reader = Reader(full_schema() if has_models else _sections_schema())
    values, mistakes = reader.value(tree, reader.schema, ""), reader.mistakes
    try:
        config = Config.model_validate(values)
    except ValidationError as error:
        mistakes += reader.further_mistakes(error)
    if mistakes:
        lines = list(map(str, mistakes))
        if (more := len(lines) - _MISTAKES_SHOWN) > 0:
            lines[_MISTAKES_SHOWN:] = [f"... and {more:,} more mistakes."]
        raise ConfigError("\n".join(lines), mistakes[0].key)
    config._origins = reader.origins
    return config


class Reader:
    """Converts a tree of settings to plain values, as a JSON Schema directs.

    It also collects where each setting was given, and every mistake.
    """

    def __init__(self, schema: Schema) -> None:
        self.schema = schema
        self.origins = Origins()
        self.mistakes: list[ConfigError] = []

    def branches(self, schema: Schema) -> list[Schema]:
        """The alternatives that a part of the schema allows, with references resolved."""
        if "$ref" in schema:
            return self.branches(self.schema["$defs"][schema["$ref"].rpartition("/")[2]])
        if "anyOf" in schema:
            return [branch for option in schema["anyOf"] for branch in self.branches(option)]
        return [schema]

    def value(self, node: Node, schema: Schema, key: str) -> Any:
        """The plain value of the node at a dotted key."""
        self.origins[key] = node.origin
        branches = self.branches(schema)
        by_type = {branch.get("type"): branch for branch in branches}
        if (items := _items(node, by_type, key)) is not None:
            inner = by_type.get("array", {}).get("items", {})
            return [self.value(item, inner, subkey(key, i)) for i, item in enumerate(items)]
        if isinstance(node.value, dict):
            return self._mapping(node.value, by_type.get("object", {}), key)
        try:
            return _scalar(node.value, branches, key.rpartition(".")[2])
        except ValueError as error:
            self.mistakes.append(node.origin.error(str(error), key))
            return None

    def _mapping(self, entries: dict[str, Node], schema: Schema, key: str) -> dict[str, Any]:
        """Convert a mapping to a dict. Keys in the schema match in any letter case.

        If the schema lists no keys, they are the user's own names, and stay as typed.
        """
        if (properties := schema.get("properties")) is None:
            inner = schema.get("additionalProperties")
            inner = inner if isinstance(inner, dict) else {}
            return {name: self.value(x, inner, subkey(key, name)) for name, x in entries.items()}
        names, seen, values = {fold(name): name for name in properties}, dict[str, Node](), {}
        for typed, child in entries.items():
            name = names.get(fold(typed), typed)
            here = subkey(key, name)
            if name not in properties:
                hint = self._suggestion(name, properties, key)
                self.mistakes.append(child.origin.error(f"Unknown key. {hint}", here))
            elif seen.setdefault(name, child) is not child:
                self.mistakes.append(child.origin.error(repeated(seen[name]), here))
            elif not self._is_unset(child.value, properties[name]):
                values[name] = self.value(child, properties[name], here)
        return values

    def _is_unset(self, value: Any, schema: Schema) -> bool:
        """Whether the value asks for the default. Where text is wanted, NULL may be a ticker."""
        if not isinstance(value, Scalar) or value.quoted:
            return value is None
        if value.text in ("Null", "NULL"):
            branches = self.branches(schema)
            branches += [b for each in branches for b in self.branches(each.get("items", {}))]
            return not any(map(_is_text, branches))
        return value.text in ("", "~", "null")

    def _suggestion(self, typed: str, names: Schema, key: str) -> str:
        """A hint for an unknown key: the nearest name in its section, or its right section."""
        word, section = fold(typed), key.partition(".")[0]
        homes = [home for home, name in self._keys(self.schema, "") if fold(name) == word]
        if not homes or any(fold(name).startswith(word) for name in names):
            return did_you_mean(typed, names)
        home = min(homes, key=lambda home: (home.partition(".")[0] != section, home.count(".")))
        where = f"under '{home}'" if home else "at the top level"
        return f"Did you mean '{subkey(home, word)}'? It belongs {where}."

    def _keys(self, schema: Schema, key: str) -> Iterator[tuple[str, str]]:
        """Every key under this part of the schema, as its section and its name."""
        for branch in (branches := self.branches(schema)):
            if "items" in branch and len(branches) == 1:
                yield from self._keys(branch["items"], key)
            for name, inner in branch.get("properties", {}).items():
                yield key, name
                yield from self._keys(inner, subkey(key, name))

    def further_mistakes(self, error: ValidationError) -> list[ConfigError]:
        """pydantic's errors as ConfigErrors, without those caused by a known mistake.

        A bad value gives an error for every branch of a union. The deepest one is most likely what
        the user meant, so an error about a key that contains another error's key is dropped.
        """
        findings: dict[str, Any] = {}
        # A list that is too long was meant as a list, so that finding comes first.
        for found in sorted(error.errors(), key=lambda found: found["type"] != "too_long"):
            key = ""
            for part in found["loc"]:  # which also has the names of union branches
                key = subkey(key, part) if subkey(key, part) in self.origins else key
            if found["type"] == "missing":
                key = subkey(key, found["loc"][-1])
            findings.setdefault(key, found)
        known = {str(mistake.key) for mistake in self.mistakes}
        keys = [key.split(".") for key in known | findings.keys()]
        enclosing = known | {".".join(parts[:end]) for parts in keys for end in range(len(parts))}
        return [
            self.origins.error(key, reason(found))
            for key, found in findings.items()
            # A misspelt key also shows as a missing one.
            if key not in enclosing and not (known and found["type"] == "missing")
        ]


def _items(node: Node, by_type: dict[Any, Schema], key: str) -> list[Node] | None:
    """The node's items if it should be read as a list, or else None.

    It may be a list, a text such as `a, b`, or a single value where only a list is allowed.
    """
    value, parts = node.value, key.split(".")
    if isinstance(value, list):
        return value
    if "array" not in by_type:
        return None
    if isinstance(value, dict):
        return None if "object" in by_type else [node]
    takes_mappings = "$ref" in by_type["array"].get("items", {})
    if (
        isinstance(value, Scalar)
        and "," in value.text
        and not (value.quoted or takes_mappings or _NEVER_SPLIT.intersection(parts))
        and (parts[-1] == "assets" or not re.fullmatch(_NUMBER_WITH_COMMA, value.text))
    ):
        words = filter(None, map(str.strip, value.text.split(",")))
        return [Node(Scalar(word), node.origin) for word in words]
    return [node] if set(by_type) <= {"array", "null"} else None


def _is_text(branch: Schema) -> bool:
    """Whether the branch takes free text, and not a keyword or a date."""
    return branch.get("type") == "string" and not {"enum", "const", "format"} & set(branch)


def _scalar(value: Any, branches: list[Schema], name: str) -> Any:
    """A single value as a date, keyword, boolean, number or text: the first that its key takes."""
    types = {branch.get("type") for branch in branches}
    numeric, takes_text = types & {"integer", "number"}, any(map(_is_text, branches))
    if any(branch.get("format") == "date" for branch in branches):
        return read_day(value.text if isinstance(value, Scalar) else str(value), name)
    if isinstance(value, Scalar):
        typed = fold(value.text)
        for branch in branches:
            for word in branch.get("enum", [branch.get("const")]):
                if isinstance(word, str) and fold(word) == typed:
                    return word
        if "boolean" in types and typed in _BOOLEANS:
            return _BOOLEANS[typed]
        if not numeric or (value.quoted and takes_text):
            return value.text
        value = _number(value.text.strip())
    elif type(value) in (int, float) and takes_text and not numeric:
        return str(value)
    is_whole = isinstance(value, float) and value.is_integer()  # such as 1e4
    return int(value) if is_whole and numeric == {"integer"} else value


def _number(text: str) -> Any:
    """The number that a text spells; or the text itself, for pydantic to refuse."""
    digits = text.replace("−", "-")
    if re.fullmatch(_INTEGER, digits):
        return int(digits.replace("_", ""))
    if re.fullmatch(_REAL, digits):
        return float(digits.replace("_", ""))
    if re.fullmatch(_NUMBER_WITH_COMMA, digits):
        raise ValueError(
            f"'{text}' has a comma. Write numbers with a decimal point and no thousands mark, "
            "and a list in square brackets."
        )
    return text
