"""How heavy the tails are, as the degrees of freedom of a t by each method."""

import numpy as np
import pandas as pd

from garchvar.conventions import Array
from garchvar.distributions.shared.dof import (
    LEAST_TAIL_POINTS,
    MAX_DOF,
    MIN_DOF,
    DofEstimate,
    dof_by_hill,
    dof_by_moments,
)
from garchvar.distributions.student_t import StudentT
from garchvar.statistics.diagnostics.candidates import fit_candidate
from garchvar.statistics.diagnostics.moments import standardised

_CURVE_POINTS = 120
_CURVE_SHARE = 0.25


def dof_estimates(values: Array) -> pd.DataFrame:
    """A row a method: its own answer, and a note where a model would not use it as it is."""
    free = fit_candidate("t", values)
    rows = [
        ("mle", *_by_likelihood(free.parameters()["dof"] if free else np.nan)),
        ("two_step", *_by_likelihood(StudentT.fit(standardised(values)[None]).parameters[0, 0])),
        ("moments", *_raw(dof_by_moments(values[None]))),
        ("hill", *_raw(dof_by_hill(values[None]))),
        ("huisman", *_raw(dof_by_hill(values[None], "huisman"))),
    ]
    return pd.DataFrame(rows, columns=["method", "dof", "note"])


def _by_likelihood(dof: float) -> tuple[float, str]:
    if np.isnan(dof):
        return dof, "The likelihood has no maximum: too many returns are equal."
    if np.isclose(dof, MIN_DOF):
        return dof, "At the lower bound: the tails may be heavier still."
    return dof, "At the upper bound: in effect the normal." if np.isclose(dof, MAX_DOF) else ""


def _raw(estimate: DofEstimate) -> tuple[float, str]:
    return estimate.raw[0], " ".join(estimate.cautions)


def hill_curve(values: Array) -> pd.DataFrame:
    """Hill's dof against the number of tail points k. Trust it where the curve is flat."""
    rows = np.asarray(values, dtype=float)[None]
    most = max(LEAST_TAIL_POINTS, int(_CURVE_SHARE * rows.size))
    counts = np.unique(np.geomspace(LEAST_TAIL_POINTS, most, _CURVE_POINTS).round().astype(int))
    return pd.DataFrame({"k": counts, "dof": [dof_by_hill(rows, int(k)).raw[0] for k in counts]})
