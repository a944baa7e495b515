"""The check of the day's input: what is suspect, and the figures with and without it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.data import Market
from garchvar.errors import ConfigError, did_you_mean
from garchvar.jobs.forecast.changes import last_run
from garchvar.jobs.forecast.forecaster import Forecaster
from garchvar.jobs.forecast.tables import checked_limits
from garchvar.jobs.shared.context import Context
from garchvar.notes import Note, note
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.explanation import LastRun
from garchvar.portfolio.position_checks import (
    FALL,
    POSITIONS,
    escapes,
    sudden_fall,
    unstated_units,
    wrong_date,
)
from garchvar.portfolio.spec import each_limit
from garchvar.portfolio.suspects import (
    EVERY_ASSET,
    Suspicion,
    find_suspects,
    unconfirmed,
    with_suspect_status,
    without,
)
from garchvar.report import formats as fmt
from garchvar.report.findings.limits import LimitFindings, limit_name
from garchvar.storage.recorder import doubts_in
from garchvar.streams import as_typed

_IN_HEADLINE = 3


def check_input(
    context: Context, forecaster: Forecaster, market: Market, confirm: Sequence[str]
) -> tuple[DailyRisk, dict[str, Any]]:
    """Forecast the day, and report any suspect data with its effect on VaR and on the limits.

    Returns the day's risk with the suspect rows marked, and entries for run.json.
    """
    today = forecaster.forecast(market)
    if today.book:
        # There "positions" is the book. A column of that name is confirmed by "*".
        confirm = [name for name in confirm if name != POSITIONS]
    known = {*market.returns, *market.unusable, *market.regressors}
    for name in confirm:
        if name != EVERY_ASSET and name not in known:
            hint = did_you_mean(name, sorted(known))
            raise ConfigError(f"Cannot confirm '{name}': the data has no such column. {hint}")
    with context.timed("screening"):
        limits = cache(partial(checked_limits, context, today))
        every = find_suspects(market, today, limits)
    every = [
        each
        for each in every
        if not (
            each.lasting
            and _is_confirmed(context, each.lasting, today, not unconfirmed(each, confirm))
        )
    ]
    found = [left for each in every if (left := unconfirmed(each, confirm))]
    reasons = {asset: each.reason for each in found[::-1] for asset in each.assets}
    confirmed = sorted({asset for each in every for asset in each.assets} - reasons.keys())
    if confirmed:
        context.say(f"Confirmed as real: {fmt.listing(confirmed)}.")
    is_cut = any(each.is_cut for each in found)
    facts: dict[str, Any] = {"suspect": reasons, "confirmed": confirmed, "half_downloaded": is_cut}
    if not found:
        return today, facts
    effects, assets = [], list(reasons)
    if any(each.replacements for each in found):
        sound = forecaster.forecast(without(market, found))
        rows = _side_by_side(today, sound, assets)
        facts["without_suspect"] = rows.to_dict("records")
        effects = [
            *_effects(rows, market, today.currency),
            *_limit_effects(limits(), checked_limits(context, sound)),
        ]
    for each in found:
        subject = each.assets[0] if len(each.assets) == 1 else "data"
        context.fail(subject, f"{each.reason} {_way_out(each.assets)}", "Suspect")
    if effects:
        context.warn(note("suspect.effects", sentences=effects))
    facts["suspicion"] = [*_summary(found), *effects, _way_out(assets)]
    risks = {key: with_suspect_status(risk, reasons.keys()) for key, risk in today.risks.items()}
    return replace(today, risks=risks), facts


def check_positions(
    context: Context, today: DailyRisk, held: DailyRisk, is_confirmed: bool, facts: dict[str, Any]
) -> dict[Note, set[int]]:
    """Report what is suspect about the positions, and add it to run.json's ``facts``.

    ``held`` is the book without a what-if's trade. Returns each doubt that is not confirmed, with
    the numbers of the limits that it leaves unchecked.
    """
    if not ((spec := context.config.portfolio) and today.book and today.holdings):
        return {}
    found = [*wrong_date(held), *unstated_units(today.book)]
    if isinstance(today.as_of, pd.Timestamp) and (last := _last_whole_book(context, today)):
        found += sudden_fall(held, last, not isinstance(spec.positions, str))
    doubts: dict[Note, set[int]] = {each: set() for each in found}
    doubts |= escapes(today.book.unexpired(today.as_of), each_limit(spec.limits))
    facts["confirmed"] += [POSITIONS] * (is_confirmed and bool(doubts))
    doubts = {d: doubts[d] for d in doubts if not _is_confirmed(context, d, today, is_confirmed)}
    if doubts:
        reason = facts["suspect"][POSITIONS] = " ".join(map(str, doubts))
        reason += f" If the positions are right, run again with --confirm {POSITIONS}."
        context.fail(POSITIONS, reason, "Suspect")
        facts["suspicion"] = [f"SUSPECT POSITIONS: {reason}", *facts.get("suspicion", ())]
    return doubts


def _last_whole_book(context: Context, today: DailyRisk) -> LastRun | None:
    """The latest stored book, up to this day, that had not suddenly fallen or was confirmed."""
    with context.store.reading(today.as_of) as history:
        versions = history.versions()
        for number in versions.index[~versions["void"]][::-1]:
            holdings = history.holdings(number)
            if holdings and holdings[0]["value"] is not None and FALL not in doubts_in(holdings):
                return last_run(history, number)
    return None


def _is_confirmed(context: Context, doubt: Note, today: DailyRisk, is_given: bool) -> bool:
    """Whether a doubt is confirmed now, or was at the last run. A note carries that to the next."""
    confirmed = note("daily.confirmed", doubt=doubt)
    with context.store.reading(today.as_of) as history:
        if is_given := is_given or confirmed.key in (history.last_warnings() or ()):
            context.warn_if_new(confirmed)
    return is_given


def _side_by_side(today: DailyRisk, sound: DailyRisk, assets: list[str]) -> pd.DataFrame:
    """Return VaR and CVaR with and without the suspect data: the book's, or else the assets'."""
    joint, keys = today.lead.context.joint, ["position", "model", "side", "level", "horizon"]
    figures = ["VaR_amount", "CVaR_amount"] if joint else ["VaR", "CVaR"]
    rows = today.table[today.table["position"].isin([PORTFOLIO] if joint else assets)]
    other = sound.table.set_index(keys)[figures].add_suffix("_without")
    return rows[[*keys, "cumulative", *figures]].join(other, keys, "inner")


def _effects(rows: pd.DataFrame, market: Market, currency: str) -> Iterator[str]:
    """Sentences on VaR with and without the suspect data, for the headline's model and level."""
    rows = rows.sort_values("level", ascending=False, kind="stable").drop_duplicates("position")
    for row in rows.head(_IN_HEADLINE).to_dict("records"):
        show: fmt.Format = partial(fmt.priced, currency)
        subject, figure = f"The portfolio's {fmt.var_name(row)}", "VaR_amount"
        if figure not in row:
            subject, figure = f"The {fmt.var_name(row)} of {row['position']}", "VaR"
            show = fmt.significant if row["position"] in market.absolute else fmt.percent
        if pd.notna(row[figure]) and pd.notna(other := row[f"{figure}_without"]):
            yield (
                f"{subject} is {show(row[figure])} with the suspect data, and {show(other)} "
                "without it."
            )


