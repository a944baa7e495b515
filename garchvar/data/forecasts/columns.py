"""Find the columns of P&L, VaR, CVaR and pit, from the options or by their names."""

import re
from collections.abc import Collection, Sequence
from itertools import product
from typing import Any, NamedTuple

from garchvar.conventions import fold
from garchvar.data.tables.header import Header
from garchvar.data.tables.table import Table
from garchvar.errors import ConfigError, did_you_mean, listing


def whole_words(pattern: str) -> re.Pattern[str]:
    """Compile a pattern so that it ignores case and does not match inside a longer word."""
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


_PNL = r"p ?[&/_n]? ?l|(a|h|rt)pl"  # the FRTB's actual, hypothetical and risk-theoretical P&L
# The first role that matches wins, so "VaR breach" is no VaR and "P&L VaR" is no P&L.
ROLES = {
    "": whole_words(
        r"hits?|breach(es|ed)?|exceptions?|violations?|exceed(ances?|ed)|excess|flags?|limits?"
        r"|utili[sz]ation|usage|ratio|dates?|cum(ulative)?|[mqy]td"
    ),
    "pit": whole_words("pit"),
    "cvar": whole_words(r"[ct]var|es|etl|(expected.?)?shortfall|conditional.?va(r|lue.?at.?risk)"),
    "var": whole_words(r"var|value.?at.?risk|[a-z]+(?-i:VaR)"),
    "pnl": whole_words(
        rf"{_PNL}|profits?|loss(es)?|(log)?ret(urns?)?|reali[sz]ed|actual|hypo(thetical)?"
        r"|theoretical|[a-z]+(?-i:PnL|Return|(?<=[a-z])(A|H|RT)PL)"
    ),
}
KINDS = {
    "actual": whole_words("actuals?|apl|dirty"),
    "hypothetical": whole_words("hypo(thetical)?|hpl|clean"),
    "theoretical": whole_words("(risk.?)?theo(retical)?|rtpl|rt(?=.?p.{0,3}l)|(?<=p[n&]l.)rt"),
}
GLUED = re.compile(r"(?<=[A-Za-z])(?=VaR|PnL|Return|Actual|Hypo|Theo)|(?<=[a-z])(?=(?:A|H|RT)PL)")
_REMARK = whole_words(
    r"(comment(s|ary)?|remarks?|explanation|reason|cause|sign.?off|ticket|^notes?)"
    r"(.(id|no|code))?$"
)
_LOSS, _PROFIT = whole_words("loss(es)?"), whole_words("profits?|gains?")
_STRESSED = whole_words("svar|stress(ed)?")
_DESK_NAMES = tuple(
    map("".join, product(("", "trading"), ("desk", "book"), ("", "name", "id", "code")))
)
_KEY_NAMES = {
    "asset": ("asset", *_DESK_NAMES, "portfolio", "ticker", "symbol", "fund"),
    "model": ("model",),
    "side": ("side",),
    "level": ("level", "confidence", "confidencelevel"),
    "horizon": ("horizon",),
}
HORIZON = re.compile(r"(\d+)[ _-]?d(ays?)?(?![a-z])", re.IGNORECASE)
# 99, 97.5, 97_5, 975 and 0.99 are confidence levels; 1% and 0.05 are tails.
_LEVEL = re.compile(
    r"(?<![\d.])(?:(?:0[._]?)?(?P<whole>9\d)[._,]?(?P<part>\d{0,2})"
    r"|(?P<tail>0\.0\d+|(?:10|\d(?:\.\d+)?)(?= ?%)))(?!\d|[ _-]?d(?:ays?)?(?![a-z])) ?%?",
    re.IGNORECASE,
)


class Forecast(NamedTuple):
    """The names of a VaR column and of its CVaR, and of its PIT for each kind of P&L."""

    var: str
    cvar: str | None
    pits: tuple[str, ...]


