"""Which assets and models a report charts, when it cannot chart them all."""

from collections.abc import Sequence

from garchvar.errors import ConfigError, did_you_mean
from garchvar.report.terminal.common import count

#: A run with no more assets than this has charts for each.
FEW_ASSETS = 6
FEW_MODELS = 12
#: Every charted asset adds to the file, which should stay small enough to mail.
MAX_ASKED = 50


def choose(kind: str, asked: Sequence[str], ranked: Sequence[str], most: int) -> list[str]:
    """The names that the user asked for, or else the first ``most`` of ``ranked``."""
    for name in asked:
        if name not in ranked:
            hint = did_you_mean(name, ranked) if ranked else "It has none."
            raise ConfigError(f"This run has no {kind} '{name}' to chart. {hint}", kind)
    if len(set(asked)) > MAX_ASKED:
        raise ConfigError(
            f"A report charts at most {MAX_ASKED} {kind}s. Draw several, each with its own --out.",
            kind,
        )
    return list(dict.fromkeys(asked)) or list(ranked[:most])


def others_note(kind: str, asked: Sequence[str], shown: int, total: int, rule: str) -> str:
    """Say which were charted, and how to draw the rest."""
    if shown == total:
        return ""
    return (
        f"Charts cover {shown:,} of {count(total, kind)}: {'as asked' if asked else rule}. "
        f"To draw another, run: garchvar report DIR --{kind} NAME."
    )
