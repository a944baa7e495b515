"""Statistics on returns and on forecasts, as pure functions on arrays. Internal.

``evaluation`` backtests VaR and CVaR. It runs ``coverage_tests``, ``timing_tests`` and
``tail_tests``, and adds the ``verdict`` (pass or fail) and the ``basel`` zones. ``ranking``
compares models by their ``losses``. ``diagnostics`` and ``descriptive`` describe a sample of
returns or residuals. For a validator, ``desks`` has the FRTB's tests, ``pit_tests`` those of the
whole distribution, and ``stability`` the measures of how VaR moves.
"""
