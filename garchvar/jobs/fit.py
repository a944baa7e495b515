"""`garchvar fit`: estimates, standard errors and residual checks on the whole sample."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from garchvar.data import Market
from garchvar.errors import DataError, GarchvarError
from garchvar.jobs.shared.by_asset import Tables, joined, labelled, run_by_asset, series_table
from garchvar.jobs.shared.context import Context
from garchvar.jobs.shared.models import RequiredInputs
from garchvar.jobs.shared.result import Result
from garchvar.model import Fit, Model
from garchvar.model.inputs import Inputs
from garchvar.model.standard_errors import KINDS
from garchvar.statistics.descriptive import Candidate
from garchvar.statistics.diagnostics import residual_checks

_FIGURES = ("loglikelihood", "aic", "bic", "persistence", "half_life", "long_run_sigma")


def run(context: Context) -> Result:
    """Fit every model to every asset."""
    models = context.config.build_models()
    return run_by_asset(context, partial(_fit_asset, context, models), RequiredInputs.of(models))


def _fit_asset(context: Context, models: Sequence[Model], market: Market, asset: str) -> Tables:
    """One asset's tables, for all the models. A model that fails does not stop the others."""
    returns = market.returns[asset].dropna()
    prices = None if market.prices is None else market.prices[asset]
    fitted, failures = [], {}
    for model in models:
        try:
            inputs = Inputs.of(market, asset, model.process)
            fit = Fit(model, returns, absolute=asset in market.absolute, inputs=inputs)
        except GarchvarError as error:
            failures[model.name] = str(error)
            continue
        fitted.append(labelled(_tables(fit, prices), "model", model.name))
        for message in fit.notes:
            context.warn(f"{asset}, {model.name}: {message}")
    if not fitted:
        raise DataError(" ".join(dict.fromkeys(failures.values())))
    for name, reason in failures.items():
        context.fail(asset, f"{name}: {reason}")
    return joined(fitted)


def _tables(fit: Fit, prices: pd.Series | None) -> Tables:
    """One fit's rows of the four tables."""
    errors = {f"{kind}_se": fit.std_errors(kind) for kind in KINDS}
    estimates = pd.DataFrame({"estimate": fit.params} | errors, index=fit.params.index)
    return {
        "fits": pd.DataFrame([_fit_row(fit)]),
        "estimates": estimates.reset_index(names="parameter"),
        "checks": residual_checks(fit.residuals.dropna().to_numpy()),
        "series": series_table(fit.returns, prices, sigma=fit.sigma, residual=fit.residuals),
    }


def _fit_row(fit: Fit) -> dict[str, object]:
    """One fit's row of fits.csv. ``shocks`` is its distribution as JSON, for the charts."""
    family = fit.model.family
    shocks = ""
    # A degenerate fit's likelihood has no maximum, and a fallback model makes its forecasts.
    if family.has_likelihood and fit.status in ("ok", "boundary"):
        shocks = Candidate(family(fit.params[list(family.parameter_names)].to_numpy())).to_json()
    return {
        "status": fit.status,
        "observations": len(fit.residuals),
        **{name: getattr(fit, name) for name in _FIGURES},
        "next_sigma": fit.forecast(1)["sigma"].iloc[0],
        "distribution": fit.model.distribution,
        "shocks": shocks,
    }
