"""Which tests are run on returns and on residuals, and what each answer means in plain words."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.statistics import sample_tests
from garchvar.statistics.sample_tests import UNDEFINED, Outcome, dickey_fuller
from garchvar.statistics.verdict import SIGNIFICANCE

FEWEST_VALUES = 30


@dataclass(frozen=True)
class Check:
    """A statistical test, with the phrases that describe its result.

    ``kept`` is the phrase if the null hypothesis is not rejected. ``rejected`` is the phrase if it
    is, or a pair of phrases: for a negative statistic, and for a positive one.
    """

    name: str
    topic: str
    test: Callable[[Array], Outcome]
    kept: str
    rejected: str | tuple[str, str]
    explanation: str

    def row(self, values: Array) -> dict[str, Any]:
        """Run the test, and return its statistic, p-value and result in words, as a table row."""
        with np.errstate(all="ignore"):
            scaled = values / values.std()  # no test depends on the units, but rounding does
            usable = len(values) >= FEWEST_VALUES and np.isfinite(scaled).all() and np.ptp(values)
            statistic, p_value = self.test(scaled) if usable else UNDEFINED
        rejected = p_value < SIGNIFICANCE
        found = (
            self.rejected if isinstance(self.rejected, str) else self.rejected[int(statistic > 0)]
        )
        verdict = found if rejected else self.kept
        return {
            "topic": self.topic,
            "test": self.name,
            "statistic": statistic,
            "p_value": p_value,
            "rejected": rejected,
            "verdict": "cannot be tested" if np.isnan(p_value) else verdict,
        }


def _normality(name: str, test: Callable[[Array], Outcome], basis: str) -> Check:
    explanation = f"Are the values normal? Judged by {basis}."
    return Check(name, "normality", test, "could be normal", "not normal", explanation)


def _symmetry(name: str, test: Callable[[Array], Outcome], basis: str) -> Check:
    sides = ("skewed to the left", "skewed to the right")
    explanation = f"Do gains mirror losses? Judged by {basis}."
    return Check(name, "symmetry", test, "could be symmetric", sides, explanation)


JARQUE_BERA = _normality("Jarque-Bera", sample_tests.jarque_bera, "skewness and kurtosis")
_NORMALITY = (
    JARQUE_BERA,
    _normality("D'Agostino omnibus", sample_tests.dagostino_omnibus, "skewness and kurtosis"),
    _normality("Doornik-Hansen", sample_tests.doornik_hansen, "skewness, and kurtosis given it"),
    _normality(
        "Anderson-Darling", sample_tests.anderson_darling, "the cdf, above all in the tails"
    ),
    _normality("Cramér-von Mises", sample_tests.cramer_von_mises, "the cdf's mean squared gap"),
    _normality("Lilliefors", sample_tests.lilliefors, "the cdf's largest gap"),
    _normality("Shapiro-Wilk", sample_tests.shapiro_wilk, "how straight the Q-Q plot is"),
)
MIRA = _symmetry("Mira", sample_tests.mira, "mean less median; valid for heavy tails too")
_SYMMETRY = (
    replace(
        _symmetry(
            "D'Agostino skewness",
            sample_tests.dagostino_skewness,
            "skewness, against a normal's: heavy tails alone can fail it",
        ),
        rejected=("skewed left, or heavy tails", "skewed right, or heavy tails"),
    ),
    _symmetry("Cabilio-Masaro", sample_tests.cabilio_masaro, "mean less median, over the s.d."),
    MIRA,
    _symmetry("MGG", sample_tests.miao_gel_gastwirth, "mean less median, over a robust scale"),
)
_ADF_PRICES = Check(
    "ADF on prices",
    "stationarity",
    dickey_fuller,
    "could be a random walk",
    "prices revert to a trend",
    "Do prices wander without returning to a trend? They usually do.",
)
_ADF_RETURNS = Check(
    "ADF on returns",
    "stationarity",
    dickey_fuller,
    "not shown to be stationary",
    "stationary",
    "Do returns keep to a level? A small p-value says that they do, as the models need.",
)
LJUNG_BOX = Check(
    "Ljung-Box",
    "dependence",
    sample_tests.ljung_box,
    "no autocorrelation found",
    "autocorrelated",
    f"Do the last {sample_tests.LAGS} days predict today's value?",
)
ROBUST_LJUNG_BOX = replace(
    LJUNG_BOX,
    name="Ljung-Box, robust",
    test=sample_tests.robust_ljung_box,
    explanation="Ljung-Box, corrected so that clustered volatility alone does not fail it.",
)
_ARCH_LM = Check(
    "ARCH-LM",
    "dependence",
    sample_tests.arch_lm,
    "no clustering found",
    "volatility clusters",
    f"Do the last {sample_tests.LAGS} days' squares predict today's square, in a regression?",
)
_SQUARES = replace(
    _ARCH_LM,
    name="Ljung-Box on squares",
    test=sample_tests.ljung_box_squares,
    explanation="Do large moves follow large moves, of either sign?",
)
RANKED_SIZES = replace(
    _ARCH_LM,
    name="Ljung-Box on ranks",
    test=sample_tests.ljung_box_ranked_sizes,
    explanation="Do large moves follow large moves? By rank of size, so one crash cannot hide it.",
)
LEVERAGE = Check(
    "Leverage",
    "dependence",
    sample_tests.leverage,
    "no leverage effect found",
    ("falls raise volatility more", "rises raise volatility more"),
    "The correlation of a return with the next day's square: negative if falls unsettle more.",
)
SIGN_BIAS = Check(
    "Sign bias",
    "dependence",
    sample_tests.sign_bias,
    "no sign bias found",
    "sigma misses sign or size effects",
    "Do the sign and size of the last residual predict today's square? If so, try gjr or egarch.",
)

_ON_RETURNS = (
    *_NORMALITY,
    *_SYMMETRY,
    _ADF_RETURNS,
    replace(LJUNG_BOX, rejected="autocorrelated, or clustering"),
    ROBUST_LJUNG_BOX,
    _SQUARES,
    _ARCH_LM,
    RANKED_SIZES,
    LEVERAGE,
)
_ON_RESIDUALS = (
    replace(LJUNG_BOX, rejected="autocorrelation remains"),
    *(
        replace(check, kept="no clustering remains", rejected="clustering remains")
        for check in (_SQUARES, _ARCH_LM)
    ),
    SIGN_BIAS,
    JARQUE_BERA,
)

EXPLANATIONS = {c.name: c.explanation for c in (*_ON_RETURNS, _ADF_PRICES, *_ON_RESIDUALS)}


def return_tests(returns: Array, prices: Array | None = None) -> pd.DataFrame:
    """Test the returns for normality, symmetry, stationarity and dependence.

    The table has a row for each test: topic, test, statistic, p_value, rejected and verdict (the
    result in words). With ``prices``, it also has a unit-root test on them.
    """
    rows = [check.row(returns) for check in _ON_RETURNS]
    if prices is not None:
        rows.insert(_ON_RETURNS.index(_ADF_RETURNS), _ADF_PRICES.row(prices))
    return pd.DataFrame(rows)


def residual_checks(residuals: Array) -> pd.DataFrame:
    """Test standardised residuals for autocorrelation, clustering, sign bias and normality.

    The table is as in ``return_tests``, without the column topic.
    """
    return pd.DataFrame(check.row(residuals) for check in _ON_RESIDUALS).drop(columns="topic")
