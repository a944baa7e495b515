"""What returns and residuals look like: moments, tests, tails and distributions. Internal."""

from garchvar.statistics.diagnostics.battery import EXPLANATIONS, residual_checks, return_tests
from garchvar.statistics.diagnostics.candidates import Candidate, rank_candidates
from garchvar.statistics.diagnostics.dependence import autocorrelations
from garchvar.statistics.diagnostics.moments import Box, box_plot, moments, running_moments
from garchvar.statistics.diagnostics.tails import dof_estimates, hill_curve

__all__ = [
    "EXPLANATIONS",
    "Box",
    "Candidate",
    "autocorrelations",
    "box_plot",
    "dof_estimates",
    "hill_curve",
    "moments",
    "rank_candidates",
    "residual_checks",
    "return_tests",
    "running_moments",
]
