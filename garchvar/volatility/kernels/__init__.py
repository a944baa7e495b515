"""Compiled code for the volatility processes: likelihoods, filters, simulations and fitting.

``recursion`` turns a process's one-day update into its filter and simulation. ``likelihood`` turns
it into a *pass*: a function that evaluates the log-likelihood and its derivatives.
``garch_likelihood`` is a faster pass for GARCH(1,1) and GJR. ``search`` and ``newton`` maximise any
pass. The compiler itself is ``garchvar.codegen``.
"""
