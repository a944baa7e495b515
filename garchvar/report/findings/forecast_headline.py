"""The first screen of `garchvar forecast`: its headline, its tiles, and what needs attention.

It reports the *lead* case: the first model, side and horizon, at the highest level.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.report import formats as fmt
from garchvar.report.blocks import Tile
from garchvar.report.findings import CASE, FEW_MODELS, Findings, Focus
from garchvar.report.findings.attribution import share_of
from garchvar.report.findings.limits import LimitFindings
from garchvar.report.findings.outcomes import MEASURES, voided_sentences
from garchvar.report.provenance import FIRST_WARNINGS, without_folders
from garchvar.storage.run import Run

#: The key columns of one set of figures.
VIEW = (*CASE, "horizon")
#: What to say of the assets that run.json lists under each of these keys.
_PROBLEMS = {
    "failed": "No forecast for",
    "stale": "The last price is stale for",
    "mismatch": "DO NOT RELY ON THIS: our value is far from the statement's for",
}
#: What a tile says of a figure with one of these statuses.
_DOUBTS = {
    "suspect": "Rests on suspect data",
    "stale": "Rests on an old price",
    "mismatch": "Differs from the statement",
    "unreliable": "Rests on proxies that nobody chose",
}
#: The codes of warnings that the first screen already states in other words.
_STATED = ("limit.breached", "suspect.effects")
_LEFT_OUT = "The figures leave out or approximate some risks: the notes on the data list them."


class ForecastHeadline(Findings):
    """The part of a daily forecast's report that comes before its sections."""

    def __init__(self, run: Run, focus: Focus) -> None:
        super().__init__(run, focus)
        self.facts = run.record["daily"]
        self.has_portfolio = self.facts["has_portfolio"]
        self.forecast = rows = run.table("forecast")
        self.models = self.choose("model", list(rows["model"].unique()), FEW_MODELS, "the first")
        self._case = dict(rows.iloc[0], model=self.models.names[0], level=rows["level"].max())
        #: The lead case's name, such as "1-day 99% VaR".
        self._var = fmt.var_name(self._case)
        self._rows = self._lead("forecast")
        #: The portfolio's row of the lead case, or else the first asset's.
        self._total = self._rows.iloc[0]
        as_of = self._total["as_of"]
        self._day = fmt.day(as_of) if isinstance(as_of, pd.Timestamp) else "the last row"
        self.title = f"{'What if: risk' if run.has('trade') else 'Risk'} as of {self._day}"
        self.closing = _history_sentence(self.facts)
        self._caveats = run.record.get("caveats", [])
        self._portfolio = run.record["config"].get("portfolio") or {}

    def _lead(self, name: str, **equals: Any) -> pd.DataFrame:
        """A saved table's rows for the lead case."""
        return self.run.table(name, **equals, **{key: self._case[key] for key in VIEW})

    @cached_property
    def net_assets(self) -> float:
        """``portfolio.value``, or else the book's net value, as for a limit that is a share.

        It is NaN if that net value is no more than VaR: such a book does not list its capital.
        """
        value, risk = self._total[["value", "VaR_amount"]]
        return self._portfolio.get("value") or (value if value > np.fmax(risk, 0) else np.nan)

    @cached_property
    def limits(self) -> LimitFindings:
        rows = self.run.table("limits").assign(currency=self.currency)
        if "rule" not in rows:  # release 0.1 had only amounts, on the whole book
            rows = rows.assign(rule=rows["measure"], group="", basis="amount")
            rows["horizon"] = self._case["horizon"]
        return LimitFindings(rows, self._total["status"] in _DOUBTS)

    @cached_property
    def subtitle(self) -> str:
        horizons = self.forecast[["horizon", "cumulative"]].drop_duplicates().to_numpy()
        measures = fmt.listing([fmt.horizon_words(*each) for each in horizons])
        if not self.has_portfolio:
            return f"{fmt.count(len(self._rows), 'asset')} · {measures}"
        positions = fmt.count(len(self._rows) - 1, "position")
        method = f"model {self._case['model']}, {self.facts['method']} method"
        return " · ".join(filter(None, [self._portfolio.get("name"), positions, measures, method]))

    @cached_property
    def tiles(self) -> list[Tile]:
        """VaR, CVaR, the limits and the net value. A what-if has the limits first."""
        if not self.has_portfolio:
            return []
        risks, limits = map(self._risk_tile, MEASURES), self.limits.tiles()
        tiles = [*limits, *risks] if self.run.has("trade") else [*risks, *limits]
        value, gross = self._total[["value", "gross"]]
        net = Tile("Net value of the positions", self.money(value), f"{self.money(gross)} gross")
        return tiles + [net] * pd.notna(value)

    def _risk_tile(self, measure: str) -> Tile:
        """A tile with the portfolio's VaR or CVaR, and its change since the last run."""
        total = self._total
        amount, change = total[f"{measure}_amount"], total[f"{measure}_amount_change"]
        label = self._var.replace("VaR", measure)
        if pd.isna(amount):
            return Tile(label, "No figure", "See what needs attention", "bad")
        if doubt := _DOUBTS.get(total["status"]):
            return Tile(label, self.money(amount), doubt, "bad")
        since = f"{self._change(change)} since {fmt.day(total['previous_as_of'])}"
        share = f"{fmt.percent(amount / self.net_assets)} of net assets"
        details = compress([share, since], pd.notna([self.net_assets, change]))
        return Tile(label, self.money(amount), "; ".join(details))

    def _change(self, amount: float) -> str:
        """An amount with its sign and currency: 'USD +1,200'."""
        return self.money(amount, fmt.money_change)

    @cached_property
    def headline(self) -> list[str]:
        return [
            *self._what_if(),
            *(self._book() if self.has_portfolio else self._assets()),
            *self.limits.sentences(),
            *self._doubts(),
            *self._caveats,
            *self._track_record(),
            *self._exception(),
        ]

    @property
    def answer(self) -> list[str]:
        """The opening sentences. Caveats from earlier days become one pointer to the appendix."""
        sentences = super().answer
        own = [sentence for sentence in sentences if sentence not in self._caveats]
        return own if own == sentences else [*own, _LEFT_OUT]

    @cached_property
    def actions(self) -> list[str]:
        """Limits that are nearly used or breached, doubtful figures, exceptions and new notes."""
        record = self.record
        # These failures are among the doubts.
        stated = {*self.facts.get("suspect", ()), "data", "history"}
        reasons = zip(record["failures"], self.warnings, strict=False)
        warnings = [reason for subject, reason in reasons if subject not in stated]
        if "notes" in self.facts:
            new = [
                each["message"]
                for each in self.facts["notes"]
                if each["is_new"] and each["severity"] == "warning" and each["code"] not in _STATED
            ]
        else:  # earlier releases recorded no codes
            new = [each for each in record["warnings"] if each not in record.get("standing", ())]
            new += self._caveats
        warnings += without_folders(record)(new)
        if more := warnings[FIRST_WARNINGS:]:
            warnings[FIRST_WARNINGS:] = [f"The notes on the data have {len(more):,} more of these."]
        urgent = [*self.limits.alerts(), *self._doubts(), *self._exception()]
        return list(dict.fromkeys(urgent + warnings))

    def _what_if(self) -> list[str]:
        """Sentences on how a proposed trade would change the use of the limits, and then VaR."""
        if not self.run.has("trade"):
            return []
        row = self._lead("trade").iloc[0]
        if pd.isna(change := row["VaR_amount_change"]):
            return ["WHAT IF: The trade cannot be judged, as a position has no forecast."]
        first, *rest = (
            *self.limits.what_if(),
            f"The trade would take {self._var} from "
            f"{self.money(row['VaR_amount_before'])} to {self.money(row['VaR_amount'])} "
            f"({self._change(change)}). All other figures include the trade.",
        )
        return [f"WHAT IF: {first}", *rest]

    def _book(self) -> Iterator[str]:
        """Yield sentences on the portfolio's VaR and CVaR, VaR's change and the top contributor."""
        total, positions = self._total, self._rows.iloc[1:]
        risk = total["VaR_amount"]
        model = f" ({total['model']})" * (self.forecast["model"].nunique() > 1)
        if pd.isna(risk):
            yield (
                f"As of {self._day} there is no figure for the portfolio{model}: "
                "it would leave out something that is held."
            )
            return
        cvar, base = total["CVaR_amount"], f", on a net value of {self.money(total['value'])}"
        if pd.notna(net := self.net_assets):
            shares = f"{fmt.percent(risk / net)} and {fmt.percent(cvar / net)}"
            base = f": {shares} of net assets of {self.money(net)}"
        yield (
            f"As of {self._day} the portfolio's {self._var} is {self.money(risk)} and "
            f"its CVaR {self.money(cvar)}{base}{model}."
        )
        if not self.currency:
            yield "Amounts are in the prices' own currency. To name it, set portfolio.currency."
        change, before = total[["VaR_amount_change", "previous_VaR_amount"]]
        if pd.notna(change):
            share = f" ({fmt.percent(abs(change) / before, 1)})" if before > 0 else ""
            move = f"{'up' if change > 0 else 'down'} {self.money(abs(change))}{share}"
            since = f"since the last run, as of {fmt.day(total['previous_as_of'])}"
            yield f"VaR is {move if change else 'unchanged'} {since}{self._causes()}."
        shares = share_of(positions["component_VaR"], pd.Series(risk, positions.index))
        if len(positions) > 1 and shares.notna().any():
            top = positions.loc[shares.idxmax(), "position"]
            yield f"{top} contributes the most: {fmt.percent(shares.max(), 0)} of VaR."
        if self.run.has("benchmark"):
            times, amount = self._lead("benchmark").iloc[0][["times", "VaR_amount"]]
            if pd.notna(times):
                yield f"VaR is {times:.2f} times the benchmark's {self.money(amount)}."

    def _causes(self) -> str:
        """': ' and the causes of VaR's change by size, without those under 0.5% of the largest."""
        if not self.run.has("change"):
            return ""
        amounts = self._lead("change").set_index("cause")["VaR_amount_change"]
        amounts = amounts[amounts.abs() > amounts.abs().max() / 200]
        amounts = amounts.sort_values(key=abs, ascending=False).rename(
            {"restatement": "restated data"}
        )
        causes = ", ".join(f"{cause} {self._change(amount)}" for cause, amount in amounts.items())
        return causes and f": {causes}"

    def _assets(self) -> Iterator[str]:
        """Yield sentences on the assets' VaRs: their range in percent, then any in other units."""
        known, model, units = self._rows.dropna(subset="VaR"), self._case["model"], self.units
        if known.empty:
            yield f"As of {self._day} no asset has a forecast ({model})."
        start, absolute = f"As of {self._day} the {self._var}", units.absolute_rows(known)
        if returns := known[~absolute].sort_values("VaR").to_dict("records"):
            low, high = returns[0], returns[-1]
            yield (
                f"{start} of {high['asset']} is {fmt.percent(high['VaR'])} and its CVaR "
                f"{fmt.percent(high['CVaR'])} ({model})."
                if len(returns) == 1
                else f"{start} of {len(returns):,} assets runs from {fmt.percent(low['VaR'])} for "
                f"{low['asset']} to {fmt.percent(high['VaR'])} for {high['asset']} ({model})."
            )
        if own := known[absolute].to_dict("records"):
            figures = [f"{units.show(row['asset'], row['VaR'])} for {row['asset']}" for row in own]
            cvar = f", and its CVaR {units.show(own[0]['asset'], own[0]['CVaR'])}" * (len(own) == 1)
            yield f"{start}, in the data's own units, is {fmt.listing(figures, 4)}{cvar} ({model})."

    def _doubts(self) -> Iterator[str]:
        """Yield sentences on why the figures cannot be relied on, or were not stored."""
        facts = self.facts
        yield from facts.get("suspicion", ())
        for key, words in _PROBLEMS.items():
            if facts.get(key):
                yield f"{words} {fmt.listing(facts[key])}."
        if why := self.record["failures"].get("history"):
            yield f"NOT STORED: {why[0].lower()}{why[1:]}"
        elif facts["outdated"]:
            yield facts["outdated"]

    def _track_record(self) -> Iterator[str]:
        """Yield sentences on the number of past VaR hits, and on the days that were voided."""
        if len(summary := self._lead("track_summary")):
            hits, scored, expected = summary[["hits", "observations", "expected"]].sum()
            # With less than one hit expected, a green zone says nothing.
            zone = f" ({summary['zone'].iloc[0]} zone)" * (len(summary) == 1 and expected >= 1)
            yield (
                f"Track record of the {self._var}: {fmt.count(int(hits), 'hit')} in "
                f"{fmt.count(int(scored), 'scored forecast')}, against {expected:,.1f} "
                f"expected{zone}."
            )
        if self.run.has("voided"):
            yield from voided_sentences(self._lead("voided"))

    def _exception(self) -> Iterator[str]:
        """Yield sentences on the book, groups or assets whose loss on this day exceeded VaR."""
        names = list(self._latest_hits("track_summary")["position"])
        if PORTFOLIO in names:
            pnl, risk = self._lead("track").iloc[-1][["realized_amount", "VaR_amount"]]
            yield (
                f"EXCEPTION: the portfolio's latest loss, {self.money(abs(pnl))}, exceeded its "
                f"{self._var} of {self.money(risk)}."
            )
        elif names:
            yield f"The latest loss exceeded VaR for {fmt.listing(names)}."
        # Earlier releases did not save a group's last hit.
        if self.run.has("groups") and "last_hit" in self.run.table("groups"):
            groups = self._latest_hits("groups")
            if names := list(groups["group_by"] + " " + groups["group"]):
                listed = fmt.listing(names, 10)
                yield f"EXCEPTION: the latest loss exceeded the {self._var} of {listed}."

    def _latest_hits(self, table: str) -> pd.DataFrame:
        """The rows of a table of track records whose period that ended on this day was a hit."""
        return self._lead(table, last_hit=True, last_date=self._case["as_of"])


def _history_sentence(facts: dict[str, Any]) -> str:
    """A sentence on what the run added to the database of past forecasts.

    ``facts`` is the ``daily`` part of run.json.
    """
    where = f"the history '{facts['name']}'"
    sentence = {
        "issued": f"Added to {where}.",
        "revised": f"Added to {where} as revision {facts['revision']} (other {facts['reason']}).",
        "unchanged": f"This forecast was already in {where}.",
        "void": f"This forecast was already in {where}, where it stays void.",
        "dry_run": f"This was a dry run: nothing was added to {where}.",
        "refused": f"Nothing was added to {where}.",
        "not_stored": "Not kept in the history, as the data has no dates.",
    }[facts["action"]]
    if filled := facts["filled"]:
        span = fmt.span(filled[0], filled[-1])
        sentence += f" Filled in {fmt.count(len(filled), 'missed day')}: {span}."
    if unfilled := facts.get("unfilled"):
        sentence += f" The track record lacks {fmt.count(unfilled, 'day')} not yet filled in."
    return sentence
