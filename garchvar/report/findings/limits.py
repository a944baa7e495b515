"""The rows of ``limits.csv`` as sentences, tiles, a chart and a table.

A row is a *check*: one limit, against the figure of one model and side.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from garchvar.charts.risk import use_chart
from garchvar.conventions import fold
from garchvar.report import formats as fmt
from garchvar.report.blocks import Outline, ReportFigure, ReportSection, ReportTable, Tile, Views
from garchvar.report.columns import Badge, OutputColumn, column, varying

#: From this share of a limit, it is nearly used and needs attention.
_NEARLY = 0.8
#: With up to this many limits, each has a sentence and a tile. With more, only the worst do.
_FEW = 2
#: The most limits that the first screen names as needing attention.
_NAMED = 5
#: A trade that changes a limit's use by less than this does not move it.
_UNMOVED = 0.005

#: The states of a limit, the most urgent first.
_STATES = _WOULD_BREACH, _BREACHED, _UNCHECKED, _CURED, _NEARLY_USED, _IN_DOUBT, _WITHIN = (
    Badge("Would breach", "bad"),
    Badge("Breached", "bad"),
    Badge("Not checked", "warn"),
    Badge("Would be cured", "good"),
    Badge("Nearly used", "warn"),
    Badge("In doubt", "warn"),
    Badge("Within", "good"),
)

Check = Mapping[str, Any]


def measure_name(check: Check) -> str:
    """What a limit applies to, with its horizon and level: '20-day 99% VaR'."""
    if check["measure"] == "stress":
        return "stress loss"
    return f"{check['horizon']:.0f}-day {fmt.level(check['level'])} {check['measure']}"


def _subject(check: Check) -> str:
    """The limited measure, and the group if there is one: '20-day 99% VaR (desk: Macro)'."""
    group = fmt.text(check["group"])
    return fmt.paragraph(measure_name(check), group and f"({group})")


def _basis(check: Check) -> str:
    """How a limit was stated, such as '20% of net assets'. It is empty for a plain amount."""
    if check["basis"] == "share":
        return f"{fmt.level(check['stated'])} of net assets"
    return "" if check["basis"] == "amount" else f"{check['stated']:g} times the benchmark's"


def limit_name(check: Check) -> str:
    """A limit's name in a sentence: '1-day 99% VaR limit of USD 2,000 for desk Macro'."""
    amount = "" if pd.isna(check["limit"]) else fmt.priced(check["currency"], check["limit"])
    basis = _basis(check)
    size = f"{amount} ({basis})" if amount and basis else amount or basis
    owner = fmt.text(check["group"]).replace(": ", " ", 1)
    return fmt.paragraph(f"{measure_name(check)} limit of {size}", owner and f"for {owner}")


def _state(check: Check, is_doubtful: bool) -> Badge:
    """A check's state. If the data is doubtful, a limit is never said to be safely kept."""
    if check["breached"]:
        return _BREACHED if check.get("breached_before", True) else _WOULD_BREACH
    if pd.isna(check["used"]):
        return _UNCHECKED
    if is_doubtful:
        return _IN_DOUBT
    if check.get("breached_before"):
        return _CURED
    return _NEARLY_USED if check["used"] >= _NEARLY else _WITHIN


