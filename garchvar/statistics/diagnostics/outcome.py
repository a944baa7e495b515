"""A test's statistic and p-value, from the null distributions that the tests share."""

from typing import NamedTuple

import numpy as np
from scipy import special


class Outcome(NamedTuple):
    statistic: float
    p_value: float


UNDEFINED = Outcome(np.nan, np.nan)


def chi_square(statistic: float, degrees: int) -> Outcome:
    return Outcome(float(statistic), float(special.chdtrc(degrees, statistic)))


def two_sided(z: float) -> Outcome:
    return Outcome(float(z), float(2 * special.ndtr(-abs(z))))
