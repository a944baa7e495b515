"""Pair each VaR column with the P&L columns that it is tested against, and name their desk."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import pandas as pd

from garchvar.conventions import day_text
from garchvar.data.forecasts.columns import (
    GLUED,
    HORIZON,
    KINDS,
    ROLES,
    kind_in,
    quoted,
    tidy,
    with_role,
    without_level,
)
from garchvar.data.tables.table import Table
from garchvar.errors import ConfigError, DataError, did_you_mean, listing

_WORD = re.compile(r"[^\W_]+")


class Outcome(NamedTuple):
    """A column of P&L or returns, and which of the FRTB's kinds of P&L it holds."""

    column: str
    kind: str  # one of KINDS, or empty


class Desk(NamedTuple):
    """The P&L columns of one book. It is named only if the file has several side by side."""

    name: str
    tested: tuple[Outcome, ...]
    theoretical: str | None = None


def outcomes_by_name(columns: Sequence[str]) -> list[Outcome]:
    """The columns whose names say that they hold P&L or returns."""
    if not (named := with_role(columns, "pnl")):
        raise ConfigError(
            "No column looks like the realized P&L or return. Name it with --pnl. "
            f"{did_you_mean('', columns)}"
        )
    return [Outcome(column, kind_in(column)) for column in named]


def pair(
    var: Sequence[str], outcomes: Sequence[Outcome], *, are_chosen: bool, in_order: bool
) -> dict[str, Desk]:
    """Map each VaR column to its desk: the P&L columns that it is tested against.

    Columns are paired by the words that their names share. Otherwise all share one desk.

    ``are_chosen`` says that the user named the P&L columns. ``in_order`` says that the user named
    the VaR columns too, so they may be paired by position.
    """
    words = {name: _words(without_level(name)) for name in var}
    anywhere, everywhere = set.union(*words.values()), set.intersection(*words.values())
    stems = {each: _words(each.column) for each in outcomes}
    common = set.intersection(*stems.values())
    stems = {each: (stem - common) & anywhere or stem - common for each, stem in stems.items()}
    telling = set.union(*stems.values()) & anywhere
    kinds_differ = len({each.kind for each in outcomes}) == len(outcomes)
    if telling - everywhere or (telling and not kinds_differ):
        groups = {name: _matching_pnl(name, words[name], stems) for name in var}
    elif in_order and not kinds_differ and len(var) == len(outcomes) and anywhere != everywhere:
        groups = {name: (each,) for name, each in zip(var, outcomes, strict=True)}
    else:
        groups = dict.fromkeys(var, tuple(outcomes))
    names = {group: _desk_name(group[0].column, words[name]) for name, group in groups.items()}
    if len(set(names.values())) < len(names):
        names = {group: group[0].column for group in names}
    desks = {}
    for name, group in groups.items():
        tested, theoretical = _split_theoretical(
            group if are_chosen else _plainest(group, words[name])
        )
        own = tuple(each for each in tested if each.kind and each.kind == kind_in(name))
        desks[name] = Desk(names[group] if len(names) > 1 else "", own or tested, theoretical)
    return desks


def pit_of(outcome: Outcome, pits: Sequence[str], is_alone: bool) -> str:
    """The PIT column that belongs to a P&L column, or "". It ``is_alone`` if its desk has no other.

    A PIT is of the P&L that its name says, and otherwise of the hypothetical or the only one.
    """
    by_kind = {kind_in(name): name for name in pits}
    if is_alone and len(pits) == 1 and not outcome.kind:
        return pits[0]
    usual = by_kind.pop("", "") * (is_alone or outcome.kind == "hypothetical")
    return by_kind.get(outcome.kind, usual)


def desk_in(header: str, desks: Collection[str]) -> str:
    """The desk that a header names, or "". 'FX Options comment' is of 'FX Options', not 'FX'."""
    named = [desk for desk in desks if set() < _words(desk) <= _words(header)]
    return max(named, key=len, default="")


def kind_of_each_row(table: Table, taken: Collection[str]) -> pd.Series:
    """Each row's kind of P&L, from a column that says actual or hypothetical; or else blank."""
    for place in table.used:
        if table.names[place] not in taken and all(map(kind_in, table.sample(place) or [""])):
            cells, places = table.distinct(place)
            if all(kinds := list(map(kind_in, cells))) and len(set(kinds)) > 1:
                return pd.Series(kinds).take(places).reset_index(drop=True)
    return pd.Series("", range(len(table.rows)))


