"""The name of each test, its columns in ``summary.csv``, and a line that explains it."""

from typing import NamedTuple


class Test(NamedTuple):
    """The name, summary columns and explanation of one backtest. ``key`` prefixes its p-values."""

    key: str
    name: str
    measure: str  # what it judges: VaR or CVaR
    statistic: str | None  # the column of its statistic
    explanation: str
    has_asymptotic: bool = True

    @property
    def asymptotic(self) -> str | None:
        """The name of the large-sample p-value's column, or None if the test has none."""
        return f"{self.key}_p" if self.has_asymptotic else None

    @property
    def finite(self) -> str:
        """The name of the column with the exact or simulated p-value."""
        return f"{self.key}_p_finite"

    @property
    def columns(self) -> list[str]:
        """The test's column names in ``summary.csv``: the statistic, then the p-values."""
        return [name for name in (self.statistic, self.asymptotic, self.finite) if name]


TESTS = (
    Test(
        "kupiec",
        "Kupiec",
        "VaR",
        "kupiec_lr",
        "Is the number of hits what the level promises, neither more nor fewer?",
    ),
    Test(
        "independence",
        "Independence",
        "VaR",
        "independence_lr",
        "Is a hit as likely straight after a hit as at other times? (Christoffersen)",
    ),
    Test(
        "coverage",
        "Conditional coverage",
        "VaR",
        "coverage_lr",
        "Are the number of hits and their independence right together? (Christoffersen)",
    ),
    Test(
        "binomial",
        "Binomial",
        "VaR",
        None,
        "How likely are this many hits, or more, under a correct model?",
        has_asymptotic=False,
    ),
    Test(
        "first_failure",
        "Time until first failure",
        "VaR",
        "first_failure_lr",
        "Did the first hit come implausibly early or late? (Kupiec)",
    ),
    Test(
        "haas",
        "Time between failures",
        "VaR",
        "haas_lr",
        "Do the number of hits and every wait between two of them fit the level? (Haas)",
    ),
    Test(
        "duration",
        "Duration",
        "VaR",
        "duration_lr",
        "Is the chance of a hit the same however long ago the last was? (Christoffersen-Pelletier)",
    ),
    Test(
        "dq",
        "Dynamic quantile",
        "VaR",
        "dq_stat",
        "Are hits unpredictable from the last four days and the VaR itself? (Engle-Manganelli)",
    ),
    Test(
        "berkowitz",
        "Berkowitz tail",
        "VaR",
        "berkowitz_lr",
        "Do the losses beyond VaR follow the forecast's own tail?",
    ),
    Test(
        "z1",
        "Acerbi-Szekely Z1",
        "CVaR",
        "z1",
        "Is the average hit no larger than CVaR said?",
        has_asymptotic=False,
    ),
    Test(
        "z2",
        "Acerbi-Szekely Z2",
        "CVaR",
        "z2",
        "Are the hits, in number and size together, no worse than CVaR said?",
        has_asymptotic=False,
    ),
    Test(
        "de_unconditional",
        "Du-Escanciano unconditional",
        "CVaR",
        "de_unconditional_stat",
        "Do losses reach as far into the forecast's tail as they should, on average?",
    ),
    Test(
        "de_conditional",
        "Du-Escanciano conditional",
        "CVaR",
        "de_conditional_stat",
        "Is the depth of a tail loss unrelated to those of the last five days?",
    ),
    Test(
        "mcneil_frey",
        "McNeil-Frey",
        "CVaR",
        "mcneil_frey_stat",
        "Measured in units of volatility, do hits exceed CVaR by no more than chance?",
    ),
)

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
