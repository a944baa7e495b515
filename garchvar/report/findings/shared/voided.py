"""Days that were struck from the tests. They are always shown, with what they would have been."""

import pandas as pd

from garchvar.report import formats as fmt

_DAYS_TOLD = 3


def voided_sentences(rows: pd.DataFrame) -> list[str]:
    """On rows of ``voided.csv``. A day is a hit if any of its rows is."""
    days = [
        f'{fmt.day(day)} ({outcome_words(own["hit"])}: "{own["void_reason"].iloc[-1]}")'
        for day, own in rows.groupby("as_of")
    ]
    if not days:
        return []
    hits = rows.loc[rows["hit"].eq(True).fillna(False), "as_of"].nunique()
    tally = f", {hits:,} with a hit" * (len(days) > _DAYS_TOLD)
    return [
        f"Not counted: {fmt.count(len(days), 'voided day')}{tally}, as of "
        f"{fmt.listing(days[::-1], _DAYS_TOLD)}."
    ]


def outcome_words(hits: pd.Series) -> str:
    known = hits.dropna()
    return "not scored" if known.empty else "a hit" if known.any() else "no hit"
