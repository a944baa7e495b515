"""The daily batch on a terminal: what can be lost, what drives it, and what changed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from rich.console import Console

from garchvar.conventions import PORTFOLIO
from garchvar.report.terminal import common
from garchvar.storage.run import Run

_POSITIONS_SHOWN = 10

Row = dict[str, Any]


def headline(run: Run) -> list[str]:
    """The answer in plain sentences."""
    facts, lead = run.record["daily"], _lead(run.table("forecast"))
    answer = _book_sentences(lead, facts) if facts["has_portfolio"] else _asset_sentences(lead)
    return [
        *answer,
        *_limit_sentences(run.table("limits")),
        *_trouble_sentences(run),
        *_track_sentences(run.table("track_summary"), lead),
    ]


def show(run: Run, console: Console) -> None:
    facts, table = run.record["daily"], run.table("forecast")
    for sentence in headline(run):
        common.say(console, sentence)
    if facts["has_portfolio"]:
        _show_totals(console, table[table["position"] == PORTFOLIO], facts["method"])
        _show_positions(console, _lead(table))
    else:
        _show_assets(console, table)
    console.print()
    common.say(console, _history_sentence(facts), "dim")


def measure(row: Row) -> str:
    """'10-day 99% VaR'; but one day's VaR ten days from now must not pass for that."""
    name = f"{common.level(row['level'])}{' short-side' * (row['side'] == 'short')} VaR"
    if row["cumulative"]:
        return f"{row['horizon']}-day {name}"
    return f"1-day {name} {row['horizon']} days ahead"


def money_style(amounts: pd.Series) -> Callable[[float], str]:
    """One number of decimals for a whole table, so that its columns line up."""
    return partial(common.number, decimals=2 if amounts.abs().max() < 100 else 0)