def key_columns(columns: Sequence[str]) -> dict[str, list[str]]:
    """For asset, model, side, level and horizon: the columns of a long file that may hold each."""
    squeezed = {_squeezed(column): column for column in columns}
    found = {key: [squeezed[n] for n in ns if n in squeezed] for key, ns in _KEY_NAMES.items()}
    # If there are columns such as VaR_99 and VaR_975, 'Level' is a level of the bank's hierarchy.
    if len({level_in(name) for name in with_role(columns, "var")} - {None}) > 1:
        del found["level"]
    return found


def _squeezed(name: str) -> str:
    return fold(name).replace("_", "")


def with_role(columns: Sequence[str], role: str) -> list[str]:
    """The columns whose names give them this role: pnl, var, cvar or pit."""
    return [column for column in columns if _first_match(ROLES, column) == role]


def _first_match(patterns: dict[str, re.Pattern[str]], name: str) -> str:
    """The key of the first pattern that is found in the name, or ""."""
    return next((key for key, pattern in patterns.items() if pattern.search(name)), "")


def kind_in(name: str) -> str:
    """The kind of P&L that a name states: actual, hypothetical, theoretical or ""."""
    return _first_match(KINDS, GLUED.sub(" ", name))


def without_kind(name: str) -> str:
    """The name without its word for a kind of P&L."""
    return tidy(KINDS[kind].sub(" ", GLUED.sub(" ", name))) if (kind := kind_in(name)) else name


def tidy(name: str) -> str:
    """The name without the gaps and marks that removing a word has left."""
    return re.sub(r"[ _]{2,}", " ", name).strip(" _-.,;:/")


def is_remark(table: Table, place: int) -> bool:
    """Whether a column holds words and not figures, as "VaR comment" does even while it is empty.

    "VaR notes" must be empty or hold words, since "Notes" is also the name of a desk.
    """
    name = table.names[place]
    is_blank_note = table.is_empty[place] and whole_words("notes?$").search(name)
    return bool(table.is_text[place] or is_blank_note or _REMARK.search(name))


def quoted(columns: Collection[str]) -> str:
    """The first few of these names in quotes, for a message."""
    return listing([f"'{column}'" for column in columns], 3)


def names_desks(column: str) -> bool:
    """Whether a header is a word for a trading desk or book."""
    return _squeezed(column) in _DESK_NAMES


def capital_columns(columns: Sequence[str]) -> list[str]:
    """The stressed and multi-day VaR and CVaR columns, if there is also a one-day VaR to test."""
    risk = [*with_role(columns, "var"), *with_role(columns, "cvar")]
    found = [name for name in risk if _STRESSED.search(name) or horizon_in(name) > 1]
    return found if set(with_role(columns, "var")) - set(found) else []


def holds_losses(column: str) -> bool:
    """Whether a P&L column's name says that a loss is positive. An unclear name is refused."""
    losses = bool(_LOSS.search(column) and not _PROFIT.search(column))
    if losses and whole_words(f"{_PNL}|returns?").search(column):  # as in "P&L (loss negative)"
        raise ConfigError(
            f"Is a positive figure in '{column}' a gain or a loss? Give --pnl-sign profit or "
            "--pnl-sign loss."
        )
    return losses


def _level_match(name: str) -> re.Match[str] | None:
    """The level in a name. A figure after the word VaR wins: in 'Desk 92 VaR 99' it is 99."""
    role = ROLES["var"].search(name) or ROLES["cvar"].search(name)
    return _LEVEL.search(name, role.end() if role else 0) or _LEVEL.search(name)


def level_in(name: str) -> float | None:
    """The confidence level in a column's name: 0.99 for 'VaR_99' or 'VaR 1%'."""
    match = _level_match(name)
    if match is None:
        return None
    if match["whole"]:
        return float(f"0.{match['whole']}{match['part']}")
    return round(1 - float(match["tail"]) / (100 if match[0].endswith("%") else 1), 10)


def horizon_in(name: str) -> int:
    """The number of days in a column's name: 10 for 'VaR 10d', and 0 if it has none."""
    match = HORIZON.search(name)
    return int(match[1]) if match else 0


