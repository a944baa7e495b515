"""The report of `garchvar describe`."""

import json

import numpy as np
import pandas as pd

from garchvar.charts.backtest import panels_chart
from garchvar.charts.diagnostics import hill_chart, series_chart
from garchvar.charts.figures import time_values
from garchvar.charts.theme import AS_GIVEN, PERCENT, Chart, Unit
from garchvar.report.page import Focus, Page, Section, Table, table_of
from garchvar.report.pages import formats as show
from garchvar.report.pages.focus import FEW_ASSETS, choose, others_note
from garchvar.report.pages.sample import Gallery, shape_charts, tests_table
from garchvar.report.terminal import common
from garchvar.report.terminal.describe import headline
from garchvar.statistics.diagnostics import Candidate, hill_curve, running_moments
from garchvar.storage.run import Run

_BY = ("asset",)
_BEST_DRAWN = 3
# The first few running moments swing so widely that they would hide the rest.
_SETTLING = 30
_METHODS = {
    "mle": "Maximum likelihood",
    "two_step": "Two-step likelihood",
    "moments": "Moments",
    "hill": "Hill, beyond 3 s.d.",
    "huisman": "Hill, Huisman's form",
}


def page(run: Run, focus: Focus) -> Page:
    # Returns handed over in Python may be fractions or percent, so they are shown as they came.
    unit = AS_GIVEN if run.record.get("units") == "as given" else PERCENT
    moments = run.table("moments")
    if len(moments) > FEW_ASSETS:
        moments = moments.sort_values("excess_kurtosis", ascending=False, kind="stable")
    assets = moments["asset"].tolist()
    charted = choose("asset", focus.assets, assets, FEW_ASSETS)
    ranked = run.table("distributions")
    moments = moments.assign(
        best=moments["asset"].map(ranked.groupby("asset")["distribution"].first())
    )
    ranked = ranked[ranked["asset"].isin(charted)]
    gallery = Gallery(_BY)
    for asset, rows in run.table("series", asset=charted).groupby("asset", sort=False):
        gallery.add((asset,), _charts(rows, ranked[ranked["asset"] == asset], unit))
    lead = others_note("asset", focus.assets, len(charted), len(assets), "the heaviest-tailed")
    shape = gallery.figures("histogram", "qq", "left-tail", "right-tail", "box")
    tails = [
        *gallery.figures("hill", "running-moments"),
        _dof_table(run.table("dof", asset=charted)),
    ]
    tests = tests_table("Tests on the returns", run.table("tests", asset=charted), _BY, "")
    sections = [
        Section("summary", "Summary", _moments_tables(moments, unit)),
        Section("series", "Prices and returns", gallery.figures("prices", "returns"), lead, _BY),
        Section("shape", "Distribution", [*shape, _distributions_table(ranked)], selectors=_BY),
        Section("tails", "Tails", tails, selectors=_BY),
        Section("tests", "Tests", [*gallery.figures("acf", "acf-squares"), tests], selectors=_BY),
    ]
    span = f"{common.day(moments['first'].min())} to {common.day(moments['last'].max())}"
    subtitle = f"{show.some(assets, 'asset')} · log returns, {span}"
    return Page(
        "Data description", subtitle, headline(run), sections, "returns", (), {"asset": charted}
    )


def _charts(rows: pd.DataFrame, ranked: pd.DataFrame, unit: Unit) -> dict[str, Chart]:
    priced, rows = rows.dropna(subset="price"), rows.dropna(subset="return")
    dates, returns = time_values(rows["date"]), rows["return"].to_numpy(float)
    fitted = ranked.dropna(subset="aic")
    drawn = fitted[(np.arange(len(fitted)) < _BEST_DRAWN) | (fitted["distribution"] == "normal")]
    candidates = {
        name: Candidate.from_json(name, parameters)
        for name, parameters in zip(drawn["distribution"], drawn["parameters"], strict=True)
    }
    hill = hill_curve(returns)
    charts = {
        "returns": series_chart(dates, returns, "Log return", unit),
        "hill": hill_chart(hill["k"].to_numpy(), hill["dof"].to_numpy(float)),
        "running-moments": _running_chart(dates, returns, unit),
        **shape_charts(returns, candidates, "Log return", unit),
    }
    if len(priced):
        prices = priced["price"].to_numpy(float)
        charts["prices"] = series_chart(time_values(priced["date"]), prices, "Price", AS_GIVEN)
    return charts