def _lead(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that the sentences are about: the first model and side, at the highest level."""
    first = table.iloc[0]
    same = (table["model"] == first["model"]) & (table["side"] == first["side"])
    return table[same & (table["level"] == table["level"].max())]


def _period(row: Row) -> str:
    return common.horizon_words(row["horizon"], row["cumulative"])


def _as_of(row: Row) -> str:
    dated = isinstance(row["as_of"], pd.Timestamp)
    return f"As of {common.day(row['as_of']) if dated else 'the last row'}"


def _book_sentences(lead: pd.DataFrame, facts: Row) -> list[str]:
    is_total = lead["position"] == PORTFOLIO
    total, positions = lead[is_total].to_dict("records")[0], lead[~is_total]
    if pd.isna(total["VaR_amount"]):
        return [
            f"{_as_of(total)} there is no figure for the portfolio ({total['model']}): "
            "it would leave out something that is held."
        ]
    sentences = [
        f"{_as_of(total)} the portfolio's {measure(total)} is {common.money(total['VaR_amount'])} "
        f"and its CVaR {common.money(total['CVaR_amount'])}, on a net value of "
        f"{common.money(total['value'])} ({total['model']}, {facts['method']})."
    ]
    if pd.notna(total["VaR_amount_change"]):
        sentences.append(_change_sentence(total))
    if len(positions) > 1 and total["VaR_amount"] > 0:
        top = positions.loc[positions["component_VaR"].idxmax()]
        share = common.percent(top["component_VaR"] / total["VaR_amount"], 0)
        sentences.append(f"{top['position']} contributes the most: {share} of VaR.")
    return sentences


def _change_sentence(total: Row) -> str:
    change, before = total["VaR_amount_change"], total["previous_VaR_amount"]
    since = f"since the last run, as of {common.day(total['previous_as_of'])}"
    if change == 0:
        return f"VaR is unchanged {since}."
    share = f" ({common.percent(abs(change) / before, 1)})" if before > 0 else ""
    return f"VaR is {'up' if change > 0 else 'down'} {common.money(abs(change))}{share} {since}."


def _asset_sentences(lead: pd.DataFrame) -> list[str]:
    rows = lead.dropna(subset="VaR").sort_values("VaR").to_dict("records")
    if not rows:
        return [f"{_as_of(lead.iloc[0])} no asset has a forecast ({lead['model'].iloc[0]})."]
    low, high = rows[0], rows[-1]
    if len(rows) == 1:
        return [
            f"{_as_of(high)} the {measure(high)} of {high['asset']} is "
            f"{common.percent(high['VaR'])} and its CVaR {common.percent(high['CVaR'])} "
            f"({high['model']})."
        ]
    return [
        f"{_as_of(high)} the {measure(high)} of {len(rows):,} assets runs from "
        f"{common.percent(low['VaR'])} for {low['asset']} to {common.percent(high['VaR'])} for "
        f"{high['asset']} ({high['model']})."
    ]


def _limit_sentences(limits: pd.DataFrame) -> list[str]:
    sentences = []
    for name, checks in limits.groupby("measure", sort=False):
        limit = f"{name} limit of {common.money(checks['limit'].iloc[0])}"
        worst = checks.sort_values("amount", ascending=False).iloc[0]
        which = f" ({worst['model']}, {worst['side']})" if len(checks) > 1 else ""
        if worst["breached"]:
            excess = common.money(worst["amount"] - worst["limit"])
            sentences.append(f"LIMIT BREACHED: the {limit} is exceeded by {excess}{which}.")
        elif checks["amount"].isna().any():
            sentences.append(f"The {limit} could not be checked.")
        else:
            sentences.append(f"{common.percent(worst['used'], 0)} of the {limit} is used{which}.")
    return sentences


def _trouble_sentences(run: Run) -> list[str]:
    facts = run.record["daily"]
    labels = {"failed": "No forecast for", "stale": "The last price is stale for"}
    sentences = [f"{labels[k]} {common.listing(facts[k])}." for k in labels if facts[k]]
    return [*sentences, *filter(None, [facts["outdated"]])]


def _track_sentences(summary: pd.DataFrame, lead: pd.DataFrame) -> list[str]:
    first = lead.iloc[0]
    for key in ("model", "side", "level"):
        summary = summary[summary[key] == first[key]]
    if summary.empty:
        return []
    sentence = (
        f"Track record at {common.level(first['level'])}: "
        f"{common.count(int(summary['hits'].sum()), 'hit')} in "
        f"{common.count(int(summary['observations'].sum()), 'scored forecast')}, against "
        f"{common.number(summary['expected'].sum(), 1)} expected"
    )
    # A green light on a handful of days would reassure without cause.
    if len(summary) == 1 and summary["expected"].iloc[0] >= 1:
        sentence += f" ({summary['zone'].iloc[0]} zone)"
    sentences = [f"{sentence}."]
    hit = summary[summary["last_hit"] & (summary["last_date"] == first["as_of"])]
    if len(hit):
        names = ["the portfolio" if name == PORTFOLIO else name for name in hit["position"]]
        sentences.append(f"The latest loss exceeded VaR for {common.listing(names)}.")
    return sentences


def _history_sentence(facts: Row) -> str:
    where = f"the history '{facts['name']}'"
    sentence = {
        "issued": f"Added to {where}.",
        "revised": f"Added to {where} as revision {facts['revision']} (other {facts['reason']}).",
        "unchanged": f"This forecast was already in {where}.",
        "not_stored": "Not kept in the history, as the data has no dates.",
    }[facts["action"]]
    if filled := facts["filled"]:
        span = " to ".join(dict.fromkeys([filled[0], filled[-1]]))
        sentence += f" Filled in {common.count(len(filled), 'missed day')}: {span}."
    return sentence


def _signed(text: str) -> str:
    return text if text.startswith("-") or not text.strip("0.%") else f"+{text}"


def _print(console: Console, columns: dict[str, pd.Series], limit: int) -> None:
    """A table without the columns that would tell nothing."""
    idle = {common.MISSING, "ok", "long"}
    shown = {name: cells for name, cells in columns.items() if not idle.issuperset(cells)}
    common.table(console, list(shown), zip(*shown.values(), strict=True), limit, "forecast.csv")


def _show_totals(console: Console, totals: pd.DataFrame, method: str) -> None:
    if totals["VaR_amount"].isna().all():
        return
    common.heading(console, f"Portfolio, {_period(totals.iloc[0])}, {method}")
    money = money_style(totals["VaR_amount"])
    simulated = totals["VaR_error"].where(totals["VaR_error"] > 0)
    columns = {
        "Model": totals["model"],
        "Side": totals["side"],
        "Level": totals["level"].map(common.level),
        "VaR": totals["VaR_amount"].map(money),
        "s.e.": simulated.map(money),
        "Change": totals["VaR_amount_change"].map(money).map(_signed),
        "CVaR": totals["CVaR_amount"].map(money),
        "Benefit": totals["diversification_VaR"].map(money),
        "Status": totals["status"],
    }
    _print(console, columns, common.MAX_ROWS)


def _show_positions(console: Console, lead: pd.DataFrame) -> None:
    rows = lead[lead["position"] != PORTFOLIO]
    order = "component_VaR" if rows["component_VaR"].notna().any() else "VaR_amount"
    rows = rows.sort_values(order, ascending=False, na_position="first", key=abs)
    common.heading(console, f"Positions, {measure(rows.iloc[0])}, {rows['model'].iloc[0]}")
    total = lead.loc[lead["position"] == PORTFOLIO, "VaR_amount"].iloc[0]
    money = money_style(rows["VaR_amount"])
    shares = rows["component_VaR"] / (total if total > 0 else float("nan"))
    changes = rows["component_VaR"] - rows["previous_component_VaR"]
    columns = {
        "Position": rows["position"],
        "Value": rows["value"].map(money),
        "Alone": rows["VaR_amount"].map(money),
        "Component": rows["component_VaR"].map(money),
        "Share": shares.map(lambda share: common.percent(share, 0)),
        "Change": changes.map(money).map(_signed),
        "Status": rows["status"],
    }
    _print(console, columns, _POSITIONS_SHOWN)


def _show_assets(console: Console, table: pd.DataFrame) -> None:
    title = f"Assets, {_period(table.iloc[0])}"
    if len(table) > common.MAX_ROWS:
        table = table[table["level"] == table["level"].max()]
        table = table.sort_values("VaR", ascending=False, na_position="first")
        title += ", highest VaR first"
    common.heading(console, title)
    columns = {
        "Asset": table["asset"],
        "Model": table["model"],
        "Side": table["side"],
        "Level": table["level"].map(common.level),
        **{name: table[name].map(common.percent) for name in ("sigma", "VaR", "CVaR")},
        "Change": table["VaR_change"].map(common.percent).map(_signed),
        "Status": table["status"],
    }
    _print(console, columns, common.MAX_ROWS)
