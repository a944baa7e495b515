"""The page that `backtest` and `evaluate` share: verdicts for all, and evidence on a few."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from garchvar.charts.backtest import levels_chart
from garchvar.charts.theme import Unit, axis
from garchvar.conventions import PORTFOLIO, loss
from garchvar.report.page import Block, Figure, Focus, Section, Tile, Views
from garchvar.report.pages import evidence, verdicts
from garchvar.report.pages import formats as show
from garchvar.report.pages.budget import within_budget
from garchvar.report.pages.focus import FEW_ASSETS, others_note
from garchvar.report.pages.outcomes import SERIES, forecasts_figure
from garchvar.report.pages.terms import terms
from garchvar.report.scorecard import RANKING_COLUMNS, Score, overall_ranking, scorecard
from garchvar.report.terminal import common
from garchvar.statistics.ranking import ALL
from garchvar.storage.run import Run

_AT_ONE = {
    "type": "line",
    "xref": "paper",
    "x0": 0,
    "x1": 1,
    "y0": 1,
    "y1": 1,
    "line": {"width": 1},
}
_COLUMNS = ("date", *SERIES, "horizon", "realized", "VaR", "CVaR", "hit")


@dataclass(frozen=True)
class Study:
    """A run's summary, with the assets and models to chart and their forecasts."""

    summary: pd.DataFrame
    ranking: pd.DataFrame | None
    scores: list[Score]
    assets: list[str]
    models: list[str]
    choices: dict[str, list[str]]
    forecasts: pd.DataFrame
    coverage: str

    @classmethod
    def of(cls, run: Run, focus: Focus, *more_columns: str) -> "Study":
        summary = show.with_level_text(run.table("summary"))
        ranking = (
            run.table("ranking") if run.has("ranking") else pd.DataFrame(columns=RANKING_COLUMNS)
        )
        scores = scorecard(summary, overall_ranking(ranking))
        assets, models = list(summary["asset"].unique()), [score.model for score in scores]
        if len(assets) > FEW_ASSETS:
            assets = verdicts.worst_first(summary)
        assets.sort(key=lambda asset: asset != PORTFOLIO)
        some_assets, some_models = within_budget(summary, focus, assets, models)
        notes = (
            others_note("asset", focus.assets, len(some_assets), len(assets), _asset_rule(assets)),
            others_note("model", focus.models, len(some_models), len(models), "the best"),
        )
        choices = {"asset": some_assets, "model": some_models} | show.case_choices(summary)
        return cls(
            summary,
            show.with_level_text(ranking) if len(models) > 1 and len(ranking) else None,
            scores,
            assets,
            models,
            _opening_on_a_result(choices, summary),
            run.table(
                "forecasts", [*_COLUMNS, *more_columns], asset=some_assets, model=some_models
            ),
            " ".join(filter(None, notes)),
        )

    def charted(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows on the charted assets and models."""
        return frame[frame[["asset", "model"]].isin(self.choices).all(axis=1)]

    def period(self, cumulative: bool = True) -> str:
        first, last = self.summary["start"].min(), self.summary["end"].max()
        return (
            f"{common.horizon_words(self.summary['horizon'].max(), cumulative)}, "
            f"{'' if hasattr(first, 'strftime') else 'observations '}"
            f"{common.day(first)} to {common.day(last)}"
        )


def _opening_on_a_result(
    choices: dict[str, list[str]], summary: pd.DataFrame
) -> dict[str, list[str]]:
    """Reorder the choices where their firsts have no result, as when a model failed on an asset."""
    rows, ordered = summary[list(SERIES)], {}
    rows = rows[rows.isin(choices).all(axis=1)]
    for name, values in choices.items():
        present = set(rows[name])
        first = next((value for value in values if value in present), values[0])
        ordered[name] = list(dict.fromkeys([first, *values]))
        rows = rows[rows[name] == first]
    return ordered


def _asset_rule(assets: list[str]) -> str:
    return "those that do worst" if len(assets) > FEW_ASSETS else "the first"


def tiles(summary: pd.DataFrame) -> list[Tile]:
    if len(summary) == 1:
        return _tiles_of_one(summary.iloc[0])
    counts = summary["verdict"].value_counts()
    passed, failed, short = (int(counts.get(word, 0)) for word in ("pass", "fail", "too_short"))
    untold = f", {short:,} too short" if short else ""
    found = [
        Tile(
            "Backtests passed",
            f"{passed:,} of {len(summary):,}",
            f"{failed:,} failed{untold}" if failed else f"None failed{untold}",
            "bad" if failed > passed else "warn" if failed else "good" if passed else "muted",
        )
    ]
    wins = (summary["verdict"] == "pass").groupby(summary["model"]).agg(["sum", "size"])
    leaders = wins[wins["sum"] == wins["sum"].max()]
    if len(wins) > len(leaders) == 1:
        found.append(Tile("Most passes", leaders.index[0], "{:,} of {:,}".format(*leaders.iloc[0])))
    zones = summary["recent_zone"].value_counts()
    green, yellow, red = (int(zones.get(zone, 0)) for zone in ("green", "yellow", "red"))
    if total := green + yellow + red:
        found.append(
            Tile(
                "Green, last 250 days",
                f"{green:,} of {total:,}",
                f"{yellow:,} yellow, {red:,} red",
                "bad" if red > green else "warn" if red or yellow else "good",
            )
        )
    total = summary["observations"].sum()
    return [*found, Tile("Forecasts tested", f"{total:,}", f"{summary['hits'].sum():,} hits")]


def _tiles_of_one(row: pd.Series) -> list[Tile]:
    promised = common.percent(1 - row["confidence"])
    return [
        Tile("Forecasts tested", f"{row['observations']:,}", f"{row['level']} {row['side']}"),
        Tile("Hits", f"{row['hits']:,}", f"{row['expected']:,.1f} expected"),
        Tile("Hit rate", common.percent(row["hit_rate"]), f"{promised} promised"),
        Tile("Basel zone", show.sentence(row["zone"]), "Over the days tested"),
    ]


def verdict_sections(study: Study) -> list[Section]:
    blocks: list[Block] = [verdicts.models_table(study.scores, study.summary)]
    sections = [Section("verdict", "Verdict", blocks)]
    if len(study.summary) > len(study.models):
        grid = verdicts.grid_table(study.summary, study.assets, study.models)
        # Selectors above the models' verdicts would seem to apply to them.
        if grid.views.by:
            sections.append(Section("grid", "By asset", [grid], selectors=grid.views.by))
        else:
            blocks.append(grid)
    if study.ranking is not None:
        # A ticker can be called ALL too, so the rows across assets are told by their count.
        pooled = study.ranking[(study.ranking["asset"] == ALL) & (study.ranking["assets"] != 1)]
        overall = pooled if len(study.assets) > 1 else study.ranking
        title = "Models ranked across assets" if len(study.assets) > 1 else "Models ranked"
        by = ("side", "level")
        table = verdicts.ranking_table("ranking", title, overall, by, len(study.assets) > 1)
        sections.append(Section("ranking", "Ranking", [table], selectors=by))
    return sections


def evidence_section(study: Study, unit: Unit, what: str, title: str) -> Section:
    summary = study.charted(study.summary)
    blocks: list[Block] = [
        forecasts_figure(study.forecasts, unit, what, title),
        *evidence.zones_figure(study.forecasts),
        evidence.standing_table(summary),
        evidence.tests_table(summary),
        evidence.exceptions_table(study.forecasts, unit),
    ]
    return Section("evidence", "Evidence", blocks, study.coverage, SERIES)


def comparison_section(study: Study, unit: Unit) -> list[Section]:
    """The models side by side on one asset."""
    blocks: list[Block] = []
    if len(study.choices["level"]) > 1:
        blocks += _level_figures(study, unit)
    by: tuple[str, ...] = ("asset", "side")
    if study.ranking is not None and len(study.assets) > 1:
        own = study.ranking[study.ranking["assets"] == 1]
        own, by = own[own["asset"].isin(study.choices["asset"])], (*by, "level")
        blocks.append(verdicts.ranking_table("asset-ranking", "Models ranked", own, by, False))
    return [Section("levels", "Models and levels", blocks, selectors=by)] if blocks else []


def _level_figures(study: Study, unit: Unit) -> list[Figure]:
    levels = show.case_choices(study.summary)["level"][::-1]
    sizes, ratios = {}, {}
    for key, rows in study.charted(study.summary).groupby(["asset", "side"], sort=False):
        size = {model: np.full(len(levels), np.nan) for model in study.choices["model"]}
        ratio = {model: values.copy() for model, values in size.items()}
        wanted = rows[["model", "level", "mean_VaR", "hits", "expected"]]
        for model, level, mean, hits, expected in wanted.itertuples(index=False):
            size[model][levels.index(level)] = mean
            ratio[model][levels.index(level)] = hits / expected if expected else np.nan
        sizes[key] = levels_chart(levels, size, _observed(study, *key), unit)
        ratios[key] = levels_chart(levels, ratio, None, unit)
        ratios[key]["layout"] |= {
            "yaxis": axis("Hits ÷ expected (times)", hoverformat=".2f"),
            "shapes": [_AT_ONE],
        }
    by = ("asset", "side")
    return [
        Figure(
            "levels",
            "VaR against the confidence level",
            Views(by, sizes),
            "Each model's average VaR. Heavier tails rise faster with the level.",
            half=True,
        ),
        Figure(
            "hit-ratios",
            "Hits against the confidence level",
            Views(by, ratios),
            "A correct model lies near the line at 1; above it, VaR is too low.",
            half=True,
        ),
    ]


def _observed(study: Study, asset: str, side: str) -> np.ndarray | None:
    """The losses' own quantiles, which only a VaR that never moves should match."""
    if not study.summary.get("in_sample", pd.Series([False])).all():
        return None
    rows = study.forecasts.query("asset == @asset and side == @side")
    series = rows.groupby(["model", "level"])
    if rows.empty or (series["VaR"].nunique() > 1).any():
        return None
    returns = next(iter(series))[1]["realized"].to_numpy()
    losses = loss(returns, "long" if side == "long" else "short")
    return np.quantile(
        losses, sorted(study.summary["confidence"].unique()), method="median_unbiased"
    )


def results_section(study: Study) -> Section:
    note = "The zone is that of the whole sample. summary.csv holds every test, unrounded."
    note = f"{verdicts.order_note(study.assets)} {note}".strip()
    columns = ["verdict", "cvar_verdict", "zone"]
    if study.ranking is not None:
        columns += ["quantile_loss", "fz0_loss", "qlike_loss", "dm_p", "mcs_p"]
    blocks: list[Block] = [
        verdicts.results_table(study.summary, study.assets, note),
        terms(*columns),
    ]
    return Section("results", "All results", blocks)