def without_level(name: str) -> str:
    """Return a column's name without its confidence level: 'hs_VaR' for 'hs_VaR_99'.

    The result serves as the model's name at every level.
    """
    start, end = match.span() if (match := _level_match(name)) else (0, 0)
    bare = re.sub(r"\(\s*\)|\[\s*\]", "", name[:start] + name[end:])
    bare = re.sub(r"(?<=[(\[])[ ,;]+|[ ,;]+(?=[)\]])", "", bare)
    return re.sub(r"([ _-])[ _-]+", r"\1", bare).strip(" _-.,;") or name


def forecast_columns(
    columns: Sequence[str], var: Sequence[str], cvar: Sequence[str], pit: Sequence[str]
) -> tuple[list[Forecast], list[str]]:
    """Return the VaR columns to test, each with its CVaR and PIT columns; and any left unpaired.

    ``var``, ``cvar`` and ``pit`` are the columns that the user named. Where one is empty, its
    columns are found by their names.
    """
    chosen = list(var) or with_role(columns, "var")
    if not chosen:
        raise ConfigError(
            f"No column looks like VaR. Name it with --var. {did_you_mean('', columns)}"
        )
    if len(set(chosen)) < len(chosen):
        raise ConfigError("--var names a column twice. Name each once.")
    rivals = list(dict.fromkeys([*chosen, *with_role(columns, "var")]))
    others = [column for column in columns if column not in chosen]
    shortfalls = dict(zip(chosen, _one_each(chosen, cvar, "cvar"), strict=False))
    pits: dict[str, Any] = dict(zip(chosen, zip(_one_each(chosen, pit, "pit")), strict=False))
    spare = []
    if not cvar:
        named = with_role(others, "cvar")
        shortfalls = {name: _partner(name, named, "cvar", rivals) for name in rivals}
        spare += [name for name in named if name not in shortfalls.values()]
    if not pit:
        named = with_role(others, "pit")
        groups = [[each for each in named if kind_in(each) == kind] for kind in (*KINDS, "")]
        for name in rivals:
            pits[name] = tuple(filter(None, (_partner(name, g, "pit", rivals) for g in groups)))
        spare += [name for name in named if not any(name in own for own in pits.values())]
    return [Forecast(name, shortfalls[name], pits[name]) for name in chosen], spare


def _one_each(chosen: list[str], given: Sequence[str], role: str) -> Sequence[str | None]:
    """The CVaR or PIT columns that the user gave, checked against the VaR columns in order."""
    if given and len(given) != len(chosen):
        raise ConfigError(
            f"Give one --{role} for each VaR column, in order: {', '.join(chosen)}. "
            "Or choose among them with --var."
        )
    for var, other in zip(chosen, given, strict=False):
        if role == "cvar" and len({level_in(var), level_in(other)} - {None}) > 1:
            raise ConfigError(
                f"'{var}' and '{other}' are at different levels. CVaR is tested with the VaR of "
                "its own level."
            )
    return given


def _partner(var: str, candidates: list[str], role: str, rivals: list[str]) -> str | None:
    """Return the CVaR or PIT column that goes with a VaR column, or None.

    It has the same name and level, or else is the only candidate that fits.
    """

    def stem(name: str, own_role: str) -> str:
        name = ROLES[own_role].sub("", without_level(name))
        if role == "pit":  # its name may also say which P&L it is of
            name = ROLES["pnl"].sub("", without_kind(name))
        return re.sub(r"[\W_]", "", name).casefold()

    def fits(var: str, name: str) -> bool:
        if level_in(name) is None:  # one pit serves every level; one CVaR cannot
            return role == "pit" or len({level_in(rival) for rival in rivals}) == 1
        return level_in(name) == level_in(var)

    fitting = [name for name in candidates if fits(var, name)]
    alike = [name for name in fitting if stem(name, role) == stem(var, "var")]
    if not alike and len(fitting) == 1:
        models = {stem(rival, "var") for rival in rivals if fits(rival, fitting[0])}
        return fitting[0] if len(models) == 1 else None
    return alike[0] if len(alike) == 1 else None


def names_each_var(header: Header) -> bool:
    """Whether the header has VaR columns, each with a name of its own."""
    risk = with_role(header.names, "var")
    return 0 < len(risk) == len(set(risk))