def _running_chart(dates: np.ndarray, returns: np.ndarray, unit: Unit) -> Chart:
    start = min(_SETTLING, len(returns) // 4)
    scale, plain, squared = (100, " (%)", " (%²)") if unit == PERCENT else (1, "", "")
    running = running_moments(scale * returns).iloc[start:]
    titles = {
        "mean": f"Mean{plain}",
        "variance": f"Variance{squared}",
        "skewness": "Skewness",
        "excess_kurtosis": "Ex. kurtosis",
    }
    return panels_chart(dates[start:], {titles[name]: running[name].to_numpy() for name in titles})


def _moments_tables(moments: pd.DataFrame, unit: Unit) -> list[Table]:
    amount, fine = (show.amounts(unit, moments["sd"], digits) for digits in (3, 4))
    shape = [
        show.name("asset", "Asset"),
        show.number("observations", "Returns"),
        show.number("mean", "Mean", fine),
        show.number("sd", "S.d.", amount),
        show.number("skewness", "Skewness", common.number),
        show.number("excess_kurtosis", "Excess kurtosis", common.number),
        show.number("leverage_correlation", "Leverage", show.decimals(3), "correlation"),
        show.number("zero_share", "Zero returns", lambda share: common.percent(share, 1)),
        show.name("best", "Best fit"),
    ]
    spread = [
        show.name("asset", "Asset"),
        show.name("first", "From", common.day),
        show.name("last", "To", common.day),
        show.number("min", "Lowest", amount),
        show.number("lower_quartile", "Lower", amount, "quartile"),
        show.number("median", "Median", fine),
        show.number("upper_quartile", "Upper", amount, "quartile"),
        show.number("max", "Highest", amount),
        show.number("low_outliers", "Outliers", subtitle="low"),
        show.number("high_outliers", "Outliers", subtitle="high"),
    ]
    note = (
        "The normal has skewness and excess kurtosis of 0. A negative leverage correlation means "
        "that falls raise volatility more than rises do. Many zero returns point to stale prices."
    )
    return [
        table_of("moments", "Moments", moments, shape, note=note),
        table_of("quartiles", "Range and quartiles", moments, spread),
    ]


def _distributions_table(ranked: pd.DataFrame) -> Table:
    def parameters(text: str) -> str:
        given = json.loads(text or "{}")
        # The row names the family, so nig_alpha is just alpha.
        return ", ".join(f"{key.split('_')[-1]}\u00a0{show.estimate(given[key])}" for key in given)

    fields = [
        show.name("distribution", "Distribution"),
        show.number("rank", "Rank"),
        show.number("loglikelihood", "Log-lik.", show.decimals(1)),
        show.number("aic", "AIC", show.decimals(1)),
        show.number("chi2_p", "χ² test", common.p_value, "p-value"),
        show.name("verdict", "Finding", show.sentence),
        show.prose("parameters", "Parameters", parameters),
        show.prose("note", "Note"),
    ]
    note = (
        f"Lower AIC is better; the charts draw the best {_BEST_DRAWN} and the normal. The χ² test "
        "asks whether equally likely bins hold equal shares of the returns."
    )
    return table_of("distributions", "Distributions ranked", ranked, fields, _BY, note=note)


def _dof_table(estimates: pd.DataFrame) -> Table:
    fields = [
        show.name("method", "Method", lambda method: _METHODS.get(method, str(method))),
        show.number("dof", "Degrees of freedom", common.number),
        show.prose("note", "Note"),
    ]
    note = "At 4 or below, kurtosis does not exist; at 2 or below, neither does variance."
    return table_of("dof", "Degrees of freedom of a t", estimates, fields, _BY, note=note)
