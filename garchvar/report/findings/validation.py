"""What `backtest` and `evaluate` share: verdicts for every series, and evidence on a few."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts.forecasts import hit_ratios_chart, levels_chart
from garchvar.charts.theme import MAX_POINTS, Chart
from garchvar.conventions import PORTFOLIO, Array, loss
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Glossary,
    Outline,
    ReportFigure,
    ReportSection,
    Tile,
    ViewKey,
    views_of,
)
from garchvar.report.columns import varying
from garchvar.report.findings import (
    FEW_ASSETS,
    FEW_MODELS,
    SERIES,
    Charted,
    Findings,
    case_choices,
    verdicts,
)
from garchvar.report.findings.evidence import evidence_figures, evidence_tables
from garchvar.report.findings.outcomes import terms
from garchvar.statistics.ranking import ALL
from garchvar.storage.tables import select

_RANKING_COLUMNS = [*SERIES, "rank", "quantile_loss", "in_mcs", "assets"]
# A report should stay under 15 MB, of which Plotly takes 5. These are bytes, rounded up.
_BUDGET, _RESERVE_FOR_MANY_ASSETS, _MOST_FOR_TABLES = 10_500_000, 1_000_000, 3_000_000
_PER_POINT, _PER_SERIES, _PER_MODEL, _PER_TABLE_ROW = 14, 8_000, 90_000, 200
_LEAST_ASSETS = 3


class ValidationFindings(Findings):
    """The report content that `backtest` and `evaluate` share: tests, forecasts and ranking."""

    main_figure = "forecasts"
    #: The columns of the forecasts that are read.
    forecast_columns: Sequence[str] = ("date", *SERIES, "horizon", "realized", "VaR", "CVaR", "hit")
    #: The run's horizons, which share the room in the report.
    horizons: Sequence[int] = (1,)

    def table(self, name: str, columns: Sequence[str] | None = None, **equals: Any) -> pd.DataFrame:
        """A saved table, as ``Run.table`` gives it. A subclass may rename its models."""
        return self.run.table(name, columns, **equals)

    @cached_property
    def summary(self) -> pd.DataFrame:
        # The copy consolidates pandas' blocks of columns, which makes every later step quicker.
        return self.table("summary").copy()

    @cached_property
    def ranking(self) -> pd.DataFrame:
        saved = self.run.has("ranking")
        return self.table("ranking") if saved else pd.DataFrame(columns=_RANKING_COLUMNS)

    @property
    def ranking_by_period(self) -> pd.DataFrame:
        """The ranking with the rows of its sub-periods, if it has any."""
        return self.table("ranking", period=None) if "period" in self.ranking else self.ranking

    @cached_property
    def overall_ranking(self) -> pd.DataFrame:
        """The ranked rows across assets or, if there are none, those of the single assets."""
        ranked = self.ranking.dropna(subset="rank")
        across = ranked[(ranked["asset"] == ALL) & (ranked["assets"] > 1)]
        return across if len(across) else ranked

    @cached_property
    def scores(self) -> list[verdicts.ModelScore]:
        """A summary of each model's backtest results, the best model first."""
        summary = self.table("summary", verdicts.SCORED_COLUMNS)
        return verdicts.score_models(summary, self.overall_ranking)

    @cached_property
    def assets(self) -> list[str]:
        """The portfolio, and then the assets: in the data's order, or the worst first if many."""
        assets = list(self.summary["asset"].unique())
        if len(assets) > FEW_ASSETS:
            assets = verdicts.worst_first(self.summary)
        return sorted(assets, key=lambda asset: asset != PORTFOLIO)

    @property
    def models(self) -> list[str]:
        return [score.model for score in self.scores]

    @property
    def is_ranked(self) -> bool:
        return self.ranking["model"].nunique() > 1

    @cached_property
    def charted(self) -> dict[str, Charted]:
        """The assets and models to chart: the user's, or as many as fit the size limit."""
        many = len(self.assets) > FEW_ASSETS
        pairs = _pairs_that_fit(self.run.table("summary"), many) // len(self.horizons)
        least = len(self.focus.assets) or min(len(self.assets), _LEAST_ASSETS)
        most = min(max(pairs // least, 1), FEW_MODELS)
        models = self.choose("model", self.models, most, "the best")
        most = min(max(pairs // len(models.names), 1), FEW_ASSETS)
        rule = "those that do worst" if many else "the first"
        return {"asset": self.choose("asset", self.assets, most, rule), "model": models}

    @cached_property
    def charted_names(self) -> dict[str, list[str]]:
        return {key: one.names for key, one in self.charted.items()}

    @cached_property
    def charted_summary(self) -> pd.DataFrame:
        return select(self.summary, self.charted_names)

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """The forecasts of the charted assets and models."""
        return self.table("forecasts", self.forecast_columns, **self.charted_names)

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        """The values offered for each selector (asset, model, side, level).

        They are ordered so that the first values together name a series that has a result.
        """
        choices = self.charted_names | case_choices(self.summary[list(SERIES)])
        rows = self.charted_summary[list(SERIES)]
        rows = rows.assign(level=rows["level"].map(fmt.level))
        for name, values in choices.items():
            present = set(rows[name])
            first = next((value for value in values if value in present), values[0])
            choices[name] = list(dict.fromkeys([first, *values]))
            rows = rows[rows[name] == first]
        return choices

    @cached_property
    def tiles(self) -> list[Tile]:
        return verdicts.tiles(self.summary)

    def overview(self) -> Outline:
        """Yield the tables of results by model and by asset, and the ranking of the models.

        The first table continues the caller's section "Verdict".
        """
        yield from verdicts.models_blocks(self.scores, self.summary)
        if len(self.summary) > len(self.models):
            grid = verdicts.grid_table(self.summary, self.assets, self.models)
            if grid.by:  # in one section, its selectors would seem to apply to the table above
                yield ReportSection("grid", "By asset")
            yield grid
        if self.is_ranked:
            rows, pooled = self.ranking_by_period, len(self.assets) > 1
            if pooled:
                # A ticker can be called ALL too, so the count of assets is checked as well.
                rows = rows[(rows["asset"] == ALL) & (rows["assets"] != 1)]
            yield ReportSection("ranking", "Ranking")
            by = ("side", "level", *varying(rows, "horizon"))
            yield verdicts.ranking_table("ranking", rows, by, pooled)

    def evidence(
        self,
        title: str,
        days: pd.DataFrame,
        full: bool = True,
        repeats: ViewKey = ReportSection.repeats,
    ) -> Outline:
        """Yield the section "Evidence", with the charts and tests of each charted series.

        ``days`` has the forecasts, and a blank row for each missing one.
        """
        lead = fmt.paragraph(*(one.note for one in self.charted.values()))
        yield ReportSection("evidence", "Evidence", lead, repeats)
        if full:
            yield from evidence_figures(days, self.units, title)
        yield from evidence_tables(self.charted_summary, days, self.units, full)

    def comparison(self) -> Outline:
        """The section that compares the models on one asset."""
        yield ReportSection("levels", "Models and levels")
        if len(self.choices["level"]) > 1:
            yield from self._level_figures()
        if self.is_ranked and len(self.assets) > 1:
            own = select(self.ranking_by_period, {"assets": 1, "asset": self.choices["asset"]})
            by = ("asset", "side", "level", *varying(own, "horizon"))
            yield verdicts.ranking_table("asset-ranking", own, by, pooled=False)

    def glossary(self) -> Glossary:
        losses = ["quantile_loss", "fz0_loss", "qlike_loss", "dm_p", "mcs_p"]
        return terms("verdict", "cvar_verdict", "zone", *(losses if self.is_ranked else ()))

    def _level_figures(self) -> Outline:
        """Yield charts of each model's mean VaR and its ratio of hits to expected, by level."""
        levels = sorted(self.summary["level"].unique())
        names, rows = list(map(fmt.level, levels)), self.charted_summary
        rows = rows.assign(ratio=rows["hits"] / rows["expected"].where(rows["expected"] > 0))

        def curves(own: pd.DataFrame, column: str) -> dict[str, Array]:
            found = own.set_index(["model", "level"])[column].to_dict()
            return {
                model: np.array([found.get((model, level), np.nan) for level in levels])
                for model in self.choices["model"]
            }

        def sizes(own: pd.DataFrame) -> Chart:
            asset = own["asset"].iloc[0]
            observed = self._observed_quantiles(asset, own["side"].iloc[0], levels)
            return levels_chart(names, curves(own, "mean_VaR"), observed, self.units.unit(asset))

        by = ("asset", "side")
        yield ReportFigure(
            "levels",
            "VaR against the confidence level",
            views_of(rows, by, sizes),
            "Each model's average VaR. Heavier tails rise faster with the level.",
            half=True,
        )
        yield ReportFigure(
            "hit-ratios",
            "Hits against the confidence level",
            views_of(rows, by, lambda own: hit_ratios_chart(names, curves(own, "ratio"))),
            "A correct model lies near the line at 1; above it, VaR is too low.",
            half=True,
        )

    def _observed_quantiles(self, asset: str, side: Any, levels: list[float]) -> Array | None:
        """The empirical loss quantiles, or None unless every VaR is in-sample and constant.

        Only in that case should a model's VaR match them.
        """
        if "in_sample" not in self.summary or not self.summary["in_sample"].all():
            return None
        rows = self.forecasts.query("asset == @asset and side == @side")
        series = rows.groupby(["model", "level"])
        if rows.empty or (series["VaR"].nunique() > 1).any():
            return None
        returns = next(iter(series))[1]["realized"].to_numpy()
        return np.quantile(loss(returns, side), levels, method="median_unbiased")


def _pairs_that_fit(summary: pd.DataFrame, many_assets: bool) -> int:
    """How many pairs of an asset and a model can be charted within the report's size limit."""
    days = summary["observations"]
    # A thinned series carries its own dates and returns, and every hit.
    points = days.where(days <= MAX_POINTS, 2 * (MAX_POINTS + summary["hits"]))
    usual = points.groupby(summary["asset"]).max().nlargest(FEW_ASSETS).mean()
    cases = summary["side"].nunique() * summary["level"].nunique()
    room = _BUDGET - min(_PER_TABLE_ROW * len(summary), _MOST_FOR_TABLES)
    room -= _RESERVE_FOR_MANY_ASSETS * many_assets
    return int(room // (cases * (usual * _PER_POINT + _PER_SERIES) + _PER_MODEL))


def days_tested(summary: pd.DataFrame) -> str:
    """'2020-01-02 to 2020-12-31', or 'observations 1 to 250' in data without dates."""
    first, last = summary["start"].min(), summary["end"].max()
    return ("" if hasattr(first, "strftime") else "observations ") + fmt.span(first, last)