class LimitFindings:
    """What a daily report says of the limits. ``rows`` is ``limits.csv``, with its currency."""

    def __init__(self, rows: pd.DataFrame, is_doubtful: bool = False) -> None:
        self._is_what_if = "used_before" in rows
        self._cases = varying(rows, "model", "side")
        checks = rows.to_dict("records")
        states = [_state(check, is_doubtful) for check in checks]
        rows = rows.assign(
            state=states,
            urgency=[-_STATES.index(state) for state in states],
            subject=[
                ", ".join(filter(None, [fmt.sentence(_subject(c)), _basis(c)])) for c in checks
            ],
        )
        self._rows = rows.sort_values(["urgency", "used"], ascending=False)
        #: The most urgent check of each limit. They are sorted by urgency, or by a trade's effect.
        self.worst: list[Check] = self._rows.drop_duplicates("rule").to_dict("records")
        if self._is_what_if:
            self.worst.sort(key=_effect, reverse=True)

    def _sentence(self, check: Check) -> str:
        """A sentence on a limit's use, or on how a trade would change it."""
        limit, state, used = limit_name(check), check["state"], fmt.percent(check["used"], 0)
        which = f" ({check['model']}, {check['side']})" * bool(self._cases)
        if state == _UNCHECKED:
            return f"The {limit} could not be checked."
        if self._is_what_if:
            before = fmt.percent(check["used_before"], 0)
            move = (
                f"would stay at {used}" if before == used else f"would go from {before} to {used}"
            )
            move += which
            return {
                _WOULD_BREACH: f"The trade would BREACH the {limit}: its use {move}.",
                _CURED: f"The trade would cure the breach of the {limit}: its use {move}.",
                _BREACHED: f"The {limit} would stay BREACHED: its use {move}.",
            }.get(state, f"Use of the {limit} {move}.")
        if state == _BREACHED:
            excess = fmt.priced(check["currency"], check["amount"] - check["limit"])
            return f"LIMIT BREACHED: the {limit} is exceeded by {excess}{which}."
        return f"{'Near a limit: ' * (state == _NEARLY_USED)}{used} of the {limit} is used{which}."

    def what_if(self) -> list[str]:
        """Sentences on each limit that a trade breaches or cures, and those that it moves most."""
        named = [
            self._sentence(check)
            for place, check in enumerate(self.worst)
            if check["state"] not in (_NEARLY_USED, _IN_DOUBT, _WITHIN)
            or (place < _FEW and _effect(check)[-1] >= _UNMOVED)
        ]
        return named or ["The trade hardly moves any limit."] * bool(self.worst)

    def alerts(self) -> list[str]:
        """Sentences on the limits that are breached, nearly used or not checked.

        In each state the whole book's limits come first, so that many desks cannot crowd them out.
        A what-if has none, as it opens with the limits.
        """
        urgent = [c for c in self.worst if not (c["used"] < _NEARLY or self._is_what_if)]
        urgent.sort(key=lambda check: (-check["urgency"], bool(fmt.text(check["group"]))))
        breached = sum(check["breached"] for check in urgent)
        rest = f"{len(urgent):,} limits need attention in all, {breached:,} of them breached."
        return [*map(self._sentence, urgent[:_NAMED]), *[rest] * (len(urgent) > _NAMED)]

    def sentences(self) -> list[str]:
        """The headline's sentences: one for each of a few limits, or else the alerts."""
        if self._is_what_if:
            return []
        if len(self.worst) <= _FEW:
            return list(map(self._sentence, self.worst))
        kept = f"All {len(self.worst):,} limits are kept."
        return self.alerts() or [f"{kept} At most, {self._sentence(self.worst[0])}"]

    def tiles(self) -> Iterator[Tile]:
        """Yield a tile for each of the first limits."""
        for check in self.worst[:_FEW]:
            words, tone = check["state"]
            used = [check[name] for name in ("used_before", "used") if name in check]
            value = " → ".join(fmt.percent(each, 0) for each in used)
            detail = f"{words} (limit {fmt.priced(check['currency'], check['limit'])})"
            yield Tile(f"Limit used: {_subject(check)}", value, detail, tone)

    def beside(self, groups: pd.DataFrame) -> pd.DataFrame:
        """The rows of ``groups.csv``, with the state and the use of each group's worst limit."""
        checks = self._rows[::-1].to_dict("records")
        worst = {fold(fmt.text(check["group"])): check for check in checks}
        found = [worst.get(fold(label)) for label in groups["group_by"] + ": " + groups["group"]]
        return groups.assign(
            state=[check and check["state"] for check in found],
            use=[c and f"{fmt.percent(c['used'], 0)} of {measure_name(c)} limit" for c in found],
        )

    def section(self, full: bool) -> Outline:
        """Yield the section with the chart and the table of every limit's use.

        The terminal has no table of a few limits, as the headline states them.
        """
        if not self.worst:
            return
        trade = ", before and after the trade" * self._is_what_if
        yield ReportSection("limits", "Limits")
        worst = pd.DataFrame(self.worst)
        if full or len(worst) > _FEW:
            subject = OutputColumn("subject", "Limit on", "remark" if full else "text")
            state = OutputColumn("state", "Status", "verdict", "of the limit", "Status")
            amounts = [column(each, optional=True) for each in ("amount", "limit")]
            yield ReportTable(
                "limits",
                f"Use of each limit{trade}",
                worst[["rule"]].merge(self._rows) if full else worst,
                [subject, *self._cases, state, "used_before", "used", *amounts],
                saved="limits",
                amounts=fmt.money,
                note=f"A limit is nearly used from {_NEARLY:.0%}.",
                terminal_rows=6,
            )
        if full:
            uses = {"Used": "used", "Before the trade": "used_before"}
            series = {title: worst[name] for title, name in uses.items() if name in worst}
            chart = use_chart(worst["subject"], series, [state.tone for state in worst["state"]])
            yield ReportFigure(
                "limit-use", f"Share of each limit used{trade}", Views((), {(): chart})
            )


def _effect(check: Check) -> tuple[bool, bool, float]:
    """Whether a trade breaches a limit, whether it cures it, and how far it moves its use."""
    move = abs(check["used"] - check["used_before"])
    return check["state"] == _WOULD_BREACH, check["state"] == _CURED, move if move > 0 else 0
