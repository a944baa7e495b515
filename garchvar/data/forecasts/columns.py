"""Which column is the P&L and which are VaR, CVaR or pit, from the options or else by name."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from garchvar.errors import ConfigError, did_you_mean


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![a-z])(?:{pattern})(?![a-z])", re.IGNORECASE)


_PNL = r"p ?[&/_n]? ?l|(a|h|rt)pl"  # the FRTB's actual, hypothetical and risk-theoretical P&L
# The first role that matches wins, so "VaR breach" is no VaR and "P&L VaR" is no P&L.
_ROLES = {
    "": _words(
        r"hits?|breach(es|ed)?|exceptions?|violations?|exceed(ances?|ed)|excess|flags?|limits?"
        r"|utili[sz]ation|usage|ratio|dates?|cum(ulative)?|[mqy]td"
    ),
    "pit": _words("pit"),
    "cvar": _words(r"[ct]var|es|etl|(expected.?)?shortfall|conditional.?va(r|lue.?at.?risk)"),
    "var": _words(r"var|value.?at.?risk|[a-z]+(?-i:VaR)"),
    "pnl": _words(
        rf"{_PNL}|profits?|loss(es)?|(log)?ret(urns?)?|reali[sz]ed|actual|hypothetical"
        r"|[a-z]+(?-i:PnL|Return)"
    ),
}
_LOSS, _PROFIT = _words("loss(es)?"), _words("profits?|gains?")
_KEY_NAMES = {
    "asset": ("asset", "desk", "book", "portfolio", "ticker", "symbol", "fund"),
    "model": ("model",),
    "side": ("side",),
    "level": ("level", "confidence", "confidence_level"),
    "horizon": ("horizon",),
}
_HORIZON = re.compile(r"(\d+)[ _-]?d(ays?)?(?![a-z])", re.IGNORECASE)
# 99, 97.5, 97_5, 975 and 0.99 are confidence levels; 1% and 0.05 are tails.
_LEVEL = re.compile(
    r"(?<![\d.])(?:(?:0[._]?)?(?P<whole>9\d)[._,]?(?P<part>\d{0,2})"
    r"|(?P<tail>0\.0\d+|(?:10|\d(?:\.\d+)?)(?= ?%)))(?!\d|[ _-]?d(?:ays?)?(?![a-z])) ?%?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Forecast:
    """A VaR column, and the columns that go with it."""

    var: str
    cvar: str | None
    pit: str | None


def key_columns(columns: Sequence[str]) -> dict[str, str]:
    """The columns whose names say that they tell one series from another in a long file."""
    folded = {column.strip().casefold().replace(" ", "_"): column for column in columns}
    return {
        key: folded[present[0]]
        for key, names in _KEY_NAMES.items()
        if (present := [name for name in names if name in folded])
    }


def _with_role(columns: Sequence[str], role: str) -> list[str]:
    def role_of(column: str) -> str:
        return next((name for name, pattern in _ROLES.items() if pattern.search(column)), "")

    return [column for column in columns if role_of(column) == role]


def outcome_column(columns: Sequence[str]) -> str:
    named = _with_role(columns, "pnl")
    if len(named) != 1:
        raise ConfigError(
            f"{'Several columns look' if named else 'No column looks'} like the realized P&L or "
            f"return. Name it with --pnl. {did_you_mean('', named or columns)}"
        )
    return named[0]


def holds_losses(column: str) -> bool:
    losses = bool(_LOSS.search(column) and not _PROFIT.search(column))
    if losses and _words(f"{_PNL}|returns?").search(column):  # as in "P&L (loss negative)"
        raise ConfigError(
            f"Is a positive figure in '{column}' a gain or a loss? Give --pnl-sign profit or "
            "--pnl-sign loss."
        )
    return losses


def level_in(name: str) -> float | None:
    match = _LEVEL.search(name)
    if match is None:
        return None
    if match["whole"]:
        return float(f"0.{match['whole']}{match['part']}")
    return round(1 - float(match["tail"]) / (100 if match[0].endswith("%") else 1), 10)


def horizon_in(name: str) -> int | None:
    match = _HORIZON.search(name)
    return int(match[1]) if match else None


def without_level(name: str) -> str:
    """'hs_VaR_99' as 'hs_VaR', so that one model keeps one name at every level."""
    bare = re.sub(r"\(\s*\)|\[\s*\]", "", _LEVEL.sub("", name, count=1))
    bare = re.sub(r"(?<=[(\[])[ ,;]+|[ ,;]+(?=[)\]])", "", bare)
    return re.sub(r"([ _-])[ _-]+", r"\1", bare).strip(" _-.,;") or name


def forecast_columns(
    columns: Sequence[str], var: Sequence[str], cvar: Sequence[str], pit: Sequence[str]
) -> tuple[list[Forecast], list[str]]:
    """The forecasts to test, and the CVaR or pit columns that go with none of them."""
    chosen = list(var) or _with_role(columns, "var")
    if not chosen:
        raise ConfigError(
            f"No column looks like VaR. Name it with --var. {did_you_mean('', columns)}"
        )
    if len(set(chosen)) < len(chosen):
        raise ConfigError("--var names a column twice. Name each once.")
    rivals = list(dict.fromkeys([*chosen, *_with_role(columns, "var")]))
    others = [column for column in columns if column not in chosen]
    partners, spare = {}, []
    for role, given in (("cvar", cvar), ("pit", pit)):
        if given:
            partners[role] = _pair_in_order(chosen, given, role)
        else:
            candidates = _with_role(others, role)
            partners[role] = {name: _partner(name, candidates, role, rivals) for name in rivals}
            spare += [name for name in candidates if name not in partners[role].values()]
    return [Forecast(name, partners["cvar"][name], partners["pit"][name]) for name in chosen], spare


def _pair_in_order(chosen: list[str], given: Sequence[str], role: str) -> dict[str, str | None]:
    if len(given) != len(chosen):
        raise ConfigError(
            f"Give one --{role} for each VaR column, in order: {', '.join(chosen)}. "
            "Or choose among them with --var."
        )
    for var, other in zip(chosen, given, strict=True):
        if role == "cvar" and len({level_in(var), level_in(other)} - {None}) > 1:
            raise ConfigError(
                f"'{var}' and '{other}' are at different levels. CVaR is tested with the VaR of "
                "its own level."
            )
    return dict(zip(chosen, given, strict=True))


def _partner(var: str, candidates: list[str], role: str, rivals: list[str]) -> str | None:
    """The column named as the VaR is, at its level; or the only one that could be meant."""

    def stem(name: str, role: str) -> str:
        return re.sub(r"[\W_]", "", _ROLES[role].sub("", without_level(name))).casefold()

    def fits(var: str, name: str) -> bool:
        if level_in(name) is None:  # one pit serves every level; one CVaR cannot
            return role == "pit" or len({level_in(rival) for rival in rivals}) == 1
        return level_in(name) == level_in(var)

    fitting = [name for name in candidates if fits(var, name)]
    alike = [name for name in fitting if stem(name, role) == stem(var, "var")]
    if not alike and len(fitting) == 1 and sum(fits(rival, fitting[0]) for rival in rivals) == 1:
        return fitting[0]
    return alike[0] if len(alike) == 1 else None
