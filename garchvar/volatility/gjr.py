"""GJR-GARCH(1, 1) (Glosten, Jagannathan and Runkle 1993)."""

from garchvar.volatility.shared.quadratic import Quadratic


class Gjr(Quadratic):
    """GARCH in which a loss raises the variance by gamma e² more than a gain does."""

    name = "gjr"
    parameter_names = ("omega", "alpha", "gamma", "beta")
