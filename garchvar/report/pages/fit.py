"""The report of `garchvar fit`."""

import pandas as pd

from garchvar.charts.backtest import volatility_chart
from garchvar.charts.diagnostics import series_chart
from garchvar.charts.figures import time_values
from garchvar.charts.theme import AS_GIVEN, PERCENT, Chart, Unit
from garchvar.report.page import Block, Focus, Page, Section, Table, table_of
from garchvar.report.pages import formats as show
from garchvar.report.pages.focus import FEW_ASSETS, FEW_MODELS, choose, others_note
from garchvar.report.pages.sample import Gallery, shape_charts, tests_table
from garchvar.report.terminal import common
from garchvar.report.terminal.fit import (
    comparison_notes,
    half_life,
    headline,
    judged_fits,
    long_run_sigma,
)
from garchvar.statistics.diagnostics import Candidate
from garchvar.storage.run import Run

_PAIR = ("asset", "model")
_MOST_PAIRS = 30
_SIGMAS = Unit("sigmas", ",.3~r", ".2f")


def page(run: Run, focus: Focus) -> Page:
    fits, checks = judged_fits(run), run.table("checks")
    assets, models = _worst_assets(fits, checks), _best_models(fits)
    choices = {"model": choose("model", focus.models, models, FEW_MODELS)}
    most = min(FEW_ASSETS, max(_MOST_PAIRS // len(choices["model"]), 1))
    choices["asset"] = choose("asset", focus.assets, assets, most)
    notes = (
        others_note(
            "asset", focus.assets, len(choices["asset"]), len(assets), "those fitted worst"
        ),
        others_note("model", focus.models, len(choices["model"]), len(models), "the best by AIC"),
    )
    gallery, by_pair = Gallery(_PAIR), fits.set_index(list(_PAIR))
    for pair, rows in run.table("series", None, **choices).groupby(list(_PAIR), sort=False):
        gallery.add(pair, _charts(rows, by_pair.loc[pair]))
    estimates: list[Block] = [
        _estimates_table(run.table("estimates", None, **choices)),
        *gallery.figures("volatility", "prices"),
    ]
    note = "A good fit leaves no pattern in the residuals. Only a normal model needs them normal."
    residuals: list[Block] = [
        tests_table("Checks", checks[checks[list(_PAIR)].isin(choices).all(axis=1)], _PAIR, note),
        *gallery.figures("residuals", "acf", "acf-squares"),
        *gallery.figures("histogram", "qq", "left-tail", "right-tail", "box"),
    ]
    sections = [
        Section("fits", "Summary", [_fits_table(fits, assets)]),
        Section("estimates", "Estimates", estimates, " ".join(filter(None, notes)), _PAIR),
        Section("residuals", "Residuals", residuals, selectors=_PAIR),
    ]
    subtitle = f"{show.some(assets, 'asset')} · {show.some(models, 'model')} · the whole sample"
    return Page("Model fit", subtitle, headline(run), sections, "volatility", (), choices)


def _worst_assets(fits: pd.DataFrame, checks: pd.DataFrame) -> list[str]:
    """In the data's order where all are charted; else by flagged fits and failed checks."""
    if fits["asset"].nunique() <= FEW_ASSETS:
        return list(fits["asset"].unique())
    scores = (fits["status"] != "ok").groupby(fits["asset"], sort=False).mean().to_frame("flagged")
    scores["rejected"] = checks.groupby("asset")["rejected"].mean()
    return list(scores.sort_values(["flagged", "rejected"], ascending=False, kind="stable").index)


def _best_models(fits: pd.DataFrame) -> list[str]:
    places = fits.groupby("asset")["score"].rank().groupby(fits["model"], sort=False).mean()
    return list(places.sort_values(kind="stable").index)


def _charts(rows: pd.DataFrame, fit: pd.Series) -> dict[str, Chart]:
    priced, rows = rows.dropna(subset="price"), rows.dropna(subset="residual")
    dates = time_values(rows["date"])
    returns, sigma, residuals = (
        rows[name].to_numpy(float) for name in ("return", "sigma", "residual")
    )
    candidates = {}
    if shocks := show.text(fit["shocks"]):
        candidates[fit["distribution"]] = Candidate.from_json(fit["distribution"], shocks)
    candidates.setdefault("normal", Candidate.from_json("normal", "{}"))
    charts = {
        "volatility": volatility_chart(dates, returns, sigma, PERCENT),
        "residuals": series_chart(dates, residuals, "Residual", _SIGMAS),
        **shape_charts(residuals, candidates, "Residual", _SIGMAS),
    }
    if len(priced):
        prices = priced["price"].to_numpy(float)
        charts["prices"] = series_chart(time_values(priced["date"]), prices, "Price", AS_GIVEN)
    return charts


def _fits_table(fits: pd.DataFrame, assets: list[str]) -> Table:
    place = fits["asset"].map({asset: number for number, asset in enumerate(assets)})
    fields = [
        show.name("asset", "Asset"),
        show.name("model", "Model"),
        show.name("status", "Status", show.mark),
        show.number("observations", "Returns"),
        show.number("loglikelihood", "Log-lik.", show.decimals(1)),
        show.number("aic", "AIC", show.decimals(1)),
        show.number("bic", "BIC", show.decimals(1)),
        show.number("persistence", "Persistence", show.decimals(4)),
        show.number("half_life", "Half-life", half_life, "days"),
        show.number("long_run_sigma", "Sigma", long_run_sigma, "long-run"),
        show.number("next_sigma", "Sigma", common.percent, "next day"),
    ]
    note = (
        "Lower AIC and BIC are better. Persistence is the share of a shock to variance that is "
        "left a day later; half of it is gone after the half-life."
    )
    note = " ".join([note, *comparison_notes(fits), show.statuses(fits["status"])]).strip()
    frame = fits.assign(place=place).sort_values(["place", "score"], kind="stable")
    return table_of("fits", "Every fit", frame, fields, note=note)


def _estimates_table(estimates: pd.DataFrame) -> Table:
    fields = [
        show.name("parameter", "Parameter"),
        show.number("estimate", "Estimate", show.estimate),
        show.number("robust_se", "Standard error", show.estimate, "robust"),
        show.number("hessian_se", "Standard error", show.estimate, "Hessian"),
        show.number("opg_se", "Standard error", show.estimate, "outer product"),
    ]
    note = (
        "For log returns as fractions. The robust errors hold even where the distribution is "
        "wrong. A dash is an error that is not available."
    )
    empty = "This model has no estimates."
    return table_of("estimates", "Parameters", estimates, fields, _PAIR, note=note, empty=empty)
