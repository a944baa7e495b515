"""The distribution of each day's shock, with the second step of estimation where there is one."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from garchvar.conventions import Array, Flags, Indices
from garchvar.distributions import Distribution, families
from garchvar.distributions.empirical import Empirical
from garchvar.model.estimation import DEGENERATE, FALLBACK, dof_has_collapsed, tally
from garchvar.model.recipe import Recipe
from garchvar.model.stretch import Stretch

_BROKEN = (
    "Sigma collapsed or exploded, as it can on stale prices, so those days' VaR and CVaR come "
    "from historical simulation."
)
_UNFITTED = (
    "The distribution could not be fitted, so the residuals' own quantiles are used (status "
    "fallback)."
)
_STALE_SHAPE = (
    "Stale prices (many zero returns) drive the dof towards 2, so the residuals' own quantiles "
    "are used (status degenerate). Check the data for stale prices."
)


@dataclass(frozen=True)
class Part:
    """Some of a stretch's days, and the row of ``distribution`` that each of them uses."""

    days: Indices
    rows: Indices
    distribution: Distribution


class Shocks:
    def __init__(self, recipe: Recipe, stretch: Stretch) -> None:
        self.recipe, self.stretch = recipe, stretch
        fits = stretch.fits
        self.status, self.cautions = fits.status.copy(), Counter[str]()
        self.shape = fits.shape
        #: Between them, the parts hold each day once.
        self.parts: list[Part] = []
        self._second_step: tuple[Indices, Distribution] | None = None

        modelled = ~stretch.historical
        if recipe.has_second_step:
            self._fit_residuals(modelled)
        elif modelled.any():
            days, used, rows = self._using(modelled)
            self.parts.append(Part(days, rows, recipe.family(fits.shape[used])))
        if stretch.historical.any():
            days, used, rows = self._using(stretch.historical)
            samples, scale = stretch.history
            with np.errstate(invalid="ignore"):
                self.parts.append(
                    Part(days, rows, Empirical.fit(samples[used] / scale[used, None]))
                )
        if stretch.broken.any():
            # A fit's status is as of its first day: what happens after must not change it.
            at_once = stretch.broken[np.searchsorted(stretch.owner, np.arange(len(self.status)))]
            self.status[at_once] = np.maximum(self.status[at_once], DEGENERATE)
            self.cautions[_BROKEN] += len(np.unique(stretch.owner[stretch.broken]))

    def _using(self, chosen: Flags) -> tuple[Indices, Indices, Indices]:
        """The chosen days, the fits that they use, and each day's place among those."""
        days = np.flatnonzero(chosen)
        owner = self.stretch.owner[days]
        is_new = np.concatenate([[True], owner[1:] != owner[:-1]])
        return days, owner[is_new], np.cumsum(is_new) - 1

    def _fit_residuals(self, modelled: Flags) -> None:
        recipe, stretch = self.recipe, self.stretch
        self.shape = np.full((len(self.status), len(recipe.family.parameter_names)), np.nan)
        if not modelled.any():
            return
        days, used, rows = self._using(modelled)
        residuals = stretch.standardised
        residuals = residuals if len(used) == len(residuals) else residuals[used]
        options = {key: recipe.settings[key] for key in recipe.family.options}
        if recipe.holds_dof:
            held = recipe.held_dof(stretch.fits.windows[used].matrix())
            options["dof"] = held.dof
            self.cautions += tally(held.cautions)
        fitted = recipe.family.fit(residuals, **options)
        self.shape[used] = fitted.parameters
        self.cautions += tally(fitted.cautions())
        self._second_step = used, fitted
        failed = self._flag_failures(used, fitted)
        if not failed.any():
            self.parts.append(Part(days, rows, fitted))
            return
        stand_ins = (
            (~failed, fitted.take(np.flatnonzero(~failed))),
            (failed, Empirical.fit(residuals[failed])),
        )
        for kept, distribution in stand_ins:
            if kept.any():
                place = (np.cumsum(kept) - 1)[rows[kept[rows]]]
                self.parts.append(Part(days[kept[rows]], place, distribution))

    def _flag_failures(self, used: Indices, fitted: Distribution) -> Flags:
        failed, stale = fitted.failed(), np.zeros(len(used), bool)
        if "dof" in fitted.parameter_names and not self.recipe.holds_dof:
            stale = dof_has_collapsed(self.stretch.fits.windows[used], fitted.parameters[:, 0])
        self.status[used[failed]], self.status[used[stale]] = FALLBACK, DEGENERATE
        self.cautions += tally({_UNFITTED: failed, _STALE_SHAPE: stale})
        return failed | stale

    @cached_property
    def parameters(self) -> Array:
        return np.hstack([self.stretch.fits.mean, self.stretch.fits.volatility, self.shape])

    @cached_property
    def loglikelihood(self) -> Array:
        """Under the model's distribution; under the first step's normal if that has no density."""
        stretch, fits = self.stretch, self.stretch.fits
        totals = fits.loglikelihood.copy()

        def compute(rows: Indices, distribution: Distribution) -> None:
            with np.errstate(all="ignore"):
                terms = distribution.logpdf(stretch.standardised[rows]) - np.log(
                    stretch.sigmas[rows]
                )
            totals[rows] = terms.sum(axis=1)

        if self._second_step and self.recipe.family.has_likelihood:
            compute(*self._second_step)
        elif len(rows := np.flatnonzero(np.isnan(totals))):
            compute(rows, families()[self.recipe.first_family](fits.shape[rows]))
        return totals

    def of_day(self, day: int) -> Distribution:
        for part in self.parts:
            place = np.searchsorted(part.days, day)
            if place < len(part.days) and part.days[place] == day:
                return part.distribution.take(part.rows[place : place + 1])
        raise IndexError(day)
