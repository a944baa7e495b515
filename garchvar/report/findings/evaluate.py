"""The findings of `garchvar evaluate` on another system's forecasts: the validator's report."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from garchvar.charts.theme import AS_GIVEN, label
from garchvar.charts.validation import pit_chart, rivals_chart
from garchvar.report import formats as fmt
from garchvar.report.blocks import (
    Outline,
    Paragraph,
    ReportFigure,
    ReportSection,
    ReportTable,
    Tile,
    views_of,
)
from garchvar.report.columns import Badge, OutputColumn, column, varying
from garchvar.report.findings import (
    MAX_ASKED,
    SERIES,
    Charted,
    case_choices,
    desks,
    in_order,
    verdicts,
)
from garchvar.report.findings.evidence import last_year
from garchvar.report.findings.outcomes import P_VALUES, results_table
from garchvar.report.findings.validation import ValidationFindings, days_tested
from garchvar.report.units import Units
from garchvar.statistics.desks import desk_table
from garchvar.statistics.glossary import TERMS
from garchvar.statistics.pit_tests import FAULTS

_VERDICTS = {"pass": "passes", "fail": "fails", "too_short": "has no verdict"}
#: The most rankings that the headline reports.
_RANKINGS = 4
#: The terminal's rows of results, if a table of desks is above them.
_SERIES_BELOW_DESKS = 6
_ON_KIND = re.compile("( on (?:actual|hypothetical))$")
#: By whether the file's model, and then the challenger, is in the model confidence set.
_CONTESTS = {
    (True, False): Badge("Better", "good"),
    (False, True): Badge("Worse", "bad"),
}


class EvaluateFindings(ValidationFindings):
    """The report content for a user's file of P&L and VaR, in the file's own units."""

    title = "VaR evaluation"
    unread_settings = ("models", "rolling", "risk")

    @cached_property
    def facts(self) -> dict[str, Any]:
        """What the run recorded about its file."""
        return self.record["evaluate"]

    @cached_property
    def currency(self) -> str:
        return self.facts.get("currency", "")

    @cached_property
    def units(self) -> Units:
        return Units(replace(AS_GIVEN, name=label(self.currency) or "file's units"), "P&L")

    @cached_property
    def horizon(self) -> str:
        """Every horizon that was tested, as '1-day VaR and 10-day VaR'."""
        return fmt.listing([*map(fmt.horizon_words, np.unique(self.summary["horizon"]))], MAX_ASKED)

    @cached_property
    def subtitle(self) -> str:
        return f"{PurePath(self.facts['file']).name} · {self.horizon}, {days_tested(self.summary)}"

    @cached_property
    def _shown_models(self) -> dict[tuple[str, str], str]:
        """The name to show for each desk's model, so that one choice of model serves all desks.

        In a wide file, ``FX_VaR`` and ``Rates_VaR`` both become ``VaR``. So do the models of desks
        that each have just one, under different names.
        """
        rows, shown = self.run.table("summary", SERIES), {}
        differ = rows.groupby("model")["asset"].nunique().max() < rows["asset"].nunique()
        for desk, model in zip(rows["asset"], rows["model"], strict=True):
            if self.facts.get("is_wide"):
                shown[desk, model] = (
                    model.replace(desk, "", 1).replace("__", "_").strip(" _-.:/") or model
                )
            elif differ:
                shown[desk, model] = "VaR" + "".join(_ON_KIND.findall(model))
        return {} if _renamed(rows, shown).duplicated().any() else shown

    def table(self, name: str, columns: Sequence[str] | None = None, **equals: Any) -> pd.DataFrame:
        """A saved table, with its models under the names that are shown."""
        if not self._shown_models:
            return super().table(name, columns, **equals)
        models = equals.pop("model", None)
        rows = _renamed(super().table(name, columns, **equals), self._shown_models)
        return rows if models is None else rows[rows["model"].isin(models)]

    @cached_property
    def desks(self) -> pd.DataFrame:
        """``desks.csv`` with the worst desk first. It has no rows if the file is not about desks.

        It is about desks if it names them, has one model for each of several assets, or has one
        series at both of the FRTB's levels.
        """
        rows = self.table("desks") if self.run.has("desks") else desk_table([])
        one_each = len(rows) > 1 and rows["asset"].is_unique
        both = len(rows) == 1 and rows[["exceptions_99", "exceptions_975"]].notna().all(axis=None)
        return (
            desks.worst_first(rows) if self.facts.get("has_desks") or one_each or both else rows[:0]
        )

    @property
    def has_desks(self) -> bool:
        return not self.desks.empty

    @cached_property
    def assets(self) -> list[str]:
        assets = super().assets
        return list(
            dict.fromkeys([desk for desk in self.desks["asset"] if desk in assets] + assets)
        )

    @cached_property
    def charted(self) -> dict[str, Charted]:
        """Every desk and model, up to 50. For other files, as many as fit the size limit."""
        if not (self.has_desks or self.facts.get("has_desks")):
            return super().charted
        return {
            "asset": self.choose("asset", self.assets, MAX_ASKED, "those that do worst"),
            "model": self.choose("model", self.models, MAX_ASKED, "the best"),
        }

    @cached_property
    def choices(self) -> dict[str, list[str]]:
        return super().choices | case_choices(self.summary[["horizon"]])

    @cached_property
    def tiles(self) -> list[Tile]:
        usual = super().tiles
        if not self.has_desks:
            return usual
        return [*desks.tiles(self.desks), usual[0]._replace(label="Statistical tests, all days")]

    @cached_property
    def actions(self) -> list[str]:
        return [*desks.actions(self.desks), *super().actions]

    @cached_property
    def _tally(self) -> list[str]:
        """Sentences on the statistical tests. A bank's headline has only the first."""
        if len(self.summary) == 1:
            return list(_series_sentences(self.summary.iloc[0]))
        what = "In the statistical tests, on all days, VaR" if self.has_desks else "VaR"
        return verdicts.tally(self.summary, what)

    @cached_property
    def headline(self) -> list[str]:
        lines = [*desks.sentences(self.desks), self._tally[0]] if self.has_desks else [*self._tally]
        if has_challenger := self.run.has("challenger"):
            results = self._contests["result"].tolist()
            better, worse, short = map(results.count, [*_CONTESTS.values(), "too_short"])
            lines.append(
                f"Against a challenger that sees only past P&L, the file's VaR is clearly better "
                f"in {better:,} of {len(results):,} series, and clearly worse in {worse:,}."
                + f" Too few days to tell: {short:,}."
                * bool(short)
            )
        if self.ranking["model"].nunique() > 2 or not has_challenger:
            lines += _ranking_sentences(self.ranking)
        if "status" in self.summary and (
            stale := [*self.summary.query("status != 'ok'")["asset"].unique()]
        ):
            lines.append(
                f"VaR seems frozen, or is a placeholder, on some days: {fmt.listing(stale)}."
            )
        if failures := self.record["failures"]:
            lines.append(f"Results are missing or in doubt for {fmt.listing(failures)}.")
        if many := len(self.record["warnings"]):
            warnings = f"{many:,} warnings" if many > 1 else "warning"
            lines.append(f"Read the {warnings} about the file before you rely on this.")
        return lines

    def outline(self, full: bool) -> Outline:
        is_one_series = len(self.summary) == 1
        # A wrong reading of the signs would overturn every verdict, so it is shown above them.
        reading = Paragraph(self.facts["reading"], "How the file was read")
        quarters: Iterable[Any] = ()
        if full and self.run.has("quarters"):
            quarters = desks.quarters_section(self.table("quarters"), self.assets)
        if self.has_desks:
            yield from (*desks.section(self.desks, full), reading)
            yield from quarters
            yield ReportSection("verdict", "Statistical tests")
            yield self._why_tests_differ()
        else:
            yield from (ReportSection("verdict", "Verdict"), reading)
        if full:
            yield from self.overview()
            if is_one_series and not self.has_desks:
                yield from quarters
            for name, section in (
                ("distribution", self._distribution),
                ("challenger", self._challenger),
                ("stability", self._stability),
            ):
                if self.run.has(name):
                    yield from section()
        if full or is_one_series:
            # Each horizon has a model of its own name.
            repeats = ("asset", *["model"] * len(varying(self.summary, "horizon")))
            yield from self.evidence(f"P&L against {self.horizon}", self._days(), full, repeats)
        if is_one_series and len(excess := self.run.table("exceptions")["excess"]):
            amount = fmt.scaled_to(excess, 4)
            sentence = (
                f"Losses beyond VaR, {days_tested(self.summary)}: {amount(excess.sum())} in all, "
                f"{amount(excess.mean())} a hit. exceptions.csv lists each."
            )
            yield Paragraph([sentence])
        if full:
            yield from self._figures()
            # With one model at the FRTB's two levels, a desk has nothing more to compare.
            if (
                not self.has_desks
                or self.desks["asset"].duplicated().any()
                or len(self.choices["level"]) > 2
            ):
                yield from self.comparison()
            if self.run.has("register"):
                yield from self._register()
        yield ReportSection("results", "All results")
        if full or not is_one_series:
            yield self._results(full)
        yield self.glossary() if full else Paragraph([TERMS["verdict"][1]], "What a verdict means")

    def _why_tests_differ(self) -> Paragraph:
        """Say how these tests differ from the FRTB's, and which desks pass only the FRTB's."""
        failing = self.summary.query("verdict == 'fail'")["asset"]
        passing = self.desks.query("frtb_desk == 'pass'")["asset"]
        both = fmt.listing(passing[passing.isin(failing)].unique(), MAX_ASKED)
        sentences = [
            "The FRTB backtest only caps the exceptions of the last 250 days. Kupiec's test and "
            "the test of independence are stricter, and also reject too few hits or clusters.",
            f"Desks that pass the FRTB backtest and fail one of these: {both}." * bool(both),
        ]
        title = f"Statistical tests, on all days: {days_tested(self.summary)}"
        return Paragraph([*sentences, *self._tally], title)

    def _section(
        self, name: str, heading: str, title: str, rows: pd.DataFrame, columns: list[Any], note: str
    ) -> Outline:
        """Yield a section of one table, in the desks' order. Its first columns name the series."""
        asset = column("asset", "desks" if self.has_desks else "")
        columns = [asset, *varying(rows, "model", "side", "horizon"), *columns]
        yield ReportSection(name, heading)
        yield ReportTable(
            name,
            title,
            in_order(rows, self.assets),
            columns,
            saved=name,
            note=note,
            page_rows=MAX_ASKED,
            whole=True,
        )

    def _distribution(self) -> Outline:
        """The section on the tests of the whole distribution."""
        return self._section(
            "distribution",
            "Whole distribution",
            "Tests of the whole forecast distribution, on all days",
            self.table("distribution"),
            ["pnl", "verdict", *FAULTS, "reason"],
            "The PIT is the probability that the model gave to a P&L below the day's. If the "
            "model is right, PITs are spread evenly from 0 to 1, and are independent. It fails "
            "if one of the four p-values is 1.25% or less.",
        )

    @cached_property
    def _rivals(self) -> pd.DataFrame:
        """The forecasts of the file's ranked models, and then those of the challenger."""
        ranked = self.table("forecasts").merge(self.ranking[list(SERIES)].drop_duplicates())
        return pd.concat([ranked, self.table("challenger")], ignore_index=True)

    @cached_property
    def _contests(self) -> pd.DataFrame:
        """Each ranked series beside its challenger, on the days that both have."""
        case = ["asset", "side", "level", "horizon"]

        def beside(rows: pd.DataFrame, *more: str) -> pd.DataFrame:
            is_ours = rows["model"] == self.facts["challenger"]
            return rows[~is_ours].merge(rows[is_ours], on=[*case, *more], suffixes=("", "_ours"))

        days = beside(self._rivals, "date").groupby([*case, "model"], as_index=False)
        sums = days[["hit", "hit_ours", "VaR", "VaR_ours"]].sum()
        rows = beside(self.ranking[self.ranking["assets"] == 1]).merge(sums)
        return rows.assign(
            expected=rows["observations"] * (1 - rows["level"]),
            size=rows["VaR"] / rows["VaR_ours"],
            score=rows["quantile_loss"] / rows["quantile_loss_ours"],
            result=[
                "too_short"
                if np.isnan(p_value)
                else _CONTESTS.get(tuple(pair), "No clear difference")
                for p_value, *pair in rows[["mcs_p", "in_mcs", "in_mcs_ours"]].to_numpy()
            ],
        )

    def _challenger(self) -> Outline:
        """The section that compares the file's VaR with the challenger's."""
        return self._section(
            "challenger",
            "Challenger",
            "The file's 1-day VaR against the challenger's, on the same days",
            self._contests.sort_values("level", ascending=False),
            [
                *("level", "observations", "expected"),
                OutputColumn("hit", "Hits", "count", "the file's"),
                OutputColumn("hit_ours", "Hits", "count", "challenger"),
                OutputColumn("size", "Mean VaR", "number", "÷ challenger's"),
                OutputColumn("score", "Quantile loss", "number", "÷ challenger's"),
                OutputColumn("result", "The file's VaR is", "verdict"),
            ],
            "The challenger is a blend of GARCH models with a fat tail, fitted each day to the "
            "desk's past P&L, from its 251st day. It sees only past P&L, and not today's "
            "positions, so it is slow when the book changes. The quantile loss charges for hits "
            "and for VaR that was not needed; lower is better.",
        )

    def _stability(self) -> Outline:
        """The section on how far and how fast VaR moves. A VaR with two P&Ls is listed once."""
        rows = self.table("stability").sort_values("level", ascending=False, kind="stable")
        rows["model"] = rows["model"].str.replace(_ON_KIND, "", regex=True)
        return self._section(
            "stability",
            "Stability",
            f"Procyclicality and stability of {self.horizon}, on all days",
            rows.drop_duplicates(list(SERIES), keep="last"),
            [
                "level",
                "peak_to_trough",
                "largest_rise_1d",
                "largest_rise_20d",
                "longest_unchanged",
                "status",
            ],
            "A VaR that rises far and fast calls for capital just when markets are stressed. "
            f"New positions move it too. {desks.STATUS_RULE}",
        )

    def _figures(self) -> Outline:
        """Yield each charted asset's figures of the challenger, the PITs and P&L attribution."""
        unit, charted = self.units.usual, self.charted_names["asset"]
        if self.run.has("challenger"):
            rows = self._rivals[self._rivals["asset"].isin(charted)]
            views = views_of(rows, ("asset", "side", "level"), lambda own: rivals_chart(own, unit))
            yield ReportFigure("rivals", f"{self.horizon} and the challenger's", views)
        if self.run.has("distribution"):
            rows = self.table("forecasts", ["date", *SERIES, "pit"], asset=charted).dropna()
            yield ReportFigure(
                "pit",
                "The spread of the PITs, on all days",
                views_of(rows, ("asset",), pit_chart),
                "It is flat for a right model. High ends mean that risk is understated.",
            )
        if self.run.has("attribution"):
            quarters = self.table("quarters") if self.run.has("quarters") else None
            days = self.run.table("attribution", asset=charted)
            yield from desks.attribution_figures(days, quarters, unit)

    def _register(self) -> Outline:
        """The section that lists every exception, with one row for each desk's model and day.

        The row gives the levels of the day's exceptions on each kind of P&L, and the figures of
        the gravest. The file's comments are joined into one cell.
        """
        saved = self.table("register")
        text = saved.loc[:, "recent":].drop(
            columns=["recent", *self.facts["labels"]], errors="ignore"
        )
        rows = saved.assign(
            model=saved["model"].str.replace(_ON_KIND, "", regex=True),
            kind=saved["model"].str.extract(_ON_KIND, expand=False).fillna("Level"),
            levels=saved["level"].map(fmt.level),
            recent=np.where(saved["recent"], "Yes", "No"),
            comments=[
                "; ".join(
                    f"{header}: {cell}" if len(cells) > 1 else cell
                    for header, cell in zip(text, cells, strict=True)
                    if cell
                )
                for cells in text.fillna("").to_numpy()
            ],
        ).sort_values(["hit", "level", "loss"], ascending=False)
        day = ["asset", "model", "side", "horizon", "date", "comments"]
        levels = rows.pivot_table("levels", day, "kind", ", ".join)
        days = rows.groupby(day)[["recent", "loss", "VaR"]].first(skipna=False)
        days["lacks"] = rows.groupby(day)["lacks"].max()
        show, unit = fmt.scaled_to(rows["VaR"]), self.currency or self.units.usual.name
        return self._section(
            "register",
            "Register",
            f"Every exception of {self.horizon}",
            days.join(levels).reset_index(),
            [
                *("date", "recent"),
                *(
                    OutputColumn(kind, kind.split()[-1].title(), subtitle="exception at")
                    for kind in levels
                ),
                "lacks",
                *(column(name, subtitle=unit, show=show) for name in ("loss", "VaR")),
                OutputColumn("comments", "The file's comments", "remark"),
            ],
            "An exception is a loss beyond VaR, or a day that lacks its P&L or its VaR. Only "
            "those of the last 250 days count in the FRTB backtest. The amounts are of the day's "
            "largest loss at the highest level that it broke. register.csv has a row for each "
            "level and kind of P&L.",
        )

    def _results(self, full: bool) -> ReportTable:
        """The table of test results, with a row for each series, the worst first.

        The terminal shows the zone of the last 250 days only if there is no table of desks.
        """
        zones = [column("recent_zone"), column("zone", subtitle="all days")]
        return results_table(
            "Statistical tests on all days, worst first",
            self.summary.sort_values("verdict_p", kind="stable"),
            ("hits", *P_VALUES),
            column("cvar_verdict", usual="untested", optional=True),
            zones if full else [] if self.has_desks else zones[:1],
            note="summary.csv holds every test, unrounded.",
            terminal_rows=_SERIES_BELOW_DESKS if self.has_desks else ReportTable.terminal_rows,
        )

    def _days(self) -> pd.DataFrame:
        """The charted forecasts, and a blank row for each day that should have had one."""
        if not self.run.has("missing"):
            return self.forecasts
        series = self.charted_summary[list(SERIES)]
        return pd.concat([self.forecasts, self.table("missing").merge(series)], ignore_index=True)


