"""The public model."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from garchvar.errors import GarchvarError, warn
from garchvar.model.fit import Fit
from garchvar.model.keys import MODEL_KEYS, default_name
from garchvar.model.plan import DEFAULT_PATHS, Plan
from garchvar.model.recipe import Recipe
from garchvar.model.rolled import Rolled
from garchvar.model.rolling import roll_together


class Model(Recipe):
    """A mean, a volatility process and a distribution. It takes the keys of ``models``.

    >>> fit = Model(volatility="gjr", distribution="t", dof=5.3).fit(returns)  # doctest: +SKIP
    >>> fit.value_at_risk(0.99)  # doctest: +SKIP
    """

    def __init__(self, volatility: str = "garch", distribution: str = "t", **keys: Any) -> None:
        super().__init__(volatility=volatility, distribution=distribution, **keys)

    def fit(self, returns: Any) -> Fit:
        """Estimate on all of a Series or array of log returns, in any units."""
        fit = Fit(self, returns)
        for note in fit.notes:
            warn(note)
        return fit

    def roll(
        self,
        returns: Any,
        window: int | str = 1000,
        refit_every: int = 1,
        levels: float | Iterable[float] = (0.95, 0.99),
        *,
        sides: str | Iterable[str] = ("long",),
        start: Any = None,
        min_window: int = 250,
        in_sample: bool = False,
        horizon: int = 1,
        cumulative: bool = True,
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
        workers: int = 1,
    ) -> Rolled:
        """Forecast each day from the days before it. The arguments are as in a config.

        ``returns`` is a Series, an array, or a DataFrame with a column an asset.
        """
        settings: dict[str, Any] = {"levels": levels, "sides": sides, "start": start}
        plan = Plan(
            horizon=horizon,
            cumulative=cumulative,
            paths=paths,
            seed=seed,
            window=window,
            refit_every=refit_every,
            min_window=min_window,
            in_sample=in_sample,
            **settings,
        )
        if isinstance(returns, pd.DataFrame) and returns.shape[1] > 1:
            rolled = self._roll_assets(returns, plan, workers)
        else:
            (rolled,) = roll_together([self], returns, plan, workers)
        for note in rolled.notes:
            warn(note)
        if in_sample:
            rolled.notes.append("In sample: one fit saw all the days, so these are not forecasts.")
        return rolled

    def _roll_assets(self, returns: pd.DataFrame, plan: Plan, workers: int) -> Rolled:
        each, notes, errors = [], [], []
        for asset, series in returns.items():
            try:
                each += roll_together([self], series, plan, workers)
                notes += [f"{asset}: {note}" for note in each[-1].notes]
            except GarchvarError as error:
                errors.append(error)
                notes.append(f"{asset} is left out. {error}")
        if not each:
            raise errors[0]
        forecasts = pd.concat([rolled.forecasts for rolled in each], ignore_index=True)
        return Rolled(forecasts, pd.concat([r.fits for r in each], ignore_index=True), notes)

    def __repr__(self) -> str:
        shown = {
            key: value
            for key, value in self.settings.items()
            if key in ("volatility", "distribution") or value != MODEL_KEYS[key].default
        }
        if self.name != default_name(self.settings):
            shown["name"] = self.name
        return f"Model({', '.join(f'{key}={value!r}' for key, value in shown.items())})"
