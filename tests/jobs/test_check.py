"""`garchvar check`, and the way from it to a cure: a layout, `symbols` and `init`."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import garchvar as gv
from garchvar.cli import main
from garchvar.model import Fit

CASES = Path(__file__).parents[1] / "data" / "positions" / "cases"
QUICK = {"models": [{"volatility": "ewma", "distribution": "normal"}], "rolling": {"window": 250}}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(CASES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def config(positions, **keys):
    portfolio = {"currency": "USD", "positions": positions, **keys}
    return {"data": {"path": "prices.csv"}, "portfolio": portfolio, **QUICK}


def check(settings):
    Path("book.yaml").write_text(json.dumps(settings))
    code = main(["check", "book.yaml", "--out", "out"])
    tables = (Path(f"out/{name}.csv") for name in ("columns", "holdings"))
    return code, *(pd.read_csv(table) if table.exists() else None for table in tables)


@pytest.mark.parametrize(
    "case, count, value",
    [
        ("lots_under_positions", 3, 9500),
        ("flex_open_positions", 2, 1000),
        ("fund_cash_collateral", 4, 1000000.44),
        ("ticker_sum", 3, 10000),
        ("italian_weights", 3, 10000),
        ("unassigned_currency_rows", 4, 10000),
    ],
)
def test_an_export_has_its_own_total(case, count, value):
    settings = config(f"{case}.csv", **({"value": value} if "weights" in case else {}))
    result = gv.forecast(settings | {"risk": {"levels": [0.99]}}, dry_run=True)
    assert (result.exit_code, len(result.forecast) - 1) == (0, count)
    assert result.forecast["value"].iloc[0] == pytest.approx(value, rel=1e-6)
    code, _, holdings = check(settings)
    assert (code, holdings["value"].count()) == (0, count)
    assert holdings["value"].sum() == pytest.approx(value, rel=1e-6)


def test_every_line_and_column_is_shown_and_nothing_is_fitted(monkeypatch):
    monkeypatch.delattr(Fit, "__init__")
    monkeypatch.delattr("garchvar.portfolio.factors.fitting.Fitter.fit")
    _, columns, holdings = check(config("lots_under_positions.csv"))
    assert holdings.set_index("line")["read_as"].loc[7:].tolist() == [
        *("header", "share", "skipped", "skipped", "share", "skipped", "cash", "total")
    ]
    read_as = columns.set_index("column")["read_as"]
    wanted = {"ALFA": "price", "GBPUSD": "fx", "Value $": "market_value", "Price Paid $": "tag"}
    assert read_as[list(wanted)].to_dict() == wanted
    alfa = columns.set_index("column").loc["ALFA"]
    assert (alfa["first"], alfa["last"], alfa["count"]) == ("2023-07-03", "2024-06-28", 260)


def test_each_rate_is_shown_as_it_is_applied(capsys):
    holdings = check(config("unassigned_currency_rows.csv"))[2].dropna(subset="fx")
    assert holdings[["currency", "fx", "quantity", "stated_value"]].to_numpy().tolist() == [
        ["BRL", "USDBRL", 2500, 500],
        ["GBP", "GBPUSD", 400, 500],
    ]
    said = " ".join(capsys.readouterr().out.split())
    assert "1 USD = 5.00 BRL, from USDBRL" in said
    assert "1 GBP = 1.25 USD, from GBPUSD" in said


def test_a_wrong_size_and_a_missing_price_are_faults():
    Path("held.csv").write_text("Symbol,Units,Value\nALFA,100,500000\nBETA,200,4000\nX,1,\n")
    code, _, holdings = check(config("held.csv"))
    assert (code, holdings["status"].dropna().tolist()) == (3, ["mismatch", "ok", "failed"])
    assert holdings["gap"].iloc[1] == pytest.approx(-0.99)


def test_a_value_in_a_stated_currency_is_not_excused_by_the_other():
    position = {"asset": "ALFA", "quantity": 100, "currency": "BRL", "market_value": 5000}
    assert check(config([position]))[0] == 0
    assert check(config([position | {"market_value_currency": "USD"}]))[0] == 3


def test_data_alone_can_be_checked():
    assert main(["check", "prices.csv", "--out", "out"]) == 0
    assert pd.read_csv("out/columns.csv")["read_as"].value_counts().to_dict() == {
        "price": 6,
        "fx": 2,
        "date": 1,
    }


def test_the_printed_draft_can_be_pasted_into_the_config(capsys):
    Path("held.csv").write_text("Tunnus;Kpl;Kurssi;Arvo\nALFA;100;50,5;5050\nBETA;200;20,5;4100\n")
    text = "data: {path: prices.csv}\nportfolio:\n  positions: held.csv\n"
    Path("book.yaml").write_text(text)
    assert main(["check", "book.yaml"]) == 2
    draft = capsys.readouterr().err.partition("portfolio:\n")[2]
    Path("book.yaml").write_text(text + draft)
    assert main(["check", "book.yaml", "--out", "out"]) == 0
    assert pd.read_csv("out/holdings.csv")["value"].sum() == pytest.approx(9000)


def test_a_layout_file_serves_the_positions_and_a_trade_need_not_follow_it():
    Path("held.csv").write_text("Tunnus,Kpl\nALFA,100\n")
    Path("trade.csv").write_text("asset,side,quantity\nALFA,SELL,40\n")
    Path("bank.yaml").write_text("columns: {asset: Tunnus, quantity: Kpl}\n")
    result = gv.forecast(config("held.csv", layout="bank.yaml"), trade="trade.csv")
    assert result.forecast["value"].iloc[0] == pytest.approx(3000)
    Path("bank.yaml").write_text("colums: {asset: Tunnus}\n")
    with pytest.raises(gv.DataError, match=r"bank\.yaml cannot be read\. colums"):
        gv.forecast(config("held.csv", layout="bank.yaml"))


def test_symbols_rename_a_ticker_an_identifier_or_a_pattern():
    Path("held.csv").write_text("Ticker,ISIN,Units\nALFA US Equity,X1,1\nB,X2,1\nSUM.N,X3,1\n")
    symbols = {"ALFA US Equity": "ALFA", "X2": "BETA", "SUM.*": "SUM"}
    assets = check(config("held.csv", symbols=symbols))[2]["asset"]
    assert assets.dropna().tolist() == ["ALFA", "BETA", "SUM"]
    inline = [{"asset": "ALFA US Equity", "quantity": 1}]
    assert check(config(inline, symbols=symbols))[2]["value"].tolist() == [50]


@pytest.mark.parametrize(
    "words",
    [["prices.csv", "--positions", "ticker_sum.csv"], ["ticker_sum.csv", "prices.csv"]],
)
def test_init_writes_a_portfolio_config_that_runs(words):
    assert main(["init", *words, "--out", "book/daily.yaml"]) == 0
    assert main(["check", "book/daily.yaml", "--out", "out"]) == 0
    assert pd.read_csv("out/holdings.csv")["value"].sum() == pytest.approx(10000)


def test_init_keeps_the_config_when_the_positions_need_more(capsys):
    assert main(["init", "prices.csv", "--positions", "italian_weights.csv"]) == 2
    assert "need portfolio.value" in capsys.readouterr().err
    Path("garchvar.yaml").write_text(Path("garchvar.yaml").read_text().replace("# value", "value"))
    assert main(["check", "garchvar.yaml"]) == 0


def test_a_column_is_shown_as_what_the_book_uses_it_for():
    prices = pd.read_csv("prices.csv")
    prices.assign(A=prices["ALFA"] / 40, B=prices["BETA"] / 40).to_csv("prices.csv", index=False)
    bond = {"type": "bond", "face": 100, "coupon": 0.04, "maturity": "2040-06-15"}
    columns = check(config([bond | {"spread": "A"}, bond | {"asset": "B"}], curves={"USD": 0.03}))[
        1
    ]
    assert columns.set_index("column")["read_as"][["A", "B"]].tolist() == ["spread", "yield"]


def test_a_future_with_no_prices_is_proxied_at_the_exports_notional():
    rows = ["Symbol,Type,Qty,Price,Value,Notional", "ALFA,Equity,100,50,5000,5000"]
    Path("held.csv").write_text("\n".join([*rows, "ESU4,Future,-1,5500,0,-275000"]))
    result = gv.forecast(config("held.csv", proxies={"*": "BETA"}), dry_run=True)
    assert result.exit_code == 0
    assert result.forecast.query("type == 'future'")["exposure"].iloc[0] == -275000


def test_a_symbol_that_leads_to_no_column_is_named(capsys):
    check(config([{"asset": "X", "value": 1}], symbols={"X": "AL"}, proxies={"*": "BETA"}))
    assert "Did you mean 'ALFA'" in capsys.readouterr().err
