"""The FRTB's tests of a trading desk (Basel Committee 2019, MAR32): backtest and P&L attribution.

Both are on the desk's last 250 days.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.errors import listing
from garchvar.statistics.basel import DESK_LIMITS, YEAR, multipliers, zone
from garchvar.statistics.plausibility import fault
from garchvar.statistics.sample_tests import rank_correlation
from garchvar.statistics.series import ForecastSeries
from garchvar.statistics.stability import frozen, placeholders

#: The thresholds of the P&L attribution test. Green is strictly within the first of each pair, and
#: red is strictly beyond the second.
SPEARMAN, KS = (0.80, 0.70), (0.09, 0.12)

_COLUMNS = [
    *("asset", "model", "side", "start", "end", "days"),
    *("exceptions_99", "exceptions_975", "missing", "zone", "basel_multiplier", "frtb_multiplier"),
    *("frtb_desk", "reason", "spearman", "ks", "pla_zone", "pla_missing"),
    *("actual_99", "hypothetical_99", "actual_975", "hypothetical_975", "status"),
]
_SUFFIXES = {0.99: "99", 0.975: "975"}
_COUNTS = {name: "Int64" for name in _COLUMNS if name.endswith(("_99", "_975", "missing", "days"))}


def desk_table(found: Sequence[ForecastSeries]) -> pd.DataFrame:
    """The table of ``desks.csv``: the results of each desk and one-day VaR model."""
    return pd.DataFrame(_desk_rows(found), columns=_COLUMNS).astype(_COUNTS)


def quarter_table(found: Sequence[ForecastSeries], dates: pd.Series) -> pd.DataFrame:
    """The table of ``quarters.csv``: ``desk_table`` as it stood at the end of each quarter.

    ``dates`` are all the dates of the series. A quarter's rows use nothing that came after it.
    """
    rows = []
    for quarter, end in dates.groupby(dates.dt.to_period("Q")).max().items():
        known = [series.select(slice(series.dates.searchsorted(end, "right"))) for series in found]
        rows += [row | {"quarter": str(quarter)} for row in _desk_rows(known)]
    return pd.DataFrame(rows, columns=["asset", "quarter", *_COLUMNS[1:]]).astype(_COUNTS)


def absent_days(found: Sequence[ForecastSeries]) -> Iterator[pd.DataFrame]:
    """Yield the keys of the days for which a series has no row, while its desk's others have.

    The backtest counts such a day as an exception, as when one level starts later than the other.
    """
    for own in _by_desk(found).values():
        for series in own:
            if series.level in DESK_LIMITS and len(days := _days(own).difference(series.dates)):
                yield pd.DataFrame(
                    series.keys | {"date": days, "pnl": series.pnl, "family": series.family}
                )


def _by_desk(found: Sequence[ForecastSeries]) -> dict[Any, list[ForecastSeries]]:
    """The one-day series that have a level of the FRTB or an attribution, by desk, model, side."""
    desks, models = defaultdict(list), defaultdict(list)
    for series in found:
        is_used = series.level in DESK_LIMITS or _is_attributed(series)
        if is_used and series.horizon == 1 and len(series.dates):
            desks[series.asset, series.side].append(series)
    for (asset, side), own in desks.items():
        # With one VaR at each level, the two are the desk's however their names are spelt.
        is_one = len({(each.level, each.family) for each in own}) == len({e.level for e in own})
        joint = listing({each.family: None for each in own})
        for series in sorted(own, key=lambda each: each.family):
            models[asset, joint if is_one else series.family, side].append(series)
    return models


def _is_attributed(series: ForecastSeries) -> bool:
    """Whether the series has a risk-theoretical P&L."""
    return series.horizon == 1 and not np.isnan(series.theoretical).all()


def _days(own: list[ForecastSeries]) -> pd.Index:
    """The days on which any of these series has a row."""
    return reduce(pd.Index.union, (series.dates.unique() for series in own))


def _desk_rows(found: Sequence[ForecastSeries]) -> Iterator[dict[str, Any]]:
    """Yield a row for each desk, model and side.

    If any desk has a risk-theoretical P&L, all are tested, so none can escape by leaving it blank.
    """
    has_theoretical = any(map(_is_attributed, found))
    for (asset, model, side), own in _by_desk(found).items():
        names = {"asset": asset, "model": model, "side": side, "zone": "", "pla_zone": ""}
        yield names | _desk(own, has_theoretical)


def _desk(own: list[ForecastSeries], has_theoretical: bool) -> dict[str, Any]:
    """One desk's exceptions, result, status and P&L attribution.

    A placeholder may hide a missing VaR, which is an exception. So the desk is ``suspect`` if
    counting those days would change its result or its zone, and it then cannot pass above a limit.
    """
    days = _days(own)[-YEAR:]
    row = {"start": days[0], "end": days[-1], "days": len(days), "status": "ok"}
    if unfit := max(map(fault, own)):
        return row | {"frtb_desk": "untested", "reason": unfit, "status": "failed"}
    counts, worst, missing = Counter[str](), Counter[str](), np.zeros(len(days), bool)
    pairs = np.full((2, len(days)), np.nan)
    for series in own:
        at = series.dates.get_indexer(days)  # -1 for a day that the series lacks
        if series.kind == "hypothetical":
            given = np.where(at < 0, np.nan, [series.realized[at], series.theoretical[at]])
            pairs = np.where(np.isnan(pairs), given, pairs)
        if suffix := _SUFFIXES.get(series.level):
            missing |= (blank := series.missing[at] | (at < 0))
            counted, hidden = series.hit[at] | blank, placeholders(series)[at]
            for name in (f"exceptions_{suffix}", f"{series.kind}_{suffix}"):
                counts[name] = max(counts[name], counted.sum())
                worst[name] = max(worst[name], (counted | hidden).sum())
            if (hidden | frozen(series)[at])[at >= 0].any():
                row["status"] = "stale"
    result, at_worst = _result(counts, len(days)), _result(worst, len(days))
    if any(result.get(key) != at_worst.get(key) for key in ("zone", "frtb_desk")):
        row["status"] = "suspect"
        result["reason"] = (
            f"with placeholders counted as missing, the zone would be "
            f"{at_worst.get('zone', 'unknown')} (FRTB backtest: {at_worst['reason']})"
        )
        if at_worst["frtb_desk"] != result["frtb_desk"]:
            result["frtb_desk"] = "untested"
    row |= {**counts, **result, "missing": missing.sum()}
    return row | attribution(*pairs) if has_theoretical else row


def _result(counts: dict[str, int], days: int) -> dict[str, Any]:
    """Whether a desk is within its limits, with the reason, its zone and its multipliers.

    With less than a year, a desk can already fail or be red, as more days only add exceptions.
    """
    found: dict[str, Any] = {}
    over, lacking = [], []
    for level, most in DESK_LIMITS.items():
        count, name = counts.get(f"exceptions_{_SUFFIXES[level]}"), f"{100 * level:g}%"
        if count is None:
            lacking.append(name)
            continue
        if count > most:
            over.append(f"{count} exceptions at {name}, above {most}")
        colour = zone(count, YEAR, level)
        if level == 0.99 and (days == YEAR or colour == "red"):
            found = {"zone": colour, **multipliers(count)}
    if over:
        result, reason = "fail", "; ".join(over)
    elif days < YEAR:
        result, reason = "too_short", f"{days} of the {YEAR} days needed"
    elif lacking:
        result, reason = "incomplete", f"no VaR at {listing(lacking)}"
    else:
        result, reason = "pass", "within both limits"
    return found | {"frtb_desk": result, "reason": reason}


def attribution(hypothetical: Array, theoretical: Array) -> dict[str, Any]:
    """The P&L attribution test: Spearman's correlation and the Kolmogorov-Smirnov distance.

    If some days are blank, the zone is ``incomplete`` unless no values on those days could make it
    worse. In the worst case they are the most extreme days of both series, in opposite order.
    """
    days, given = len(hypothetical), ~np.isnan(hypothetical + theoretical)
    first, second, blanks = hypothetical[given], theoretical[given], (~given).sum()
    if len(first) < 2:
        return {"pla_zone": "incomplete", "pla_missing": blanks}
    ordered = np.sort([first, second])
    below, others = (np.searchsorted(values, ordered, "right") for values in ordered)
    apart = abs(below - others).max()  # the Kolmogorov-Smirnov distance, in days
    spearman, ks = rank_correlation(first, second), apart / len(first)
    colour = pla_zone(spearman, ks)
    extremes = (1 + abs(ordered).max()) * np.arange(1, blanks + 1)
    extremes[::2] *= -1
    worst = rank_correlation(np.append(first, extremes), np.append(second, -extremes))
    if days < YEAR:
        colour = "too_short"
    elif colour != "red" and colour != pla_zone(worst, (apart + blanks) / days):
        colour = "incomplete"
    return {"spearman": spearman, "ks": ks, "pla_zone": colour, "pla_missing": blanks}


def pla_zone(spearman: float, ks: float) -> str:
    """The zone of the P&L attribution test. A constant P&L has no correlation, and is red."""
    if spearman > SPEARMAN[0] and ks < KS[0]:
        return "green"
    return "amber" if spearman >= SPEARMAN[1] and ks <= KS[1] else "red"