def _limit_effects(limits: pd.DataFrame, sound: pd.DataFrame) -> Iterator[str]:
    """Yield sentences on breaches that the suspect data hides or causes.

    ``sound`` has the same rows as ``limits``, computed without the suspect data.
    """
    for check in LimitFindings(sound[sound["breached"] & ~limits["breached"]]).worst:
        amount = fmt.priced(check["currency"], check["amount"])
        yield f"Without it the {limit_name(check)} would be BREACHED, at {amount}."
    if limits["breached"].any() and not sound["breached"].any():
        yield "Without it no limit would be breached."


def _summary(found: list[Suspicion]) -> Iterator[str]:
    for each in found[:_IN_HEADLINE]:
        subject = f" in {each.assets[0]}" if len(each.assets) == 1 else ""
        yield f"SUSPECT DATA{subject}: {each.reason}"
    if rest := [asset for each in found[_IN_HEADLINE:] for asset in each.assets]:
        yield f"Also suspect: {fmt.listing(rest)}."


def _way_out(assets: list[str]) -> str:
    """Return the sentence that tells the user how to confirm these assets' data."""
    names = assets if len(assets) <= _IN_HEADLINE and POSITIONS not in assets else [EVERY_ASSET]
    flags = " ".join(f"--confirm {as_typed(name)}" for name in names)
    return f"If the data is right, run again with {flags}."
