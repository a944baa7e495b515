"""What the user should know of the data."""

from dataclasses import dataclass

MOST_NOTES_OF_A_KIND = 8
_SUMMARIES = {
    "stale": "stale prices",
    "gap": "long gaps",
    "jump": "jumps that may be splits or bad ticks",
    "erratic": "moves too wild for prices",
    "not_daily": "data that is not daily",
    "non_positive": "prices at or below zero, which were left out",
    "missing_code": "codes for a missing value, which were left out",
    "units": "returns that may be in percent",
    "unusable": "no usable data",
}


@dataclass(frozen=True)
class Note:
    """``asset`` is None when it concerns a file or many assets."""

    asset: str | None
    kind: str
    message: str


def condensed(notes: list[Note]) -> list[Note]:
    """One note in place of the many of a kind that a file of thousands of assets gives."""
    by_kind: dict[str, list[Note]] = {}
    for note in notes:
        by_kind.setdefault(note.kind, []).append(note)
    kept = []
    for kind, group in by_kind.items():
        if len(group) <= MOST_NOTES_OF_A_KIND:
            kept += group
            continue
        what = f"assets have {_SUMMARIES[kind]}" if kind in _SUMMARIES else "notes on the files"
        examples = " ".join(note.message for note in group[:3])
        kept.append(Note(None, kind, f"{len(group):,} {what}. The first three: {examples}"))
    return kept
