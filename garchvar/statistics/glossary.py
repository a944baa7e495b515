"""The name of each test, its columns in ``summary.csv``, and a line that explains it."""

import csv
from pathlib import Path
from typing import NamedTuple


class Test(NamedTuple):
    """One backtest: a row of ``backtests.csv``."""

    name: str
    measure: str  # what it judges: VaR or CVaR
    # Its columns in ``summary.csv``, each blank if the test has no such figure.
    statistic: str
    asymptotic: str  # the large-sample p-value
    finite: str  # the exact or simulated p-value
    explanation: str

    @property
    def columns(self) -> list[str]:
        """The test's column names in ``summary.csv``: the statistic, then the p-values."""
        return [name for name in (self.statistic, self.asymptotic, self.finite) if name]


_LINES = Path(__file__).with_name("backtests.csv").read_text("utf-8").splitlines()
TESTS = [Test(**row) for row in csv.DictReader(_LINES)]

#: Other columns that a report explains: each one's title, and a line on what it means.
TERMS = {
    "verdict": (
        "VaR verdict",
        "A model fails when the exact Kupiec or independence p-value is 2.5% or less, "
        "so a correct model fails at most 5% of the time.",
    ),
    "cvar_verdict": (
        "CVaR verdict",
        "CVaR fails when the simulated p-value of Acerbi and Szekely's Z1 or Z2 is 2.5% or less.",
    ),
    "zone": (
        "Basel zone",
        "Yellow starts where a correct model has that many hits or fewer 95% of the time, "
        "red at 99.99%: 5 and 10 hits in 250 days at 99%.",
    ),
    "quantile_loss": (
        "Quantile loss",
        "Charges for losses beyond VaR and for VaR that was not needed. Lower is better.",
    ),
    "fz0_loss": ("FZ0 loss", "Scores VaR and CVaR together. Lower is better."),
    "qlike_loss": ("QLIKE", "Scores sigma against the squared return. Lower is better."),
    "dm_p": ("Diebold-Mariano", "Could the gap in loss to the best model be chance?"),
    "mcs_p": (
        "Model confidence set",
        "The models that cannot be told from the best by quantile loss, at 90% confidence.",
    ),
}
