"""Forecasts from another system: matched by date, and checked for errors of sign, unit and date.

A backtest would otherwise pass or fail the model because of such a mistake.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from garchvar.conventions import Flags
from garchvar.data.series import dates_of
from garchvar.errors import DataError
from garchvar.notes import Note, note
from garchvar.statistics.sample_tests import rank_correlation
from garchvar.statistics.series import ForecastSeries, day_label
from garchvar.statistics.stability import frozen, placeholders

# VaR gets a warning, or is refused, at so many times too large or too small for the outcomes.
_SUSPECT_SCALE, _IMPOSSIBLE_SCALE = 6.0, 25.0
# A 10-day CVaR is over 3 times the one-day VaR, and the hits reach about a third of it. A CVaR of
# the same horizon is 1.2 times VaR for a normal, and 1.6 times for a t with 3 degrees of freedom.
_LONGER_HORIZON, _LEAST_REACH = 2.5, 0.6
# The checks of scale and timing need so many distinct outcomes.
_FEWEST_OUTCOMES = 20


def align(keep_gaps: bool, **given: Any) -> tuple[pd.DataFrame, list[Note]]:
    """The series passed to ``evaluate`` as one table with a column ``date``, and any notes.

    Series with dates are matched by date, and anything else by position. Except for ``realized``, a
    single number stands for every day. With ``keep_gaps``, an outcome that lacks a VaR between the
    first and the last shared date is kept, with a blank VaR.
    """
    inputs = {name: _numbers(name, value) for name, value in given.items() if value is not None}
    for name in ("realized", "VaR"):
        if name not in inputs:
            raise DataError(f"{name} is None: pass a Series or an array.", name)
    if not np.ndim(inputs["realized"]):
        raise DataError("realized is one number: pass a Series or an array.", "realized")
    labelled = {name: value for name, value in inputs.items() if isinstance(value, pd.Series)}
    indexes = [series.index for series in labelled.values()]
    cautions = []
    if all(index.equals(indexes[0]) for index in indexes):
        days = len(inputs["realized"])
        for name, value in inputs.items():
            if np.ndim(value) and len(value) != days:
                raise DataError(
                    f"realized has {days:,} values and {name} has {len(value):,}. Pass equal "
                    "lengths, or Series indexed by date so that they can be matched.",
                    name,
                )
        dates = indexes[0] if indexes else pd.RangeIndex(days)
        if not isinstance(dates, pd.DatetimeIndex):
            # Other labels need not sort in order of time, so the order given stands.
            ordered = dates.dtype.kind == "i" and dates.is_monotonic_increasing and dates.is_unique
            dates = dates if ordered else pd.RangeIndex(days)
    else:
        dates = _shared_dates(inputs)
        cautions = [
            note(
                "input.dates",
                name=name,
                other=other,
                lacking=len(labelled[name]) - len(dates),
                shared=len(dates),
            )
            for name, other in (("realized", "VaR"), ("VaR", "realized"))
            if name in labelled and len(labelled[name]) > len(dates)
        ]
        if keep_gaps:
            dates = labelled["realized"].sort_index()[dates.min() : dates.max()].index
        inputs |= {name: series.reindex(dates) for name, series in labelled.items()}
    columns = {name: np.broadcast_to(value, len(dates)) for name, value in inputs.items()}
    return pd.DataFrame({"date": dates, **columns}), cautions


def overlap(dates: pd.Index, horizon: int) -> int:
    """The number of forecast periods that include any one day, or 1 if the data has no dates.

    It is 10 for a 10-day VaR that is given daily, and 1 if the periods do not overlap.
    """
    if horizon == 1 or len(dates) < 2 or dates.dtype.kind != "M":
        return 1
    days = dates.tz_localize(None).to_numpy("datetime64[D]")
    week = "1111100" if np.is_busday(days).all() else "1111111"
    apart = max(np.median(np.busday_count(days[:-1], days[1:], weekmask=week)), 1)
    return int(np.ceil(horizon / apart))


def one_in(series: ForecastSeries, step: int) -> tuple[ForecastSeries, list[Note]]:
    """Every ``step``-th row of the series, with a note if that leaves any out."""
    if step == 1:
        return series, []
    return series.select(slice(None, None, step)), [
        note("input.overlap", horizon=series.horizon, step=step)
    ]


def _numbers(name: str, value: Any) -> Any:
    """An argument as a Series of floats, an array of one dimension, or a single number."""
    if isinstance(value, pd.DataFrame):
        value = value.squeeze(axis=1)
    try:
        raw = value if isinstance(value, pd.Series) else np.asanyarray(value)
        if raw.dtype.kind in "bMmc":
            raise TypeError(f"it holds {raw.dtype}")
        if isinstance(raw, pd.Series):
            return pd.Series(raw.to_numpy(float, na_value=np.nan), _dates(name, raw.index))
        numbers = np.ma.filled(raw.astype(float), np.nan)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers: {error}.", name) from error
    if numbers.ndim == 2 and numbers.shape[1] == 1:
        return numbers[:, 0]
    if numbers.ndim > 1:
        raise DataError(f"{name} has shape {numbers.shape}: pass one series at a time.", name)
    return numbers


def _dates(name: str, index: pd.Index) -> pd.Index:
    """The index, as a DatetimeIndex if it holds dates of any kind."""
    if (dates := dates_of(index)) is None:
        return index
    if dates.hasnans:
        raise DataError(f"{name} has a row with no date: date it or drop it.", name)
    if not dates.is_unique:
        raise DataError(
            f"{name} has {day_label(dates[dates.duplicated()][0])} more than once. "
            "Select one asset, model, side and level.",
            name,
        )
    return dates


def _shared_dates(inputs: dict[str, Any]) -> pd.DatetimeIndex:
    """The dates that ``realized`` and ``VaR`` both have, for inputs whose indexes differ."""
    indexes = {}
    for name, value in inputs.items():
        if isinstance(getattr(value, "index", None), pd.DatetimeIndex):
            indexes[name] = value.index
        elif np.ndim(value):
            raise DataError(
                f"The inputs have different indexes, and {name} has no dates to match by. Index "
                "them all by date, or pass arrays (.to_numpy()) to match them by position.",
                name,
            )
    if len({index.tz is None for index in indexes.values()}) > 1:
        raise DataError("Some inputs have a time zone and some do not: use .tz_localize(None).")
    dates = indexes["realized"]
    for name, index in indexes.items():
        shared = dates[dates.isin(index)]
        if shared.empty:
            raise DataError(
                f"realized and {name} share no date. Check their years, times of day and time "
                "zones.",
                name,
            )
        dates = shared if name == "VaR" else dates
    return dates


def check_plausible(series: ForecastSeries, thorough: bool = True) -> list[Note]:
    """Raise ``DataError`` for figures that cannot be right, and return notes on doubtful ones.

    Without ``thorough``, the checks that can only warn are left out.
    """
    for name, values in (("realized", series.realized), ("VaR", series.value_at_risk)):
        if (wrong := np.isinf(values)).any():
            raise DataError(
                f"{name} is infinite on {_first(series, wrong)}: correct it, or leave it blank.",
                name,
            )
    series = series.complete()
    if not len(series.dates):
        raise DataError("No row has both a realized value and a VaR: there is nothing to test.")
    checks = [_check_var, _check_cvar, _check_pit]
    if len(np.unique(series.realized)) >= _FEWEST_OUTCOMES:
        checks += [_check_units, *[_check_outcomes, _check_timing] * thorough]
    return [caution for check in checks for caution in check(series)]


def fault(series: ForecastSeries) -> str:
    """Why the series cannot be tested, or "". To a supervisor, a blank series is all exceptions."""
    try:
        series.refuse_repeats()
        if not series.missing.all():
            check_plausible(series, thorough=False)
    except DataError as error:
        return str(error)
    return ""


def check_frozen(series: ForecastSeries) -> list[Note]:
    """A warning, in a list, if VaR is frozen on some days."""
    return [*_on_rows(series, frozen(series), "input.frozen")]


def check_together(forecasts: pd.DataFrame) -> list[Note]:
    """Warnings about columns that contradict one another, though each is plausible alone.

    It checks that VaR rises with the level, and that risk-theoretical P&L is in the same units as
    the realised P&L.
    """
    days = forecasts.sort_values("level").groupby(["asset", "model", "side", "horizon", "date"])
    crossed = np.sign(days["VaR"].diff()).groupby(forecasts["asset"]).mean() < 0
    sizes = forecasts[["theoretical", "realized"]].dropna().abs().groupby(forecasts["asset"]).mean()
    ratio = sizes["theoretical"] / sizes["realized"]
    apart = (ratio > _IMPOSSIBLE_SCALE) | (ratio < 1 / _IMPOSSIBLE_SCALE)
    doubts = {"input.levels_crossed": crossed, "input.theoretical_units": apart}
    return [note(code, assets=flags.index[flags]) for code, flags in doubts.items() if flags.any()]


def _first(series: ForecastSeries, rows: Flags) -> str:
    """The date of the first of these rows."""
    return day_label(series.dates[rows][0])


def _on_rows(series: ForecastSeries, rows: Flags, code: str, **values: Any) -> Iterator[Note]:
    """Yield the warning named ``code`` if any row is flagged, with their count and first date."""
    if rows.any():
        yield note(code, rows=rows.sum(), first=_first(series, rows), **values)


def _check_var(series: ForecastSeries) -> Iterator[Note]:
    """Raise DataError if VaR is mostly negative.

    Yield a warning if some VaR is not positive, or is a placeholder such as 999999. A missing VaR
    is an exception, and a placeholder hides that.
    """
    days, negative = len(series.dates), (series.value_at_risk < 0).sum()
    # Near the median, a true VaR may well be a gain.
    if series.level >= 0.75 and negative > days / 2:
        raise DataError(
            f"VaR is negative on {negative:,} of {days:,} rows, but it must be positive for a "
            "loss. Reverse its sign, and that of CVaR.",
            "VaR",
        )
    if series.value_at_risk.any():
        yield from _on_rows(series, series.value_at_risk <= 0, "input.var_not_positive")
    else:
        yield note("input.var_zero")
    yield from _on_rows(
        series, placeholders(series) & (series.value_at_risk != 0), "input.placeholder"
    )


def _check_cvar(series: ForecastSeries) -> Iterator[Note]:
    """Raise DataError if CVaR is mostly below VaR, or seems to be in other units.

    Yield a warning if CVaR is below VaR on only some rows, or seems to be for a longer horizon.
    """
    given = (~np.isnan(series.cvar)).sum()
    real = ~placeholders(series)
    below = real & (series.cvar < series.value_at_risk - 1e-9 * np.abs(series.value_at_risk))
    if below.sum() > given / 2:
        raise DataError(
            f"CVaR is below VaR on {below.sum():,} of {given:,} rows, which cannot be. Check that "
            "the two are not swapped, and have the same sign, units, level and horizon.",
            "CVaR",
        )
    both = series.usable_cvar & (series.value_at_risk > 0) & real
    ratio = np.median(series.cvar[both] / series.value_at_risk[both]) if both.any() else 1.0
    if series.level >= 0.75 and ratio > _IMPOSSIBLE_SCALE:
        raise DataError(f"CVaR is about {ratio:,.0f} times VaR: give both in one unit.", "CVaR")
    reach = series.loss[both & series.hit] / series.cvar[both & series.hit]
    if series.level >= 0.9 and ratio > _LONGER_HORIZON and reach.sum() <= _LEAST_REACH * len(reach):
        yield note("input.cvar_horizon", ratio=ratio)
    yield from _on_rows(series, below, "input.cvar_below_var")


def _check_pit(series: ForecastSeries) -> Iterator[Note]:
    """Raise DataError if a pit (the forecast cdf at the outcome) is outside 0 to 1.

    Yield a warning if the pit and VaR often disagree on which days are hits.
    """
    if (outside := (series.pit < 0) | (series.pit > 1)).any():
        raise DataError(
            f"pit is {series.pit[outside][0]:g} on {_first(series, outside)}, but it is a "
            "probability, from 0 to 1.",
            "pit",
        )
    in_tail, hit = series.tail_probability < series.rate, series.hit & ~np.isnan(series.pit)
    differ, either = (in_tail != hit).sum(), (in_tail | hit).sum()
    if differ > max(2, either / 2):
        yield note("input.pit", differ=differ, hits=either)


def _check_units(series: ForecastSeries) -> Iterator[Note]:
    """Yield a warning if VaR is far too large or small for the realized values.

    Raise DataError if the factor is so large that the units must differ.
    """
    used = (series.realized != 0) & (series.value_at_risk > 0) & ~placeholders(series)
    if series.level < 0.75 or used.sum() < _FEWEST_OUTCOMES:
        return
    # The upper quartile of |outcome| / VaR, against what a normal would give.
    quartile = np.quantile(np.abs(series.realized[used]) / series.value_at_risk[used], 0.75)
    scale = ndtri(0.875) / ndtri(series.level) / quartile
    if (factor := max(scale, 1 / scale)) < _SUSPECT_SCALE:
        return
    doubt = note("input.units", factor=factor, size="large" if scale > 1 else "small")
    # A constant VaR may be a limit that was set far off on purpose. A large VaR that is hit all
    # the same may be that of a book which seldom moves, and then jumps.
    explicable = np.ptp(series.value_at_risk) == 0 or (scale > 1 and series.hit.any())
    if factor > _IMPOSSIBLE_SCALE and not explicable:
        raise DataError(doubt.message, "VaR")
    yield doubt


def _check_outcomes(series: ForecastSeries) -> Iterator[Note]:
    """Yield a warning if the realized values all have one sign, or are strongly autocorrelated.

    They should be gains and losses, over periods that do not overlap.
    """
    realized = series.realized
    if realized.min() >= 0 or realized.max() <= 0:
        yield note("input.one_sign")
    # Periods that overlap by half give 0.5. Stale marks can give a true daily P&L about 0.3.
    elif rank_correlation(realized[:-1], realized[1:]) > max(0.4, _noise(series)):
        yield note("input.autocorrelated")


def _check_timing(series: ForecastSeries) -> Iterator[Note]:
    """Yield a warning if VaR moves with the same row's outcome, as if dated a day early."""
    if (series.value_at_risk <= 0).any():
        return
    change = np.diff(np.log(series.value_at_risk))
    move = (series.realized / series.value_at_risk)[1:]
    # An asymmetric model follows the move's sign more than its size. So does an AR mean, a little.
    by_size, by_sign = rank_correlation(change, abs(move)), abs(rank_correlation(change, move))
    if by_size > max(0.25, _noise(series)) or by_sign > max(0.45, _noise(series)):
        yield note("input.dated_early")


def _noise(series: ForecastSeries) -> float:
    """The largest correlation that chance explains: four standard errors, or 4 / √days."""
    return 4 / np.sqrt(len(series.dates))
