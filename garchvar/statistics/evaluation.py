"""``gv.evaluate``, and the functions that run every backtest to make rows of ``summary.csv``."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array, check_count, check_level, check_side, loss
from garchvar.errors import DataError, warn
from garchvar.limits import MAX_DAYS
from garchvar.notes import Note, note
from garchvar.statistics.basel import YEAR, has_a_year, supervisory_columns
from garchvar.statistics.coverage_tests import coverage_tests
from garchvar.statistics.glossary import TESTS
from garchvar.statistics.hits import MAX_EXPECTED_HITS, Hits, null_for
from garchvar.statistics.losses import quantile_loss
from garchvar.statistics.plausibility import align, check_frozen, check_plausible, one_in, overlap
from garchvar.statistics.series import KEYS, ForecastSeries, split
from garchvar.statistics.tail_tests import shortfall_tests, transform_tests
from garchvar.statistics.timing_tests import (
    duration_test,
    dynamic_quantile_test,
    first_failure_test,
    haas_test,
)
from garchvar.statistics.verdict import cvar_verdict, var_verdict

COLUMNS = [
    *KEYS,
    *("horizon", "start", "end", "observations", "hits", "expected", "hit_rate"),
    *("verdict", "reason", "verdict_p", "cvar_verdict", "cvar_reason", "power"),
    *("zone", "recent_hits", "recent_zone", "basel_multiplier", "frtb_multiplier", "frtb_desk"),
    *("excess_sum", "excess_mean", "excess_max", "mean_VaR", "quantile_loss"),
    *(column for test in TESTS for column in test.columns),
    *("duration_shape", "recent_missing", "notes"),
]
_EXCEPTION_COLUMNS = ["date", *KEYS, "realized", "loss", "VaR", "CVaR", "excess", "ratio"]
_BLANK = dict.fromkeys(COLUMNS, np.nan) | dict.fromkeys(("zone", "recent_zone", "frtb_desk"), "")


def evaluate(
    realized: Any,
    VaR: Any,
    level: float = 0.99,
    side: str = "long",
    CVaR: Any = None,
    pit: Any = None,
    *,
    horizon: int = 1,
    seed: int = 0,
) -> pd.Series:
    """Backtest VaR forecasts against what happened: one row of ``summary.csv``.

    Series are matched by date, arrays by position. A clear mistake of sign, unit or index raises
    `DataError`. A likely one gives a warning, which is also in the row's ``notes``.

    Parameters
    ----------
    realized : Series or array
        Returns or P&L, positive for a gain in the asset.
    VaR, CVaR : Series or array
        Positive for a loss, in the same units, and dated by the day they are for.
    level : float
    side : {"long", "short"}
    pit : Series or array, optional
        The forecast probability of a value below the realized one.
    horizon : int
        Above 1, dated periods that overlap are thinned to ones that do not.
    seed : int
        For the simulated p-values.

    Examples
    --------
    >>> import garchvar as gv
    >>> returns = gv.read_returns(sample="indices")["SP500"].dropna()
    >>> normal = 2.326 * returns.rolling(250).std().shift().dropna()
    >>> gv.evaluate(returns[normal.index], normal, level=0.99)["verdict"]
    'fail'
    """
    keys = {
        "asset": str(getattr(realized, "name", None) or "realized"),
        "model": str(getattr(VaR, "name", None) or "VaR"),
        "side": check_side(side),
        "level": check_level(level),
        "horizon": check_count("horizon", horizon, most=MAX_DAYS),
    }
    seed = check_count("seed", seed, least=0)
    table, cautions = align(horizon == 1, realized=realized, VaR=VaR, CVaR=CVaR, pit=pit)
    if table.empty:
        raise DataError("realized is empty: there is nothing to test.", "realized")
    (series,) = split(table.assign(**keys))
    if table["VaR"].nunique() > 1:  # a constant VaR is passed on purpose
        cautions += check_frozen(series)
    row, _, cautions = vetted_row(series, seed, cautions)
    warn(*cautions)
    return pd.Series(row)


def vetted_row(
    series: ForecastSeries, seed: int, cautions: Sequence[Note] = ()
) -> tuple[dict[str, Any], ForecastSeries, list[Note]]:
    """Check another system's forecasts for mistakes of sign, unit and date, then backtest them.

    Returns their row of the summary, the part of the series that was tested, and the warnings.
    Periods that overlap are thinned, since they share their hits.
    """
    series.refuse_repeats()
    series, thinned = one_in(series, overlap(series.dates, series.horizon))
    cautions = [*cautions, *thinned, *check_plausible(series)]
    return _row(series, seed, cautions), series.complete(), [*cautions, *_omissions(series)]


def summarise(forecasts: pd.DataFrame, seed: int = 0, cumulative: bool = True) -> pd.DataFrame:
    """Backtest a table of forecasts. Return a row for each asset, model, side and level.

    A row depends only on its own series and the seed. Without ``cumulative``, every day has a
    one-day forecast that was made ``horizon`` days before, and one day in ``horizon`` is tested.
    """
    found = dict(one_in(series, 1 if cumulative else series.horizon) for series in split(forecasts))
    # Series that share a simulated null are taken together, while it is in the cache.
    by_null = sorted(found, key=lambda series: (series.level, len(series.dates)))
    rows = {series: _row(series, seed, found[series]) for series in by_null}
    return pd.DataFrame([rows[series] for series in found], columns=COLUMNS)


def exceptions(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A table of the VaR hits, with loss minus VaR (``excess``) and loss / VaR (``ratio``)."""
    hits = (series.select(series.hit & ~series.missing) for series in split(forecasts))
    tables = [series.table() for series in hits] or [pd.DataFrame(columns=_EXCEPTION_COLUMNS)]
    rows = pd.concat(tables, ignore_index=True)
    rows["loss"] = rows["realized"].mask(rows["side"] == "long", -rows["realized"])
    rows["excess"] = rows["loss"] - rows["VaR"]
    rows["ratio"] = rows["loss"] / rows["VaR"][rows["VaR"] > 0]
    return rows[_EXCEPTION_COLUMNS]


