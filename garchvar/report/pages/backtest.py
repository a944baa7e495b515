"""The report of `garchvar backtest`."""

import pandas as pd

from garchvar.charts.backtest import panels_chart, sigma_chart, with_flags
from garchvar.charts.figures import time_values
from garchvar.charts.theme import PERCENT
from garchvar.report.page import Block, Figure, Focus, Page, Section, Table, Views, table_of
from garchvar.report.pages import formats as show
from garchvar.report.pages import validation
from garchvar.report.pages.validation import Study
from garchvar.report.scorecard import FLAGS
from garchvar.report.terminal.backtest import headline
from garchvar.storage.run import Run

_PAIR = ("asset", "model")
_NOT_PARAMETERS = ("date", *_PAIR, "status", "loglikelihood", "in_sample")


def page(run: Run, focus: Focus) -> Page:
    study = Study.of(run, focus, "sigma")
    in_sample = run.record["in_sample"]
    sections = [
        *validation.verdict_sections(study),
        validation.evidence_section(study, PERCENT, "Log return", "Returns against VaR and CVaR"),
        *validation.comparison_section(study, PERCENT),
        _fits_section(run, study),
        validation.results_section(study),
    ]
    basis = (
        "in-sample: each fit has seen the days it is tested on" if in_sample else "out of sample"
    )
    scope = show.some(study.assets, "asset"), show.some(study.models, "model")
    period = study.period(run.record["config"]["risk"]["cumulative"])
    return Page(
        "In-sample VaR study" if in_sample else "VaR backtest",
        " · ".join([*scope, period, basis]),
        headline(run),
        sections,
        "forecasts",
        validation.tiles(study.summary),
        study.choices,
    )


def _fits_section(run: Run, study: Study) -> Section:
    fits = run.table("fits", asset=study.choices["asset"], model=study.choices["model"])
    by_pair = dict(iter(fits.groupby(list(_PAIR), sort=False)))
    sigmas, parameters = {}, {}
    for pair, rows in study.forecasts.groupby(list(_PAIR), sort=False):
        days = rows.drop_duplicates("date")
        own = by_pair.get(pair, fits.iloc[:0])
        fitted_on, status = time_values(own["date"]), own["status"].to_numpy(object)
        sigma = sigma_chart(time_values(days["date"]), days["sigma"].to_numpy(float), PERCENT)
        sigmas[pair] = with_flags(sigma, fitted_on, status)
        moving = {
            name: own[name].to_numpy(float)
            for name in own.columns.difference(_NOT_PARAMETERS, sort=False)
            if own[name].notna().any()
        }
        if moving and len(own) > 1:
            parameters[pair] = with_flags(panels_chart(fitted_on, moving), fitted_on, status)
    blocks: list[Block] = [
        Figure("sigma", "Forecast sigma", Views(_PAIR, sigmas), show.statuses(fits["status"])),
    ]
    if parameters:
        note = "For log returns as fractions; dof is the degrees of freedom of the tails."
        empty = "This model has no parameters that are refitted."
        views = Views(_PAIR, parameters)
        blocks.append(Figure("parameters", "Parameters at each refit", views, note, empty=empty))
    else:
        blocks += _estimates_table(fits)
    blocks.append(_flags_table(study.summary))
    return Section("fits", "Fits", blocks, selectors=_PAIR)


def _estimates_table(fits: pd.DataFrame) -> list[Table]:
    """With one fit a model there is no path to draw."""
    names = list(fits.columns.difference(_NOT_PARAMETERS, sort=False))
    long = fits.melt(list(_PAIR), names, "parameter", "estimate").dropna()
    fields = [
        show.name("parameter", "Parameter"),
        show.number("estimate", "Estimate", show.estimate),
    ]
    empty = "This model has no parameters."
    return [table_of("estimates", "Parameters", long, fields, _PAIR, empty=empty)] if names else []


def _flags_table(summary: pd.DataFrame) -> Table:
    pairs = summary.drop_duplicates(list(_PAIR))
    columns = [f"{flag}_fits" for flag in FLAGS]
    flagged = pairs[pairs[columns].sum(axis=1) > 0].sort_values(columns[::-1], ascending=False)
    fields = [
        show.name("asset", "Asset"),
        show.name("model", "Model"),
        show.number("fits", "Fits"),
        *(show.number(f"{flag}_fits", flag.capitalize()) for flag in FLAGS),
    ]
    title = "Flagged fits, for all assets and models"
    return table_of("flags", title, flagged, fields, empty="No fit was flagged.", first_rows=12)
