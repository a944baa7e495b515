"""Layouts: how the columns and rows of an export map onto garchvar's own keys.

A user states one in a config or a YAML file. Those of known brokers and funds are the files beside
this one, and ``common.yaml`` has the usual headers, for the keys that a layout leaves out.
"""

from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import PositiveFloat, PositiveInt, ValidationError
from ruamel.yaml import YAML, YAMLError

from garchvar.data.settings import Decimal, Name, Names, Separator
from garchvar.data.tables.files import read_contents
from garchvar.data.tables.vocabulary import squeezed
from garchvar.errors import DataError, did_you_mean
from garchvar.options import Section, key, reason

#: The key of an error that a layout can cure.
LAYOUT_KEY = "portfolio.layout"
#: The keys of a layout that pick rows by their cells.
RULES = ("only", "skip", "total", "cash", "share", "future", "bond", "short")
Rule = dict[Name, Names]
Default = Literal["currency", "market_value_currency", "exercise", "vol_factor", "rate", "spread"]
Value = TypeVar("Value")
_FOLDER = Path(__file__).parent


class TableLayout(Section, defer_build=True):
    """One table of a holdings file. A column is named by its header, or by its number from 1."""

    section: Names = key([], "Read only from each line whose first or second cell is this.")
    until: Names = key([], "Likewise, the lines that end a section. Default: the file's end.")
    header: PositiveInt | None = key(None, "The header's line in the file. Default: detected.")
    columns: Rule = key({}, "For a position's key, the file's column: {asset: Wert}.")
    ignore: Names = key([], "Columns not to read, whatever their headers say.")
    only: Rule = key({}, "Keep a row only if every column named has one of these values.")
    skip: Rule = key({}, "Leave out a row if any column named has one of these: {Art: [Lot]}.")
    total: Rule = key({}, "Likewise, the rows that are totals. They are checked.")
    cash: Rule = key({}, "Likewise, the rows that are cash.")
    share: Rule = key({}, "Likewise, those that are worth their quantity times their price.")
    future: Rule = key({}, "Likewise, the futures.")
    bond: Rule = key({}, "Likewise, the bonds whose prices are per 100 of face value.")
    short: Rule = key({}, "Likewise, the rows that are short, but have no minus sign.")
    scale: dict[Name, PositiveFloat] = key(
        {}, "For a key, what to multiply its column by: {weight: 0.01, market_value: 1000}."
    )
    defaults: dict[Default, Name] = key({}, "For a key, its value where blank: {currency: EUR}.")
    multipliers: dict[Name, PositiveFloat] = key({}, "Contract sizes by symbol: {'ES*': 50}.")
    currencies: dict[Name, Name] = key({}, "Currencies by symbol, where blank: {'*.L': GBX}.")


class Layout(TableLayout):
    """How to read a holdings file that is not in garchvar's own keys."""

    match: Names = key([], "Headers that every such file has. Its other columns may be absent.")
    sheet: Name | None = key(None, "The sheet of a workbook that has several with holdings.")
    separator: Separator | None = key(None, 'Between columns, such as ";". Default: detected.')
    decimal: Decimal | None = key(None, 'The decimal mark, "." or ",". Default: detected.')
    date_format: Name | None = key(None, 'Such as "%d/%m/%Y". Default: detected.')
    balances: list[TableLayout] = key([], "Tables of cash. The first that the file has is read.")


def is_file_name(layout: str) -> bool:
    """Whether a config's ``layout`` is a path, and not a shipped layout's name."""
    return layout.casefold().endswith((".yaml", ".yml"))


def shipped() -> list[str]:
    """The names of the layouts that come with garchvar."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


@cache
def shipped_layout(name: str) -> Layout:
    if name not in shipped():
        raise DataError(f"There is no layout '{name}'. {did_you_mean(name, shipped())}", LAYOUT_KEY)
    return read_layout(_FOLDER / f"{name}.yaml")


def matching_layout(rows: Iterable[list[str]]) -> Layout:
    """Return the shipped layout whose ``match`` headers are all in one row; else an empty one."""
    cells = list(map(set, rows))
    # A statement's section may match the layout of a simpler file too.
    for layout in sorted(map(shipped_layout, shipped()), key=lambda each: not each.section):
        if layout.match and any(map(set(layout.match).issubset, cells)):
            return layout
    return Layout()


def check_layout(
    layout: Layout, labels: list[str], dialect: dict[str, Any], keys: Collection[str]
) -> None:
    """Refuse a user's layout that names an unknown key, or a sheet or column that is not there."""
    keys = {*keys, *shipped_layout("common").columns}
    for name in {*layout.columns, *layout.scale} - keys:
        raise DataError(f"The layout's key '{name}' is unknown. {did_you_mean(name, keys)}")
    if layout.sheet not in (None, dialect.get("sheet")):
        raise DataError(f"No sheet '{layout.sheet}' holds positions.", LAYOUT_KEY)
    named = [[name] for rule in ("ignore", *RULES) for name in getattr(layout, rule)]
    for names in () if layout.match else [*layout.columns.values(), *named]:
        if not places_of(names, labels):
            hint = did_you_mean(names[0], filter(None, labels))
            raise DataError(
                f"It has no column '{names[0]}', as its layout says. {hint}", LAYOUT_KEY
            )


def read_layout(path: Path) -> Layout:
    """Read a layout from a YAML file, with or without a first line ``layout:``."""
    try:
        keys = YAML(typ="base", pure=True).load(read_contents(path)[0])
        return Layout.model_validate(keys["layout"] if "layout" in (keys or ()) else keys)
    except ValidationError as error:
        found = error.errors()[0]
        problem = f"{'.'.join(map(str, found['loc']))}: {reason(found)}"
    except (YAMLError, DataError, TypeError) as error:
        problem = " ".join(str(error).split())
    raise DataError(f"The layout {path} cannot be read. {problem}", LAYOUT_KEY)


def places_of(names: Iterable[str], labels: list[str]) -> list[int]:
    """Return the index of each column that a layout names, leaving out those that are not there."""
    forms = (str, str.casefold, lambda text: squeezed(text.replace("%", " pct")) or text)
    places = []
    for name in names:
        found = [c for form in forms for c, label in enumerate(labels) if form(label) == form(name)]
        places += found[:1] or [c for c in range(len(labels)) if name == str(c + 1)]
    return places


def fits(text: str, patterns: Iterable[str]) -> bool:
    """Whether the text is one of the patterns, in any case. They may have the wildcards * and ?."""
    text = text.casefold()
    return any(text == each or fnmatchcase(text, each) for each in map(str.casefold, patterns))


def look_up(text: str, patterns: Mapping[str, Value]) -> Value | None:
    """Return the value under the text itself, or else under the first pattern that it fits."""
    wild = (
        patterns[each] for each in patterns if ("*" in each or "?" in each) and fits(text, [each])
    )
    return patterns.get(text) or next(wild, None)
