"""How Excel shows a column's numbers, told from its name. A format never changes a value."""

import re

import numpy as np
import pandas as pd

from garchvar.charts.theme import PERCENT
from garchvar.conventions import Array
from garchvar.report.units import Units

WHOLE = "#,##0"
_CENTS = "#,##0.00"

_BY_NAME = {
    r"level": "0.0##%",
    r"p_value|pit|.*_p|.*_p_finite": '[<0.001]"<0.001";0.000',
    r"used|power|hit_rate|share|.*_share|used_before": "0.0%",
    r"marginal_VaR": "0.00%",
}
_MONEY = re.compile(
    r"(.*_)?(amount|pnl|value|gross|exposure|limit|component|diversification|vega|dv01)(_.*)?"
)
# Log returns, unless the row's asset moves by differences.
_RETURN = re.compile(
    r"(previous_|mean_)?C?VaR(_change)?|(long_run_|next_)?sigma|excess(_sum|_mean|_max)?"
    r"|mu|realized|loss|return|mean|sd|min|max|median|(lower|upper)_quartile"
)


def number_formats(name: str, values: Array, table: pd.DataFrame, units: Units) -> list[str]:
    """One for each row of the table's column."""
    for pattern, shown in _BY_NAME.items():
        if re.fullmatch(pattern, name):
            return [shown] * len(values)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if _MONEY.fullmatch(name):
        return [_CENTS if len(sizes) and np.median(sizes) < 100 else WHOLE] * len(values)
    plain = np.full(len(values), WHOLE) if (sizes == sizes.round()).all() else _by_size(values)
    if _RETURN.fullmatch(name) and units.usual == PERCENT and "asset" in table:
        is_difference = units.absolute_rows(table)
        if "gross" in table:  # a position's figures are fractions of it, whatever it holds
            is_difference = is_difference & table["gross"].isna()
        plain = np.where(is_difference, plain, "0.000%")
    return plain.tolist()


def _by_size(values: Array) -> np.ndarray:
    """One column may hold an omega of 1e-6 and a likelihood of thousands."""
    sizes = np.abs(values)
    return np.select([sizes >= 100, (sizes > 0) & (sizes < 0.001)], [_CENTS, "0.00E+00"], "0.0000")
