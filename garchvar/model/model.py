"""``gv.Model``, and the expansion of a config's entry of ``models`` into a grid of models."""

import math
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

import pandas as pd

from garchvar.data.series import by_asset
from garchvar.errors import GarchvarError, ModelError, warn
from garchvar.limits import MAX_GRID_MODELS
from garchvar.model.custom import custom_code
from garchvar.model.fit import Fit
from garchvar.model.inputs import Inputs
from garchvar.model.pipeline import Rolled, roll_together
from garchvar.model.schedule import DEFAULT_PATHS, RollSettings
from garchvar.model.specification import (
    MODEL_KEYS,
    Specification,
    check_keys,
    default_name,
    refuse_unused_key,
    unmet_requirement,
)
from garchvar.notes import note


class Model(Specification):
    """A mean, a volatility process and a distribution.

    Parameters
    ----------
    volatility : str
        Such as ``garch``, ``gjr`` or ``egarch``, or a name from `register`.
    distribution : str
        Such as ``normal``, ``t``, ``skewt`` or ``gpd``, or a name from `register`.
    **keys
        The other keys of a config's ``models``, such as ``mean``, ``dof`` and ``name``.

    Attributes
    ----------
    name : str
        Its name in every table.
    settings : dict
        The keys that affect it, with their defaults filled in.

    Examples
    --------
    >>> import garchvar as gv
    >>> gv.Model("gjr", "t", mean="zero", dof=5.3).name
    'gjr-t-zero-dof5.3'
    """

    def __init__(self, volatility: str = "garch", distribution: str = "t", **keys: Any) -> None:
        super().__init__(volatility=volatility, distribution=distribution, **keys)

    def fit(
        self, returns: Any, *, measure: Any = None, regressors: Any = None, as_is: bool = False
    ) -> Fit:
        """Estimate the model's parameters on all the returns, and return a `Fit`.

        Parameters
        ----------
        returns : Series or array
            Log returns or differences, oldest first, in any units, in pandas, polars or NumPy.
            Missing values are dropped.
        measure : Series or DataFrame, optional
            Each day's variance, as from `read_measures`, matched by date. An array needs a value
            for each return.
        regressors : Series or DataFrame, optional
            A column for each that the model names, matched by date. If it names none, all are used.
            Rows after the last return give the future of those in ``known_ahead``.
        as_is : bool
            Model a series that is not of returns, such as inflation or VIX. Without this, one that
            looks like prices is refused.

        Examples
        --------
        >>> import garchvar as gv
        >>> fit = gv.Model("gjr").fit(gv.read_returns(sample="indices")["SP500"])
        >>> print(f"{fit.params['gamma']:.2f}")
        0.18
        """
        return self._fit(returns, measure, regressors, absolute=as_is)

    def fix(
        self,
        returns: Any,
        params: Any,
        *,
        measure: Any = None,
        regressors: Any = None,
        as_is: bool = False,
    ) -> Fit:
        """A fit at given parameters, with nothing estimated and so no standard errors.

        Parameters
        ----------
        returns, measure, regressors, as_is
            As in `fit`.
        params : dict, Series or sequence
            A value for each of `Fit.params`, by name or in that order, for returns in these units.
            The shape of ``empirical``, and the body of ``gpd``, come from the residuals.

        Examples
        --------
        >>> import garchvar as gv
        >>> percent = 100 * gv.read_returns(sample="indices")["SP500"]
        >>> params = {"mu": 0, "omega": 0.02, "alpha": 0.1, "beta": 0.88, "dof": 6}
        >>> print(f"{gv.Model().fix(percent, params).long_run_sigma:.2f}")
        1.00
        """
        return self._fit(returns, measure, regressors, absolute=as_is, params=params)

    def _fit(self, returns: Any, measure: Any, regressors: Any, **given: Any) -> Fit:
        inputs = Inputs.from_arguments(returns, self.process, measure, regressors)
        fit = Fit(self._with_inputs(inputs), returns, inputs=inputs, **given)
        warn(*fit.notes)
        return fit

    def roll(
        self,
        returns: Any,
        window: int | str = 1000,
        refit_every: int = 1,
        levels: Any = (0.95, 0.99),
        *,
        sides: Any = ("long",),
        start: Any = None,
        min_window: int = 250,
        in_sample: bool = False,
        horizon: int = 1,
        cumulative: bool = True,
        paths: int = DEFAULT_PATHS,
        seed: int = 0,
        workers: int = 1,
        measure: Any = None,
        regressors: Any = None,
        as_is: bool = False,
    ) -> Rolled:
        """Make rolling VaR and CVaR forecasts, each from the days before it, as a `Rolled`.

        Parameters
        ----------
        returns : Series, array or DataFrame
            As in `fit`; or several assets, in a column each or in rows by ticker and date.
        window : int or "expanding"
            The days in each fit.
        refit_every : int
            Days from one fit to the next. Sigma is updated daily.
        levels : float or list
        sides : {"long", "short"} or list
        start : date, optional
            The first day to forecast.
        min_window : int
            The first window, if it expands.
        in_sample : bool
            Fit once, on all the days.
        horizon, cumulative, paths, seed
            As in `Fit.value_at_risk`. Cumulative periods do not overlap.
        workers : int
            Threads, which change no number.
        measure, regressors, as_is
            As in `fit`.

        Examples
        --------
        >>> import garchvar as gv
        >>> returns = gv.read_returns(sample="indices")["SP500"]
        >>> len(gv.Model().roll(returns, levels=0.99, start="2018-01-01").forecasts)
        251
        """
        inputs = Inputs.from_arguments(returns, self.process, measure, regressors)
        model = self._with_inputs(inputs)
        risk = levels, sides, horizon, cumulative, paths, seed
        settings = RollSettings(*risk, window, refit_every, start, in_sample, min_window)

        def roll(series: Any) -> Rolled:
            return roll_together([model], series, settings, workers, absolute=as_is, inputs=inputs)[
                0
            ]

        if (table := by_asset(returns)).shape[1] > 1:
            inputs.require_measure_of_each()
            rolled = self._roll_assets(table, roll)
        else:
            rolled = roll(returns)
        warn(*rolled.notes)
        if in_sample:
            rolled.notes.append(note("roll.in_sample").message)
        return rolled

    def _with_inputs(self, inputs: Inputs) -> "Model":
        """This model or, if it names no regressors but is given some, a copy that uses them all."""
        if inputs.measure is not None and not self.process.uses_measure:
            warn(note("fit.unused_measure", model=self.name))
        if self.process.columns or not inputs.regressor_names:
            return self
        name = None if self.name == default_name(self.settings) else self.name
        return Model(**self.settings, regressors=inputs.regressor_names, name=name)

    def config_entry(self) -> dict[str, Any]:
        """The entry of ``models`` that builds this model again. Internal."""
        entry = self.settings | {"name": self.name}
        if custom_code(Model(**entry)) != custom_code(self):
            raise ModelError(
                f"{self.name} was built from a class that has since been changed and registered "
                "again. Build the model again, or register each version under its own name."
            )
        return entry

    @staticmethod
    def _roll_assets(returns: pd.DataFrame, roll: Callable[[pd.Series], Rolled]) -> Rolled:
        """Make rolling forecasts for each column of ``returns``, and join the results.

        An asset that fails is left out with a warning. If all fail, the first error is raised.
        """
        each, notes, errors = [], [], []
        for asset, series in returns.items():
            try:
                each.append(roll(series))
                notes += [note("about", asset, note=text).message for text in each[-1].notes]
            except GarchvarError as error:
                errors.append(error)
                notes.append(note("roll.left_out", asset, error=str(error)).message)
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


