"""Fitting one model to risk factors and to books, and the status of those fits."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.data import Market
from garchvar.model import DayForecast, Model
from garchvar.model.inputs import Inputs, daily_notes
from garchvar.model.stack import Outcome, Sample, fit_each
from garchvar.notes import Note, note
from garchvar.portfolio.factors.history import FactorHistory
from garchvar.volatility import Process

_MILDEST_FIRST = (
    "ok",
    "boundary",
    "proxied",
    "fallback",
    "degenerate",
    "unreliable",
    "stale",
    "suspect",
    "mismatch",
)


def worst_status(statuses: Iterable[str]) -> str:
    """The most serious of these statuses."""
    return max(statuses, key=_MILDEST_FIRST.index, default="ok")


class Fitter:
    """Fits one model to any series, and caches each fit by a hash of its data.

    So a second book, horizon or version of the data needs fits only for the series that are new.
    """

    def __init__(self, model: Model, window: int | str, workers: int = 1) -> None:
        self.model, self.window, self.workers = model, window, workers
        self._known: dict[bytes, Outcome] = {}

    def fit(self, samples: Sequence[Sample]) -> list[Outcome]:
        """Return each sample's fit, or its error. Samples not in the cache are fitted together."""
        keys = [_digest(sample) for sample in samples]
        new = {key: each for key, each in zip(keys, samples, strict=True) if key not in self._known}
        outcomes = fit_each(self.model, list(new.values()), self.workers)
        self._known.update(zip(new, outcomes, strict=True))
        return [self._known[key] for key in keys]

    def sample(self, history: FactorHistory, factor: int) -> tuple[Sample, list[Note]]:
        """Return a factor's latest window, with notes on a missing measure or regressor."""
        process, market, name = self.model.process, history.market, history.names[factor]
        moves = history.series(factor)[0 if isinstance(self.window, str) else -self.window :]
        has_measure = process.uses_measure and name in market.measured
        if not (len(moves) and (has_measure or process.columns)):
            return Sample(moves, np.zeros((1, len(moves))) if process.uses_measure else None), []
        dated = history.dated_series(factor).iloc[-len(moves) :]
        daily = daily_of(market, name, process, dated)
        assert daily is not None
        notes = daily_notes(dated, daily)
        # The last day weighs most in tomorrow's variance.
        if has_measure and not daily[0, len(moves) - 1]:
            notes.append(note("factor.no_measure"))
        for regressor in process.columns:
            if pd.isna(market.regressors[regressor].get(dated.index[-1])):
                notes.append(note("factor.no_regressor", name=regressor))
        return Sample(moves, daily), notes


def _digest(sample: Sample) -> bytes:
    arrays = (array.tobytes() for array in sample if array is not None)
    return hashlib.sha1(b"".join(arrays), usedforsecurity=False).digest()


def fit_row(forecast: DayForecast) -> dict[str, Any]:
    """Return a fit's status, log-likelihood, sample size and parameters, as a row of fits.csv."""
    return {
        "status": forecast.status,
        "loglikelihood": forecast.loglikelihood,
        "observations": len(forecast.residuals),
        **forecast.parameters,
    }


def daily_of(market: Market, name: str, process: Process, moves: pd.Series) -> Array | None:
    """Return the model's variance measure and regressors on the days of ``moves``, or None."""
    return Inputs.of(market, name, process).daily(process, moves)


def regressors_begin(history: FactorHistory, process: Process) -> int:
    """The first row on which every regressor has had a value."""
    regressors = history.market.regressors.filter(process.columns)
    firsts = [values.first_valid_index() for _, values in regressors.items()]
    return int(history.dates.searchsorted(max(firsts))) if firsts else 0