def by_kind(rows: pd.DataFrame) -> pd.DataFrame:
    """Reshape a table whose rows each hold actual, hypothetical or risk-theoretical P&L.

    Actual and hypothetical rows become separate series. Risk-theoretical P&L moves to the column
    ``theoretical`` of the matching hypothetical rows. A PIT that is repeated on all of a day's rows
    is of one kind only, which the column ``pit_kind`` gives.
    """
    keys, is_theory = ["date", "asset", "model", "side", "level"], rows["kind"] == "theoretical"
    theory = rows[is_theory].set_index(keys)["realized"]
    if not theory.index.is_unique:
        day, desk, *_ = theory.index[theory.index.duplicated()][0]
        raise DataError(
            f"{desk} has a risk-theoretical P&L for {day_text(day)} twice. Remove the repeat."
        )
    if rows.dropna(subset="pit").duplicated([*keys, "pit"], keep=False).all():
        rows = rows.assign(pit=rows["pit"].where(rows["kind"] == rows["pit_kind"]))
    rows = rows[~is_theory]
    matched = rows.join(theory.rename("matched"), on=keys)["matched"]
    return rows.assign(
        theoretical=matched.where(rows["kind"] == "hypothetical"),
        model=rows["model"] + " on " + rows["kind"],
        pnl=rows["pnl"] + " (" + rows["kind"] + ")",
    )


def pairing_warnings(desks: dict[str, Desk], outcomes: Sequence[Outcome]) -> list[str]:
    """Warnings of P&L columns that are not used, and of VaR that seems to be another book's."""
    used = {each.column for desk in desks.values() for each in desk.tested}
    used |= {desk.theoretical or "" for desk in desks.values()}
    found = [
        f"'{each.column}' is not used: "
        + (
            "the attribution test also needs a VaR and --pnl hypothetical=COLUMN."
            if each.kind == "theoretical"
            else "to test it, choose with --pnl and --var; or give each P&L its kind, as in --pnl "
            "theoretical=COLUMN."
        )
        for each in outcomes
        if each.column not in used
    ]
    if len(outcomes) == 1:
        pnl = outcomes[0].column
        strangers = [name for name in desks if not _words(pnl) & _words(name)]
        if 0 < len(strangers) < len(desks):
            found.append(
                f"'{pnl}' is the only P&L, so it also tests {quoted(strangers)}. If that is "
                "another book's VaR, choose with --var."
            )
    return found


def _bare(name: str) -> str:
    """What is left of a name without the words for P&L and VaR."""
    name = GLUED.sub(" ", name)
    for pattern in (*KINDS.values(), ROLES["var"], ROLES["pnl"], HORIZON):
        name = pattern.sub(" ", name)
    return name


def _words(name: str) -> set[str]:
    """Return the lower-case words of a column's name, other than those for P&L, VaR or horizon."""
    return set(_WORD.findall(_bare(name).casefold()))


def _desk_name(pnl: str, var_words: set[str]) -> str:
    """Return a desk's name: the part of its P&L column's name that its VaR column shares."""
    bare = _bare(pnl)
    shared = [word for word in _WORD.finditer(bare) if word[0].casefold() in var_words]
    name = tidy(bare[shared[0].start() : shared[-1].end()]) if shared else pnl
    return name + ")" * (name.count("(") - name.count(")"))


def _matching_pnl(var: str, words: set[str], stems: dict[Outcome, set[str]]) -> tuple[Outcome, ...]:
    """The P&L columns that share most of a VaR's name: 'Rates Options' wins over 'Rates'."""
    fitting = [stem for stem in stems.values() if stem <= words]
    if not fitting or any(not stem <= max(fitting, key=len) for stem in fitting):
        raise ConfigError(
            f"Which P&L goes with '{var}'? Give the two columns a name in common, or choose with "
            "--pnl and --var."
        )
    return tuple(each for each, stem in stems.items() if stem == max(fitting, key=len))


def _plainest(group: Sequence[Outcome], var_words: set[str]) -> list[Outcome]:
    """Choose one P&L column of each kind, preferring a name with no extra words.

    A plain 'P&L' beside a hypothetical one is taken as the actual P&L.
    """
    common = set.intersection(*(_words(each.column) for each in group)) | var_words
    kinds, chosen = {each.kind for each in group}, []
    for kind in (*KINDS, ""):
        rivals = [each for each in group if each.kind == kind]
        plain = [each for each in rivals if _words(each.column) <= common]
        if not kind and kinds & {"actual", "hypothetical"}:
            chosen += [Outcome(each.column, "actual") for each in plain[: "actual" not in kinds]]
        elif len(plain or rivals) > 1:
            raise ConfigError(
                "Several columns look like the realized P&L or return. Name it with --pnl, or "
                "each with its own, as in --pnl actual=COLUMN --pnl hypothetical=COLUMN. "
                f"{did_you_mean('', [each.column for each in rivals])}"
            )
        else:
            chosen += plain or rivals
    return chosen


def _split_theoretical(group: Sequence[Outcome]) -> tuple[tuple[Outcome, ...], str | None]:
    """The P&L to test against VaR, and the risk-theoretical column for the attribution test.

    Risk-theoretical P&L is tested against VaR only if there is no other.
    """
    tested = tuple(each for each in group if each.kind != "theoretical") or tuple(group)
    named = {kind: [each.column for each in group if each.kind == kind] for kind in KINDS}
    if not named["theoretical"] or not named["hypothetical"]:
        return tested, None
    if len(named["theoretical"] + named["hypothetical"]) > 2:
        raise ConfigError(
            "The attribution test takes one hypothetical and one risk-theoretical P&L, not "
            f"{listing(named['hypothetical'] + named['theoretical'])}. Drop a --pnl."
        )
    return tested, named["theoretical"][0]