def grid_axes(entry: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The list of values that each key takes in the grid. ``expand_grid`` refuses unknown keys."""
    plain = MODEL_KEYS["name"]
    return {key: MODEL_KEYS.get(key, plain).alternatives(value) for key, value in entry.items()}


def expand_grid(entry: Mapping[str, Any]) -> list[Model]:
    """A model for each distinct combination of the entry's values.

    Each key is passed only to the models that it affects, and must affect at least one. If there
    are several models, a given ``name`` becomes a prefix of each one's default name.
    """
    axes = grid_axes(entry)
    for key, values in axes.items():
        if not values or (key == "name" and len(values) > 1):
            wanted = "one value" if key == "name" else "a value, or a list of at least one"
            raise ModelError(f"{key} takes {wanted}.", key)
    size = math.prod(len(values) for values in axes.values())
    if size > MAX_GRID_MODELS:
        raise ModelError(
            f"The grid has {size:,} combinations, above the limit of {MAX_GRID_MODELS:,}: "
            "shorten its lists, or split it over several configs."
        )
    points = [check_keys(dict(zip(axes, point, strict=True))) for point in product(*axes.values())]
    for key in axes:
        if all(unmet_requirement(key, point) for point in points):
            for point in points:
                refuse_unused_key(key, point)
    keys = [key for key in MODEL_KEYS if key != "name"]
    unnamed = (
        Model(**{key: p[key] for key in keys if not unmet_requirement(key, p)}) for p in points
    )
    models, name = list(dict.fromkeys(unnamed)), points[0]["name"]
    if name is None:
        return models
    return [Model(**m.settings, name=f"{name}-{m.name}" if models[1:] else name) for m in models]
