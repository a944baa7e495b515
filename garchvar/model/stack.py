"""Fit one model to many unrelated series at once, and forecast the next day of each.

The series are joined end to end as the windows of one array, called a stack. The compiled optimiser
then fits several side by side, and the Python around it runs only once. That is about ten times
quicker than a separate fit for each, and gives the same estimates.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from garchvar.conventions import Array
from garchvar.errors import DataError, ModelError
from garchvar.model.estimation import BOUNDARY, Workers, estimate
from garchvar.model.filtering import FilteredFits, ResidualDistributions
from garchvar.model.forecast import DayForecast
from garchvar.model.schedule import UNMOVING, Schedule, require_history
from garchvar.model.specification import Specification
from garchvar.model.staleness import may_be_stale
from garchvar.notes import Note
from garchvar.volatility.inputs import Windows, first_complete

#: The largest stack: its number of series, and its total number of returns.
_MOST_SERIES, _MOST_NUMBERS = 128, 256_000


class Sample(NamedTuple):
    """A window of returns, and the model's other inputs on its days, as in ``Windows.daily``."""

    returns: Array
    daily: Any = None


class LatestFit(NamedTuple):
    """The forecast for the day after a sample ends, with the warnings about its fit."""

    forecast: DayForecast
    notes: list[Note]


Outcome = LatestFit | DataError | ModelError


def fit_each(model: Specification, samples: Sequence[Sample], threads: int = 1) -> list[Outcome]:
    """Fit the model to each sample independently. Return each one's fit, or its error."""
    samples = list(samples)
    outcomes: dict[int, Outcome] = {}
    alike, stacks = defaultdict(list), []
    for place, (returns, daily) in enumerate(samples):
        if start := first_complete(daily):
            samples[place] = Sample(returns := returns[start:], daily[:, start:])
        try:
            require_history(len(returns), start)
        except DataError as error:
            outcomes[place] = error
            continue
        # A stale series is likely to need a note of its own, and a regressor's future needs room.
        if may_be_stale(returns) or model.process.mean.known_ahead:
            stacks.append([place])
        else:
            alike[len(returns)].append(place)
    for length, places in alike.items():
        size = max(min(_MOST_SERIES, _MOST_NUMBERS // length), 1)
        stacks += [places[first : first + size] for first in range(0, len(places), size)]
    work = [[samples[place] for place in places] for places in stacks]
    found = Workers(threads).map(partial(_fit_stack, model), work)
    outcomes.update(zip(chain(*stacks), chain(*found), strict=True))
    return [outcomes[place] for place in range(len(samples))]


def _fit_stack(model: Specification, samples: list[Sample]) -> list[Outcome]:
    """Fit samples of equal length together. Return each one's fit, or its error.

    Estimation counts its warnings without saying which window they concern, and a failed fit takes
    the parameters of the window before it. So if a fit fails, or only some samples have a warning,
    the stack is split in two and each half is fitted again.
    """
    count, length = len(samples), len(samples[0].returns)
    returns, daily = zip(*samples, strict=True)
    stop = length * np.arange(1, count + 1)
    inputs = None if daily[0] is None else np.hstack(daily)
    schedule = Schedule(
        Windows(np.concatenate(returns), stop - length, stop, inputs), stop, np.arange(count)
    )
    try:
        fits, cautions = estimate(model, schedule)
        fitted = ResidualDistributions(model, FilteredFits(model.process, fits))
        cautions += fitted.cautions
        if count == 1 and not fitted.filtered.sigma[0] > 0:
            raise DataError(UNMOVING)
        if count == 1 or (fitted.status.max() <= BOUNDARY and set(cautions.values()) <= {count}):
            return [LatestFit(DayForecast(fitted, row), list(cautions)) for row in range(count)]
    except (DataError, ModelError) as error:
        if count == 1:
            return [error]
    return _fit_stack(model, samples[: count // 2]) + _fit_stack(model, samples[count // 2 :])
