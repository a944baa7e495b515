"""The words that a reader of a report on VaR needs explained."""

from garchvar.report.page import Glossary
from garchvar.statistics.glossary import TERMS


def terms(*columns: str, p_values: bool = True) -> Glossary:
    entries = {
        "VaR": "Value at risk: the loss that should be exceeded only as often as the level allows, "
        "once in 100 periods at 99%.",
        "CVaR": "Conditional VaR, or expected shortfall: the average loss when VaR is exceeded.",
    }
    if p_values:
        entries["p-value"] = "The chance of a result at least this extreme if the model is right."
    return Glossary("Terms", entries | dict(TERMS[column] for column in columns))
