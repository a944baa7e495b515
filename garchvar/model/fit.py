"""``Fit``, a model fitted to one series."""

import copy
import html
import math
import textwrap
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from garchvar.conventions import Array, check_count
from garchvar.data.series import clean_returns, extended
from garchvar.distributions.base import SCORES
from garchvar.distributions.standardised import STANDARD_NORMAL
from garchvar.errors import ConfigError, DataError, did_you_mean, warn
from garchvar.limits import MAX_HORIZON, MAX_SIMULATED_RETURNS
from garchvar.model.estimation import estimate
from garchvar.model.filtering import FilteredFits, ResidualDistributions
from garchvar.model.fixed_parameters import fix
from garchvar.model.forecast import EXPLOSIVE, DayForecast, Risk, period_risk
from garchvar.model.inputs import NO_INPUTS, Inputs, as_entered, daily_notes
from garchvar.model.schedule import UNMOVING, RiskSettings, Schedule, schedule_days
from garchvar.model.specification import Specification
from garchvar.model.standard_errors import KINDS, covariance
from garchvar.notes import Note, note

_PATHS = 100_000
_ESTIMATE: Any = object()  # the default of ``params``, since None is a mistake to be reported
_LOCATIONS, _SCALES = ("mu", "mean", "loc", "location"), ("sigma", "sd", "scale", "delta")
_WIDTH = 79  # of the summary
_FIRST_STEP = "  (of the first step, under the normal: do not compare across distributions)"


