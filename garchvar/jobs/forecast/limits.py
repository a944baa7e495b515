"""The portfolio's figures against its limits."""

import pandas as pd

from garchvar.config import Config
from garchvar.conventions import PORTFOLIO
from garchvar.jobs.shared.context import Context
from garchvar.report import formats as fmt

_LIMIT_KEYS = ["as_of", "model", "side", "level"]


def against_limits(config: Config, table: pd.DataFrame) -> pd.DataFrame:
    """Each limit beside the portfolio's figure at the highest level, for every model and side."""
    limits = config.portfolio and config.portfolio.limits
    totals = table[(table["position"] == PORTFOLIO) & (table["level"] == table["level"].max())]
    rows = [
        (*(total[key] for key in _LIMIT_KEYS), measure, limit, total[f"{measure}_amount"])
        for total in totals.to_dict("records")
        for measure, limit in limits or ()
        if limit is not None
    ]
    checks = pd.DataFrame(rows, columns=[*_LIMIT_KEYS, "measure", "limit", "amount"])
    return checks.assign(
        used=checks["amount"] / checks["limit"], breached=checks["amount"] > checks["limit"]
    )


def warn_of_breaches(context: Context, limits: pd.DataFrame) -> None:
    worst = limits[limits["breached"]].sort_values("amount").drop_duplicates("measure", keep="last")
    for check in worst.to_dict("records"):
        # Standard error is what cron mails, and all that a script calling forecast() shows.
        context.warn(
            f"The {check['measure']} limit of {fmt.money(check['limit'])} is breached: "
            f"{fmt.money(check['amount'])} ({check['model']}, {check['side']})."
        )
