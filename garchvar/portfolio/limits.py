"""A book's figures against its limits, its benchmark, and the same book before a trade."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import PORTFOLIO
from garchvar.portfolio.book import Book, group_label
from garchvar.portfolio.daily import DailyRisk
from garchvar.portfolio.spec import Limit

#: A row of forecast.csv or of limits.csv.
_Row = dict[str, Any]
_CASE = ["model", "side", "level", "horizon"]
_TRADED = ["VaR_amount", "CVaR_amount", "value", "gross"]
COLUMNS = [
    *("as_of", "model", "side", "level", "measure", "limit", "amount", "used", "breached"),
    *("horizon", "group", "basis", "stated", "rule"),
]


class LimitAmounts:
    """Computes the extra figures that limits need, such as a group's VaR, with the day's fits."""

    def __init__(self, today: DailyRisk, stress: pd.DataFrame | None = None) -> None:
        assert today.book is not None
        self.book, self._stress = today.book, stress
        self._contexts = {name: risk.context for (name, _), risk in today.risks.items()}
        self._known = today.measured

    def of_group(self, group: dict[str, str], row: _Row, measure: str) -> float:
        """Return the VaR, CVaR or worst stress loss of the positions with the tags in ``group``.

        An empty ``group`` is the whole book. The result is NaN if there is no such figure.
        """
        book = self.book.take(self.book.tagged(group))
        if not book.positions:
            return np.nan
        if measure != "stress":
            return self._figure(tuple(group.items()), book, row, measure)
        if self._stress is None or self._stress.empty:
            return np.nan
        rows = self._stress
        pnl = rows["pnl"].where(rows["position"].isin(book.labels), 0).groupby(rows["scenario"])
        return abs(min(pnl.sum().min(), 0.0))

    def of_benchmark(self, net_assets: float, row: _Row, measure: str) -> float:
        """The VaR or CVaR of the benchmark, scaled to these net assets."""
        assert self.book.benchmark is not None
        benchmark = replace(self.book.benchmark, value=net_assets)
        return self._figure("benchmark", benchmark, row, measure) if net_assets > 0 else np.nan

    def _figure(self, whose: Any, book: Book, row: _Row, measure: str) -> float:
        key = whose, row["model"], row["level"], row["horizon"]
        if key not in self._known:
            context = self._contexts[row["model"]]
            context = context.with_settings(
                levels=(row["level"],), horizon=row["horizon"], cumulative=True
            )
            (total,) = context.measure([book])
            amounts = total.figures.amounts[:, 0] if total else np.nan
            self._known[key] = pd.DataFrame(amounts, ["VaR", "CVaR"], context.settings.sides)
        return self._known[key].at[measure, row["side"]]


@dataclass(frozen=True)
class LimitChecker:
    """Checks a book against its limits. ``level`` and ``horizon`` are the limits' defaults."""

    limits: list[Limit]
    level: float
    horizon: int
    #: ``portfolio.value``. If it is None, the book's net value is used.
    net_assets: float | None

    @property
    def needs_stress(self) -> bool:
        return any(limit.measure == "stress" for limit in self.limits)

    def check(self, table: pd.DataFrame, amounts: LimitAmounts | None = None) -> pd.DataFrame:
        """The rows of limits.csv: each limit for every day, model and side in forecast ``table``.

        Without ``amounts``, a limit whose figure is not in the table is left unchecked.
        """
        totals = table[table["position"] == PORTFOLIO] if self.limits else table[:0]
        cases = defaultdict[tuple, dict](dict)
        for row in totals.to_dict("records"):
            cases[row["as_of"], row["model"], row["side"]][row["level"], row["horizon"]] = row
        rows = [
            self._row(limit, known, amounts) | {"rule": rule}
            for known in cases.values()
            for rule, limit in enumerate(self.limits, 1)
        ]
        checks = pd.DataFrame(rows, columns=COLUMNS)
        # A stress loss is the same whatever the model, and is of the book as it is held.
        checks = checks[(checks["measure"] != "stress") | ~checks.duplicated(["as_of", "rule"])]
        amount, limit = (checks[name].astype(float) for name in ("amount", "limit"))
        return checks.assign(used=amount / limit, breached=amount > limit).reset_index(drop=True)

    def _row(self, limit: Limit, known: dict[tuple, _Row], amounts: LimitAmounts | None) -> _Row:
        """Return one limit's row of limits.csv.

        ``known`` has the book's forecast rows for one day, model and side, by level and horizon.
        """
        total = next(iter(known.values()))
        level, horizon = limit.level or self.level, limit.horizon or self.horizon
        row = {key: total[key] for key in ("as_of", "model", "side")}
        row |= (
            {"side": "long"} if limit.measure == "stress" else {"level": level, "horizon": horizon}
        )
        if limit.measure != "stress" and not limit.group and (level, horizon) in known:
            amount = known[level, horizon][f"{limit.measure}_amount"]
        else:
            amount = amounts.of_group(limit.group, row, limit.measure) if amounts else np.nan
        stated, net_assets = getattr(limit, limit.basis), self.net_assets or total["value"]
        unit = net_assets if limit.share else 1.0
        if limit.times_benchmark:
            unit = amounts.of_benchmark(net_assets, row, limit.measure) if amounts else np.nan
        return row | {
            "measure": limit.measure,
            "limit": stated * unit if unit > 0 else np.nan,
            "amount": amount,
            "group": ", ".join(group_label(*tag) for tag in limit.group.items()),
            "basis": limit.basis,
            "stated": stated,
        }

    def benchmark_table(self, table: pd.DataFrame, amounts: LimitAmounts) -> pd.DataFrame:
        """Return the benchmark's VaR and CVaR for each of the book's total rows in ``table``.

        The benchmark is scaled to the book's net assets. ``times`` is the book's VaR over its VaR.
        """
        totals = table[table["position"] == PORTFOLIO].reset_index(drop=True)
        figures = {
            f"{measure}_amount": [
                amounts.of_benchmark(self.net_assets or row["value"], row, measure)
                for row in totals.to_dict("records")
            ]
            for measure in ("VaR", "CVaR")
        }
        benchmark = totals[_CASE].assign(**figures)
        return benchmark.assign(times=totals["VaR_amount"] / benchmark["VaR_amount"])


def unchecked(checks: pd.DataFrame, rules: set[int]) -> pd.DataFrame:
    """The rows of limits.csv with no figure for these limits, unless they are breached anyway."""
    is_unknown = checks["rule"].isin(rules) & ~checks["breached"]
    return checks.assign(**{name: checks[name].mask(is_unknown) for name in ("amount", "used")})


def trade_table(before: DailyRisk, after: DailyRisk) -> pd.DataFrame:
    """The rows of trade.csv: the book's figures with a trade, without it, and the change."""
    now, then = (
        each.table[each.table["position"] == PORTFOLIO].set_index(_CASE)[_TRADED]
        for each in (after, before)
    )
    sides = [now, then.add_suffix("_before"), (now - then).add_suffix("_change")]
    return pd.concat(sides, axis=1).reset_index()