class Fit:
    """A fitted model: what `Model.fit` and `Model.fix` return, in the units of their returns.

    It cannot be changed: each Series that it gives is a copy. For other parameters, use
    `Model.fix`.

    Examples
    --------
    >>> import garchvar as gv
    >>> fit = gv.Model("gjr").fit(gv.read_returns(sample="indices")["SP500"])
    >>> print(f"VaR {fit.value_at_risk(0.99):.1%}, CVaR {fit.cvar(0.975):.1%}")
    VaR 4.5%, CVaR 4.6%
    >>> list(fit.forecast(10))
    ['mu', 'sigma', 'cumulative_sigma']
    """

    def __init__(
        self,
        model: Specification,
        returns: Any,
        *,
        absolute: bool = False,
        inputs: Inputs = NO_INPUTS,
        params: Any = _ESTIMATE,
    ) -> None:
        self._model, self._absolute = model, absolute
        self._returns = clean_returns(returns, absolute).copy()
        self._observed = inputs.observed(model.process, self._returns)
        self._future = inputs.future(model.process, self._returns)
        daily = as_entered(model.process, self._observed, self._future)
        values, tomorrow = np.array(self._returns), np.array([len(self._returns)])
        schedule = schedule_days(values, tomorrow, "expanding", 1, daily)
        self._notes = daily_notes(self._returns, daily)
        # The distribution's parameters, if the user gave them.
        self._given: Array | None = None
        if params is _ESTIMATE:
            self._fits, cautions = estimate(model, schedule)
            self._notes[:0] = cautions
        else:
            self._fits, self._given, notes = fix(model, schedule, params)
            self._notes += notes
        self._filter()

    def _filter(self) -> None:
        """Compute sigma, the residuals and the log-likelihood at the fit's fixed parameters.

        After ``update``, the returns go on beyond the window that the parameters come from.
        """
        values = np.array(self._returns)
        daily = as_entered(self.model.process, self._observed, self._future)
        windows = replace(self._fits.windows, values=values, daily=daily)
        days = np.arange(windows.stop[0], len(values) + 1)
        fits = replace(self._fits, schedule=Schedule(windows, days, np.zeros_like(days)))
        filtered = FilteredFits(self.model.process, fits)
        if not filtered.sigma[0] > 0:
            raise DataError(UNMOVING)
        fitted = ResidualDistributions(self.model, filtered, self._given)
        window, self._tomorrow = DayForecast(fitted, 0), DayForecast(fitted, len(days) - 1)
        sigmas = filtered.sigma[:-1]
        residuals = (values[days[:-1]] - filtered.mu[:-1]) / sigmas
        self._sigmas = np.append(window.window_sigmas, sigmas)
        self._residuals = np.append(window.residuals, residuals)
        self._loglikelihood = window.loglikelihood
        if len(residuals):
            density = window.distribution if window.distribution.has_likelihood else STANDARD_NORMAL
            self._loglikelihood += float((density.logpdf(residuals) - np.log(sigmas)).sum())

    @property
    def model(self) -> Specification:
        """The `Model` that was fitted."""
        return self._model

    @property
    def returns(self) -> pd.Series:
        """The returns that the fit covers, without the missing ones."""
        return self._returns.copy()

    @property
    def status(self) -> str:
        """The fit's status: ``ok``, ``boundary``, ``degenerate`` or ``fallback``.

        ``boundary`` means that an estimate sits on a bound. With ``degenerate`` or ``fallback``,
        forecasts come from historical simulation, or from the residuals' own quantiles. `notes`
        says which, and why.
        """
        status = self._tomorrow.status
        return "degenerate" if self._tomorrow.is_historical and status != "fallback" else status

    @property
    def notes(self) -> list[str]:
        """The warnings about the fit."""
        return [each.message for each in self._all_notes]

    @property
    def _all_notes(self) -> list[Note]:
        return self._notes + self._tomorrow.cautions

    @property
    def params(self) -> pd.Series:
        """The parameters of the mean, the volatility and the distribution."""
        return pd.Series(self._tomorrow.parameters, dtype=float, name=self.model.name)

    @property
    def loglikelihood(self) -> float:
        """The log-likelihood of the returns.

        For a distribution that is not fitted by likelihood, such as ``empirical``, it is the normal
        log-likelihood that was used to fit the volatility.
        """
        return self._loglikelihood

    @property
    def sigma(self) -> pd.Series:
        """Each day's conditional volatility."""
        return pd.Series(self._sigmas, self._index, name="sigma", copy=True)

    @property
    def residuals(self) -> pd.Series:
        """Each day's standardised residual: (return - mean) / sigma."""
        return pd.Series(self._residuals, self._index, name="residual", copy=True)

    @property
    def _index(self) -> pd.Index:
        return self._returns.index[self._tomorrow.first :]

    @property
    def _parameters_estimated(self) -> int:
        """The number of estimated parameters that the log-likelihood depends on."""
        model = self.model
        shape, is_free = model.family.parameter_names, model.is_free
        if not model.family.has_likelihood:
            return int(is_free[: len(is_free) - len(shape)].sum())
        # With a constant sigma, a distribution's own location and scale replace mu and sigma.
        words = {name.rpartition("_")[2] for name in shape if model.volatility == "constant"}
        has_location = model.process.mean.has_mu and not words.isdisjoint(_LOCATIONS)
        return int(is_free.sum()) - has_location - (not words.isdisjoint(_SCALES))

    @property
    def aic(self) -> float:
        """Akaike's (1974) criterion, 2 k - 2 ln L for k parameters. Lower is better."""
        return 2 * self._parameters_estimated - 2 * self.loglikelihood

    @property
    def bic(self) -> float:
        """Schwarz's (1978) criterion, k ln n - 2 ln L for n returns. Lower is better."""
        return math.log(len(self._index)) * self._parameters_estimated - 2 * self.loglikelihood

    @property
    def persistence(self) -> float:
        """The share of a shock to the variance that is left a day later."""
        return float(
            self.model.process.persistence(self._fits.volatility[0], self._tomorrow.distribution)
        )

    @property
    def half_life(self) -> float:
        """Days until half of a shock to the variance is gone: ln 0.5 / ln persistence.

        It is infinite at a persistence of 1.
        """
        persistence = self.persistence
        if persistence >= 1 - 1e-6:
            return math.inf
        return 0.0 if persistence <= 0 else math.log(0.5) / math.log(persistence)

    @property
    def long_run_sigma(self) -> float:
        """The level that forecasts of sigma tend to. Infinite if none; NaN if it has no formula."""
        parameters, shocks = self._fits.volatility[0], self._tomorrow.distribution
        return math.sqrt(self.model.process.long_run_variance(parameters, shocks))

    def covariance(self, kind: str = "robust") -> pd.DataFrame:
        """The estimates' covariance matrix.

        It is NaN for a parameter that is given or fixed, comes from a second step, or is not
        identified. One on a bound may be held there, and is then NaN too.

        Parameters
        ----------
        kind : {"robust", "hessian", "opg"}
            The sandwich of Bollerslev and Wooldridge (1992), the inverse Hessian, or the inverse
            outer product of the scores.

        Examples
        --------
        >>> import garchvar as gv
        >>> fit = gv.Model("gjr").fit(gv.read_returns(sample="indices")["SP500"])
        >>> print(fit.covariance().loc["gamma", "beta"] < 0)
        True
        """
        if str(kind).casefold() not in KINDS:
            raise ConfigError(f"Unknown standard errors {kind!r}. {did_you_mean(kind, KINDS)}")
        names, is_given = self.params.index, self._given is not None
        matrix = np.nan if is_given else covariance(self.model, self._fits, kind.casefold())
        return pd.DataFrame(matrix, names, names)

    def std_errors(self, kind: str = "robust") -> pd.Series:
        """The estimates' standard errors. ``kind`` is as in `covariance`."""
        variances = np.diag(self.covariance(kind))
        return pd.Series(np.sqrt(variances), self.params.index, name=kind.casefold())

    def table(self, kind: str = "robust") -> pd.DataFrame:
        """A row for each parameter: ``estimate``, ``std_error``, ``t`` and two-sided ``p_value``.

        It tests that the parameter is 0, with a normal t-ratio. ``kind`` is as in `covariance`.

        Examples
        --------
        >>> import garchvar as gv
        >>> fit = gv.Model("gjr").fit(gv.read_returns(sample="indices")["SP500"])
        >>> print(fit.table().loc["gamma", "p_value"] < 0.01)
        True
        """
        table = pd.DataFrame({"estimate": self.params, "std_error": self.std_errors(kind)})
        table["t"] = table["estimate"] / table["std_error"]
        return table.assign(p_value=2 * special.ndtr(-table["t"].abs()))

    def update(self, new_returns: Any, *, measure: Any = None, regressors: Any = None) -> "Fit":
        """A new fit: the same parameters and distribution, run on through later returns.

        Its `sigma`, `residuals` and `loglikelihood` cover the old days and the new.

        Parameters
        ----------
        new_returns : Series, array or float
            The later returns. Dates that the fit has may be repeated, with the same values. If
            only the old or only the new have dates, all are numbered instead.
        measure, regressors : Series, DataFrame or array, optional
            As in `Model.fit`, for the new days.

        Examples
        --------
        >>> import garchvar as gv
        >>> returns = gv.read_returns(sample="indices")["SP500"]
        >>> fit = gv.Model("gjr").fit(returns[:"2017"])
        >>> print(f"{fit.value_at_risk():.0%}, {fit.update(returns['2018':]).value_at_risk():.0%}")
        1%, 5%
        """
        later, process, fitted = copy.copy(self), self.model.process, self._fits.windows
        later._returns, given = extended(self._returns, new_returns, self._absolute)
        count = len(later._returns) - len(self._returns)
        inputs = Inputs.from_arguments(new_returns, process, measure, regressors)
        later._observed = inputs.appended(self._observed, process, fitted, given, count)
        if count:
            # A few new days do not show which weekdays have returns.
            is_dated = isinstance(later._returns.index, pd.DatetimeIndex)
            later._future = inputs.future(process, later._returns if is_dated else given)
        later._filter()
        warn(*(each for each in later._all_notes if each not in self._all_notes))
        return later

    def _forecast_over(self, horizon: int) -> DayForecast:
        """The forecast from the last day. It warns if a regressor's future ends too soon."""
        warn(*self._tomorrow.future_notes(horizon))
        return self._tomorrow

    def forecast(self, horizon: int = 1) -> pd.DataFrame:
        """A table of the forecast mean and volatility, with a row for each of ``horizon`` days.

        It has that day's ``mu`` and ``sigma``, and the s.d. of the return summed up to that day,
        ``cumulative_sigma``.
        """
        horizon = check_count("horizon", horizon, most=MAX_HORIZON)
        tomorrow = self._forecast_over(horizon)
        columns = {
            "mu": tomorrow.means(horizon),
            "sigma": tomorrow.sigmas(horizon),
            "cumulative_sigma": tomorrow.cumulative_sigmas(horizon),
        }
        if columns["sigma"].max() > max(EXPLOSIVE * tomorrow.sigma, self._returns.abs().max()):
            warn(note("risk.explodes"))
        return pd.DataFrame(columns, pd.RangeIndex(1, horizon + 1, name="horizon"))

    def simulate(
        self,
        horizon: int = 1,
        paths: int = 10_000,
        seed: int = 0,
        *,
        shocks: Any = None,
        sigma: bool = False,
    ) -> Any:
        """Daily returns along independent paths from the end of the data, ``(paths, horizon)``.

        Parameters
        ----------
        horizon : int
            Days in a path. Regressors keep their last values, unless they are known ahead.
        paths : int
        seed : int
            The same seed gives the same paths.
        shocks : array, optional
            Your own standardised shocks, ``(paths, horizon)`` or one path, in place of the draws.
        sigma : bool
            Return a pair: the returns, and each day's sigma along the same paths.

        Examples
        --------
        >>> import garchvar as gv
        >>> fit = gv.Model("gjr").fit(gv.read_returns(sample="indices")["SP500"])
        >>> fit.simulate(10, paths=1000).shape
        (1000, 10)
        """
        if shocks is None:
            horizon = check_count("horizon", horizon, most=MAX_SIMULATED_RETURNS // 10)
            size = check_count("paths", paths, most=MAX_SIMULATED_RETURNS // horizon), horizon
            scores = np.random.default_rng(check_count("seed", seed, least=0)).standard_normal(size)
            shocks = np.interp(scores, SCORES, self._tomorrow.distribution.table[0])
        else:
            shocks = _checked_shocks(shocks, horizon)
        returns, sigmas = self._forecast_over(shocks.shape[1]).simulate_with_sigmas(shocks)
        if not np.isfinite(returns).all():
            warn(note("risk.explodes"))
        return (returns, np.full(returns.shape, sigmas)) if sigma else returns

    def value_at_risk(
        self,
        level: float = 0.99,
        side: str = "long",
        horizon: int = 1,
        *,
        cumulative: bool = True,
        paths: int = _PATHS,
        seed: int = 0,
    ) -> float:
        """The loss that is exceeded with probability 1 - level, positive for a loss.

        Parameters
        ----------
        level : float
        side : {"long", "short"}
        horizon : int
            Over several days, it is the VaR of the summed return.
        cumulative : bool
            If false, it is the one-day figure at the sigma forecast for the horizon's last day.
        paths, seed : int
            For the simulation of several days.
        """
        return self._risk(level, side, horizon, cumulative, paths, seed).value_at_risk.item()

    def cvar(
        self,
        level: float = 0.99,
        side: str = "long",
        horizon: int = 1,
        *,
        cumulative: bool = True,
        paths: int = _PATHS,
        seed: int = 0,
    ) -> float:
        """The mean loss beyond the VaR (expected shortfall); arguments as in `value_at_risk`."""
        return self._risk(level, side, horizon, cumulative, paths, seed).cvar.item()

    def _risk(self, level: float, side: Any, *how: Any) -> Risk:
        settings = RiskSettings((level,), (side,), *how)
        risk = period_risk(self._forecast_over(settings.horizon), settings)
        warn(*risk.cautions)
        return risk

    def residual_tests(self) -> pd.DataFrame:
        """Tests of what the model left in its standardised residuals, a row for each.

        Examples
        --------
        >>> import garchvar as gv
        >>> fit = gv.Model("gjr").fit(gv.read_returns(sample="indices")["SP500"])
        >>> {"test", "statistic", "p_value", "verdict"} <= set(fit.residual_tests())
        True
        """
        from garchvar.statistics.diagnostics import residual_checks

        return residual_checks(self._residuals)

    def summary(self) -> str:
        """The estimates, their standard errors and the residual checks, as text."""
        asset = "" if self._returns.name is None else f" on {self._returns.name}"
        lines = [f"{self.model.name}{asset}: {len(self._index):,} returns, status {self.status}"]
        if self._given is not None:
            lines.append("The parameters are given, not estimated.")
        elif added := len(self._returns) - self._fits.windows.stop[0]:
            lines.append(f"The parameters were estimated without the last {added:,} returns.")
        lines += [
            f"Log-likelihood {self.loglikelihood:.4f}   AIC {self.aic:.2f}   BIC {self.bic:.2f}",
            *([] if self.model.family.has_likelihood else [_FIRST_STEP]),
            f"Persistence {_number(self.persistence)}   "
            f"half-life in days {_number(self.half_life)}   "
            f"long-run sigma {_number(self.long_run_sigma)}",
            "",
            _row("", "estimate", "Hessian s.e.", "OPG s.e.", "robust s.e."),
        ]
        for name, *values in zip(
            self.params.index, self.params, *map(self.std_errors, KINDS), strict=True
        ):
            lines.append(_row(name, *map(_number, values)))
        lines += ["n/a: not available.", ""] if "n/a" in "".join(lines) else [""]
        for check in self.residual_tests().itertuples():
            result = f"{check.test} (p = {_number(check.p_value, 3)}): {check.verdict}"
            lines.append(textwrap.fill(result, _WIDTH, subsequent_indent="  "))
        for each in [note("fit.boundary").message] * (self.status == "boundary") + self.notes:
            lines += ["", textwrap.fill(each, _WIDTH)]
        return "\n".join(lines)

    def plot(self) -> Any:
        """A Plotly figure of the returns within their conditional volatility."""
        from garchvar.charts.forecasts import fit_figure

        return fit_figure(self._returns.iloc[self._tomorrow.first :], self.sigma)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<Fit {self.model.name} ({self.status}): {values}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"


def _checked_shocks(given: Any, horizon: int) -> Array:
    """The user's shocks as a matrix. ``horizon`` must be theirs, or else its default of 1."""
    with suppress(TypeError, ValueError):
        shocks = np.array(given, float, ndmin=2)
        _, days = shocks.shape
        if shocks.size and np.isfinite(shocks).all() and horizon in (1, days):
            return shocks
    raise ConfigError("shocks takes finite numbers, in the shape (paths, horizon).", "shocks")


def _row(name: str, *cells: str) -> str:
    return f"{name:<18}" + "".join(f"{cell:>15}" for cell in cells)


def _number(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return "n/a"
    return "infinite" if math.isinf(value) else f"{value:.{digits}g}"
