"""Processes that arch estimates, with the scaling and the convergence checks that it leaves out."""

import threading
import warnings
from abc import abstractmethod
from typing import Any

import numpy as np

from garchvar.conventions import Array
from garchvar.distributions import families
from garchvar.distributions.shared.dof import MIN_DOF
from garchvar.volatility.base import Estimates, Origin, Process, reverts_to
from garchvar.volatility.inputs.mean import Mean
from garchvar.volatility.inputs.windows import Windows

LARGEST_SHOCK = 10.0
_HIGHEST_SIGMA = 5  # along a simulated path, against the window's largest move
_FORECAST_PATHS = 20_000
_BLOCK_NUMBERS = 2**20
_WILDEST_VARIANCE = 1e4  # the next day's, against the window's; beyond it the recursion broke down
_NEAR_BOUND = 1e-5
# Silencing warnings changes state that all threads share.
_ONE_AT_A_TIME = threading.Lock()


class ArchBacked(Process):
    is_compiled = False
    #: The expected variance has a closed form, so it need not be simulated.
    has_analytic_forecast = False
    #: Starts to try beside that of arch, for returns of unit variance.
    restarts: tuple[tuple[float, ...], ...] = ()

    @abstractmethod
    def build(self) -> Any:
        """A new arch volatility process. Import arch here: it is slow to load."""

    def rescaled(self, parameters: Array, scale: float) -> Array:
        """The parameters for returns ``scale`` times as large."""
        return np.concatenate([parameters[:1] * scale**2, parameters[1:]])

    def on_boundary(self, parameters: Array) -> bool:
        return self.persistence(parameters) > 1 - _NEAR_BOUND

    def estimate(self, windows: Windows, family: str, dof: Array | None) -> Estimates:
        sizes = np.cumsum([len(self.mean.parameter_names), len(self.parameter_names)])
        rows = np.full((len(windows), sizes[1] + len(families()[family].parameter_names)), np.nan)
        for row in range(len(windows)):
            returns = windows[row : row + 1].matrix()[0]
            scale = float(returns.std() or 1)
            found = self._maximise(returns / scale, family, None if dof is None else dof[row])
            if found is not None:
                found[: min(sizes[0], 1)] *= scale
                found[sizes[0] : sizes[1]] = self.rescaled(found[sizes[0] : sizes[1]], scale)
                rows[row] = found
        mean, volatility, shape = np.split(rows, sizes, axis=1)
        converged = np.isfinite(rows.sum(axis=1))
        boundary = np.array([self.on_boundary(parameters) for parameters in volatility], bool)
        if shape.size and dof is None:
            boundary |= shape[:, 0] < MIN_DOF + _NEAR_BOUND
        return Estimates(mean, volatility, shape, converged, boundary)

    def _maximise(self, returns: Array, family: str, dof: float | None) -> Array | None:
        """The best of arch's start and ours: its optimiser often stops short, or runs away."""
        model = _arch_model(returns, self.mean.kind, self.build(), family, dof)
        rows = returns[None]
        mean = self.mean.least_squares(rows)
        presample = self.mean.presample_variance(self.presample, mean, rows)
        shape = [dof or 8.0, 0.0][: len(families()[family].parameter_names)]
        ours = [np.concatenate([mean[0], start, shape]) for start in self.restarts]
        best, highest = None, -np.inf
        for start in (None, *ours):
            with _ONE_AT_A_TIME, warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")
                try:
                    fit = model.fit(
                        disp="off",
                        show_warning=False,
                        starting_values=start,
                        backcast=max(float(presample[0]), 1e-8),
                        options={"maxiter": 300},
                    )
                except (ValueError, ArithmeticError):
                    continue
            parameters = np.array(fit.params)
            if fit.loglikelihood > highest and self._is_sound(fit, parameters, rows, presample):
                best, highest = parameters, fit.loglikelihood
        return best

    def _is_sound(self, fit: Any, parameters: Array, rows: Array, presample: Array) -> bool:
        means = len(self.mean.parameter_names)
        residuals = self.mean.residuals(parameters[None, :means], rows)
        volatility = parameters[None, means : means + len(self.parameter_names)]
        tomorrow = self.variances(volatility, residuals, presample)[0, -1]
        # Far below what a constant variance of 1 reaches, the optimiser has lost its way.
        return bool(
            fit.convergence_flag == 0
            and fit.loglikelihood > -2 * rows.shape[1]
            and 1 / _WILDEST_VARIANCE < tomorrow < _WILDEST_VARIANCE
        )

    def variances(self, parameters: Array, residuals: Array, presample: Array) -> Array:
        process = self.build()
        variances = np.full((len(residuals), residuals.shape[1] + 1), np.nan)
        for row in np.flatnonzero(np.isfinite(parameters).all(axis=1) & (presample > 0)):
            padded = np.append(residuals[row], 0.0)
            start = _start(process, presample[row], len(padded))
            with np.errstate(all="ignore"):
                process.compute_variance(np.array(parameters[row]), padded, variances[row], *start)
        return variances

    def simulate(self, origin: Origin, shocks: Array) -> Array:
        how = {"method": "simulation", "simulations": len(shocks), "rng": lambda _: shocks}
        with np.errstate(all="ignore"):
            variances = self._ahead(origin, shocks.shape[1], **how).forecast_paths[-1]
        largest = max(np.max(origin.residuals**2), origin.variances[-1])
        return np.fmin(variances, _HIGHEST_SIGMA**2 * largest)

    def forecast(self, origin: Origin, horizon: int) -> Array:
        if self.has_analytic_forecast:
            return self._ahead(origin, horizon, method="analytic").forecasts[-1]
        # The mean over paths of resampled residuals, as under a t it need not even be finite.
        if horizon == 1:
            return origin.variances[-1:]
        sample = origin.residuals / np.sqrt(origin.variances[:-1])
        sample = np.clip(sample, -LARGEST_SHOCK, LARGEST_SHOCK)  # or one jump shrinks all the rest
        sample /= np.sqrt(np.mean(sample**2))
        generator, paths = np.random.default_rng(0), max(1, _BLOCK_NUMBERS // horizon)
        sizes = np.diff([*range(0, _FORECAST_PATHS, paths), _FORECAST_PATHS])
        blocks = (self.simulate(origin, generator.choice(sample, (n, horizon))) for n in sizes)
        return sum((block.sum(axis=0) for block in blocks), np.zeros(horizon)) / _FORECAST_PATHS

    def _ahead(self, origin: Origin, horizon: int, **how: Any) -> Any:
        process = self.build()
        start = _start(process, origin.presample, len(origin.residuals))
        parameters, residuals = np.array(origin.parameters), np.array(origin.residuals)
        return process.forecast(parameters, residuals, *start, horizon=horizon, **how)


class ArchGarch(ArchBacked):
    """The GARCH that the kernel does not cover: an AR mean, or more lags (alpha, alpha2, ...)."""

    has_analytic_forecast = True

    def __init__(self, mean: Mean, presample: str, **orders: int) -> None:
        super().__init__(mean, presample, **orders)
        lags = {"alpha": orders["p"], "gamma": orders["o"], "beta": orders["q"]}
        numbered = [(name, lag + 1) for name, order in lags.items() for lag in range(order)]
        names = [name if lag == 1 else f"{name}{lag}" for name, lag in numbered]
        self.parameter_names = ("omega", *names)
        self.restarts = tuple(
            (omega, *(totals[name] / lags[name] for name, _ in numbered))
            for omega, totals in (
                (0.01, {"alpha": 0.03, "gamma": 0.01, "beta": 0.955}),
                (0.4, {"alpha": 0.2, "gamma": 0.05, "beta": 0.4}),
            )
        )

    def build(self) -> Any:
        from arch.univariate import GARCH

        return GARCH(**self.settings)

    def persistence(self, parameters: Array) -> float:
        named = zip(self.parameter_names[1:], parameters[1:], strict=True)
        return float(sum(value / 2 if name == "gamma" else value for name, value in named))

    def long_run_variance(self, parameters: Array) -> float:
        return reverts_to(parameters[0], self.persistence(parameters))


def _start(process: Any, presample: float, days: int) -> tuple[float, Array]:
    """The backcast and the variance's bounds. arch's own bounds would look at later days."""
    bounds = np.tile([presample * 1e-12, presample * 1e12], (days, 1))
    return process.backcast_transform(float(presample)), bounds


def _arch_model(returns: Array, mean: str, volatility: Any, family: str, dof: float | None) -> Any:
    from arch import univariate

    kinds = {
        "normal": univariate.Normal,
        "t": univariate.StudentsT,
        "skewt": univariate.SkewStudent,
    }
    distribution = kinds[family]()
    if dof is not None:
        bounds = [(dof, dof), *distribution.bounds(returns)[1:]]
        distribution.bounds = lambda _: bounds
        distribution.starting_values = lambda _: np.array([dof, 0.0][: len(bounds)])
    parts = {"volatility": volatility, "distribution": distribution, "rescale": False}
    if mean == "ar":
        return univariate.ARX(returns, lags=1, **parts)
    return (univariate.ZeroMean if mean == "zero" else univariate.ConstantMean)(returns, **parts)
