"""The figures before and after a trade that is only being considered."""

from garchvar.report import columns as col
from garchvar.report import formats as fmt
from garchvar.report.blocks import FULL, Outline, Section, Table
from garchvar.report.findings.forecast import Forecast

PLACE = 5


def outline(forecast: Forecast) -> Outline:
    if not forecast.run.has("trade"):
        return
    rows = forecast.run.table("trade")
    rows = rows.sort_values(["horizon", "level"], ascending=[True, False], kind="stable")
    money = fmt.money_like(rows["VaR_amount"])
    columns = [*col.varying(rows, "model", "side"), *col.days(rows), col.LEVEL]
    for measure in ("VaR", "CVaR"):
        amount = f"{measure}_amount"
        columns += [
            col.number(f"{amount}_before", measure, money, "before"),
            col.number(amount, measure, money, "after"),
            col.number(
                f"{amount}_change", "Change", fmt.signed(money), f"in {measure}", shown=FULL
            ),
        ]
    table = Table(
        "trade", "Before and after the trade", rows, columns, brief_rows=4, file="trade.csv"
    )
    lead = "The rest of this report is on the book after the trade."
    yield Section("trade", "What if", [table], lead)
