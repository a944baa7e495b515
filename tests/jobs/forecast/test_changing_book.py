"""Mornings on which the book, or what is asked of it, is not the last run's."""

import pytest

from garchvar.cli import main
from tests.jobs.forecast.desk import POSITIONS, PUT, Desk, generated_prices, said, total

BOND = {"type": "bond", "asset": "Y", "face": 1e6, "coupon": 0.04, "maturity": "2030-05-15"}
ON_DESKS = [each | {"tags": {"desk": desk}} for each, desk in zip(POSITIONS, "XZ", strict=True)]


def causes(result):
    return result.change.query("level == 0.99").set_index("cause")["VaR_amount_change"]


def var(result):
    return total(result.forecast)["VaR_amount"].item()


@pytest.mark.parametrize("shift", [0, -4.5])
def test_selling_the_last_bond_is_a_change_of_positions(tmp_path, shift):
    prices = generated_prices().assign(Y=lambda frame: frame["C"] / 25 + shift)
    desk = Desk(tmp_path, [*POSITIONS, BOND], prices=prices)
    desk.forecast(-2)
    kept = desk.forecast(-1, dry_run=True)
    sold = desk.set(portfolio={"positions": POSITIONS}).forecast(-1)
    assert sold.exit_code == 0
    expected = causes(kept).to_dict() | {"positions": var(sold) - var(kept)}
    assert causes(sold).to_dict() == pytest.approx(expected)
    if shift == 0:  # Yields below zero can be scored only while listed in data.absolute.
        made = [total(each.track)["realized_amount"].item() for each in (sold, kept)]
        assert made[0] == pytest.approx(made[1])


def test_a_last_book_that_cannot_be_measured_hides_no_breach(desk):
    desk.forecast(-2)
    desk.deliver(desk.prices.pct_change().dropna())
    book = {"positions": [{"asset": "A", "value": 1e5}], "limits": {"VaR": 1}}
    result = desk.set(data={"kind": "simple_returns"}, portfolio=book).forecast(-1)
    assert result.exit_code == 4
    assert result.change.empty and "not split into causes" in said(result)


def test_options_that_were_sold_do_not_stop_a_change_to_aggregate(tmp_path):
    desk = Desk(tmp_path, [*POSITIONS, PUT])
    first = desk.forecast(-2)
    result = desk.set(portfolio={"positions": POSITIONS, "method": "aggregate"}).forecast(-1)
    assert causes(result).sum() == pytest.approx(var(result) - var(first))


def test_a_column_that_now_moves_by_differences_is_a_change_of_settings(desk):
    first = desk.forecast(-2)
    again = desk.set(data={"absolute": ["A"]}).forecast(-2, dry_run=True)
    assert causes(desk.forecast(-1))["settings"] == pytest.approx(var(again) - var(first))


def test_a_trade_is_told_what_would_let_it_past_a_limit(tmp_path):
    limits = [{"amount": 1e6, "group": {"desk": "X"}}, {"share": 0.5}]
    desk, trade = Desk(tmp_path, ON_DESKS).set(portfolio={"limits": limits}), tmp_path / "t.csv"
    desk.forecast()
    trade.write_text("asset,value\nA,50000\n")
    result = desk.forecast(trade=trade)
    assert "no desk" in str(result.record["failures"]) and "raises the net value by 50,000" in said(
        result
    )
    assert result.forecast.set_index("position").loc["A #2", "value"].iloc[0] == 50_000
    trade.write_text("asset,type,value,desk\nA,,50000,X\n,cash,-50000,\n")
    warnings = said(desk.forecast(trade=trade))
    assert "The trade" not in warnings and "No new day" not in warnings


def test_a_book_that_is_closed_out_has_no_shares_of_var(tmp_path, capsys):
    held = [{"asset": a, "value": 1e5 / 3, "tags": {"desk": a}} for a in "ABC"]
    desk = Desk(tmp_path, held).set(portfolio={"group_by": "desk"})
    (tmp_path / "t.csv").write_text("asset,value\n" + "".join(f"{a},{-1e5 / 3}\n" for a in "ABC"))
    assert main(["forecast", str(desk.file), "--trade", str(tmp_path / "t.csv")]) == 0
    shown = capsys.readouterr().out
    assert "Risk by desk" in shown and "Share" not in shown and "contributes" not in shown


def test_a_stale_price_does_not_silence_a_limit_on_a_closed_desk(tmp_path):
    limits = [{"amount": 1e6, "group": {"desk": "Closed"}}]
    desk = Desk(tmp_path, ON_DESKS).set(portfolio={"limits": limits})
    desk.deliver(desk.prices.assign(B=desk.prices["B"].iloc[:-1]))
    assert "no position has those tags" in desk.forecast().record["failures"]["limits"]


@pytest.mark.parametrize("asset, fault", [("C", "last price"), ("D", "not in the data")])
def test_a_benchmark_needs_prices_as_fresh_as_the_books(desk, asset, fault):
    desk.deliver(desk.prices.assign(C=desk.prices["C"].iloc[:-10]))
    result = desk.set(portfolio={"benchmark": [{"asset": asset, "weight": 1}]}).forecast()
    assert result.exit_code == 3 and var(result) > 0
    assert fault in result.record["failures"][asset]


def test_a_desk_spelt_in_two_ways_is_pointed_out(tmp_path):
    held = [p | {"tags": {"desk": d}} for p, d in zip(POSITIONS, ["Macro", "macro"], strict=True)]
    result = Desk(tmp_path, held).set(portfolio={"group_by": "desk"}).forecast()
    assert "spelt Macro and macro" in said(result)


def test_a_rerun_on_a_mended_or_confirmed_file_is_not_told_to_update_it(desk):
    split = desk.prices.copy()
    split.iloc[-1, 0] /= 2
    desk.deliver(split)
    assert desk.forecast().exit_code == 3
    assert "No new day" not in said(desk.forecast(confirm="A"))
    desk.deliver(desk.prices)
    assert "No new day" not in said(desk.forecast())
    assert "No new day" in said(desk.forecast())