def _row(given: ForecastSeries, seed: int, cautions: Sequence[Note]) -> dict[str, Any]:
    """Backtest one series, and return its row of the summary. Its notes begin with ``cautions``."""
    series = given.complete()
    days, hits = len(series.hit), int(series.hit.sum())
    row = (
        _BLANK | series.keys | {"observations": days, "hits": hits, "expected": days * series.rate}
    )
    row["notes"] = " ".join(map(str, [*cautions, *_omissions(given), *_caveats(series)]))
    if not days:
        reason = "too short to tell: no observations"
        row |= {"verdict": "too_short", "reason": reason, "start": None, "end": None}
        return row | {"cvar_verdict": "untested", "cvar_reason": reason}
    tests = _var_tests(series, seed) | _tail_tests(series, seed)
    excess = pd.Series((series.loss - series.value_at_risk)[series.hit])
    figures = tests | {
        "hit_rate": hits / days,
        "excess_sum": excess.sum(),
        "excess_mean": excess.mean(),
        "excess_max": excess.max(),
        "mean_VaR": series.value_at_risk.mean(),
        "quantile_loss": quantile_loss(series.loss, series.value_at_risk, series.rate).mean(),
    }
    row |= {name: float(value) for name, value in figures.items()}
    row |= {"start": series.dates[0], "end": series.dates[-1]}
    is_longer = any(caution.code == "input.cvar_horizon" for caution in cautions)
    row |= var_verdict(series, tests) | cvar_verdict(series, tests, is_longer)
    return row | supervisory_columns(given)


def _var_tests(series: ForecastSeries, seed: int) -> dict[str, float]:
    """The statistics and p-values of the tests that need only the hits and VaR."""
    hits = Hits.observed(series.hit, series.rate)
    null = null_for(hits.days, hits.rate, seed)
    return (
        coverage_tests(series.hit, series.rate)
        | first_failure_test(hits)
        | haas_test(hits, null)
        | duration_test(hits, null)
        | dynamic_quantile_test(hits, series.value_at_risk, null)
    )


def _tail_tests(series: ForecastSeries, seed: int) -> dict[str, float]:
    """The statistics and p-values of the tests that need CVaR or the pit.

    The pit is the forecast cdf at the realised value. Each test uses the days that have its input.
    """
    columns: dict[str, float] = {}
    if not np.isnan(series.pit).all():
        probability = series.tail_probability[~np.isnan(series.pit)]
        columns |= transform_tests(probability, series.rate, seed)
    used = series.usable_cvar
    if used.any():
        cvar, sigma = series.cvar[used], series.sigma[used]
        columns |= shortfall_tests(
            series.loss[used],
            series.value_at_risk[used],
            cvar,
            mean_loss=loss(np.nan_to_num(series.mu[used]), series.side),
            scale=sigma if np.all(np.isfinite(sigma) & (sigma > 0)) else cvar,
            rate=series.rate,
            seed=seed,
            tail_probability=series.tail_probability[used],
        )
    return columns


def _omissions(given: ForecastSeries) -> list[Note]:
    """A warning for each kind of row that some test leaves out, such as those without CVaR."""
    series = given.complete()

    def gaps(values: Array) -> int:
        return 0 if np.isnan(values).all() else int(np.isnan(values).sum())

    counts = {
        "omitted.blank": given.missing.sum(),
        "omitted.cvar_missing": gaps(series.cvar),
        "omitted.cvar_infinite": np.isposinf(series.cvar).sum(),
        "omitted.cvar_not_positive": (series.cvar <= 0).sum(),
        "omitted.pit": gaps(series.pit),
    }
    recent = given.missing[-YEAR:].sum() * has_a_year(given)
    return [
        note(code, rows=rows, recent=recent, year=YEAR) for code, rows in counts.items() if rows
    ]


def _caveats(series: ForecastSeries) -> Iterator[str]:
    """Sentences on what limits the tests: too few or too many hits, or losses of probability 0."""
    if series.hit.sum() < 2:
        yield "Not enough hits for some tests."
    if len(series.hit) * series.rate > MAX_EXPECTED_HITS:
        yield f"No null is simulated for more than {MAX_EXPECTED_HITS:,} expected hits."
    if impossible := (series.tail_probability == 0).sum():
        yield (
            f"Losses that were larger than any the model allowed for: {impossible:,}. Berkowitz's "
            "test counts them, but cannot judge their size."
        )
