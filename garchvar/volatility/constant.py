"""One sigma for the whole window, as in static VaR studies."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from garchvar.conventions import Array
from garchvar.distributions import Distribution
from garchvar.distributions.standardised import Family, Normal
from garchvar.options import Option
from garchvar.volatility.base import Estimates, Process, Recursion
from garchvar.volatility.inputs import Windows
from garchvar.volatility.kernels.search import maximise


class Constant(Process):
    """sigma is the root mean squared residual or, with a t, its maximum-likelihood estimate."""

    name = "constant"
    options: ClassVar = {
        "unbiased": Option(
            False,
            "Take sigma as a spreadsheet does: about the sample mean, with divisor n - 1.",
            kind=bool,
        ),
    }
    uses_presample = False
    is_static = True
    parameter_names = ("sigma",)

    def estimates_jointly(self, dof_is_held: bool) -> bool:
        # With a dof from elsewhere, the papers scale the t to the sample's own s.d.
        return not (dof_is_held or self.settings["unbiased"])

    def estimate(self, windows: Windows, family: Family, dof: Array | None) -> Estimates:
        if family is not Normal:
            found = maximise(Recursion(self.mean), windows, family, dof)
            variance = found.volatility
            return replace(found, volatility=np.sqrt(variance), next_variance=variance[:, 0])
        found = super().estimate(windows, family, dof)
        blocks = (self.residuals(windows[rows], found.mean[rows]) for rows in windows.blocks())
        is_unbiased = self.settings["unbiased"]
        variances = [e.var(axis=1, ddof=1) if is_unbiased else (e**2).mean(axis=1) for e in blocks]
        return replace(found, volatility=np.sqrt(np.concatenate(variances))[:, None])

    def variances(
        self, parameters: Array, residuals: Array, presample: Array, *daily: Array
    ) -> Array:
        return np.broadcast_to(parameters**2, (len(residuals), residuals.shape[1] + 1))

    def persistence(self, parameters: Array, shocks: Distribution) -> float:
        return 0.0

    def long_run_variance(self, parameters: Array, shocks: Distribution) -> float:
        return float(parameters[0] ** 2)