def _renamed(rows: pd.DataFrame, shown: dict[tuple[str, str], str]) -> pd.DataFrame:
    """The rows with each model that ``shown`` has, by desk and model, under its new name."""
    pairs = zip(rows["asset"], rows["model"], strict=True)
    return rows.assign(model=[shown.get(pair, pair[1]) for pair in pairs])


def _series_sentences(row: pd.Series) -> Iterator[str]:
    """Yield sentences on whether one series' VaR and CVaR pass, and on its Basel zone."""
    unit = "day" if row["horizon"] == 1 else f"{row['horizon']}-day period"
    yield (
        f"The {fmt.level(row['level'])} VaR {_VERDICTS[row['verdict']]} over "
        f"{fmt.count(row['observations'], unit)} ({row['reason']})."
    )
    if row["cvar_verdict"] != "untested":
        yield f"Its CVaR {_VERDICTS[row['cvar_verdict']]} ({row['cvar_reason']})."
    if pd.isna(row["recent_hits"]):
        yield f"The Basel zone is {row['zone']}."
    else:
        yield f"The last 250 days are in the {row['recent_zone']} zone: {last_year(row)}."


def _ranking_sentences(ranking: pd.DataFrame) -> list[str]:
    """Sentences naming the best model at each side and level, across assets or for each asset."""
    pooled = ranking[ranking["assets"] > 1]
    lines, several = [], ranking["asset"].nunique() > 1
    contests = (pooled if len(pooled) else ranking).groupby(["asset", "side", "level"], sort=False)
    for (asset, side, level), rows in contests:
        if rows["rank"].count() < 2:
            continue
        where = " across assets," if len(pooled) else f" for {asset}," if several else ""
        rivals = fmt.listing(rows["model"].iloc[1:][rows["in_mcs"].iloc[1:]])
        lead = f"but cannot be told from {rivals}" if rivals else "by more than chance"
        best = rows["model"].iloc[0]
        lines.append(f"At {fmt.level(level)}, {side},{where} {best} has the lowest loss, {lead}.")
    return lines[:_RANKINGS] + ["See ranking.csv for the rest."] * (len(lines) > _RANKINGS)
