"""An option is scored on the marks that the user gives."""

import pytest

from tests.jobs.forecast.desk import PUT, QUICK, Desk, put_price, said, total

SHORT = {key: PUT[key] for key in ("asset", "option", "expiry", "rate")} | {"quantity": -10_000}
SHORT["strike"] = 100
LABEL = "A put 100 2023-06-16"


@pytest.fixture
def desk(tmp_path):
    desk = Desk(tmp_path).set(models=QUICK)
    desk.prices["A"] = (100 * desk.prices["A"] / desk.prices["A"].iloc[-10]).round(4)
    desk.deliver(desk.prices)
    return desk


def morning(desk, row, dry_run=False, **keys):
    desk.set(portfolio={"positions": [SHORT | keys]})
    return desk.forecast(row, dry_run=dry_run)


def made(result):
    return total(result.track)["realized_amount"].tolist()


def test_a_short_put_loses_what_its_marks_say(desk):
    morning(desk, -10, price=21.42)
    assert made(morning(desk, -9, dry_run=True, price=84.77)) == pytest.approx([-633_500])
    result = morning(desk, -9, price=84.77)
    assert made(result) == pytest.approx([-633_500]) and total(result.track)["hit"].all()
    assert made(morning(desk, -9, price=24.77)) == pytest.approx([-33_500])
    # A restatement scores the day again, from the stored marks.
    desk.deliver(desk.prices.assign(B=desk.prices["B"] * 2))
    scored = total(desk.history(-9).history)["realized_amount"].dropna()
    assert scored.tolist() == pytest.approx([-33_500])


def test_marks_come_from_an_export_too(desk):
    desk.set(portfolio={"positions": "export.csv"})
    for row, price in [(-10, 21.42), (-9, 84.77)]:
        line = f"A 16JUN23 100 P,-100,{price},{-10_000 * price:.0f}"
        (desk.folder / "export.csv").write_text(f"Symbol,Quantity,Price,Market Value\n{line}\n")
        result = desk.forecast(row)
    assert made(result) == pytest.approx([-633_500])


def test_a_mark_in_another_currency_takes_the_days_rate(desk):
    morning(desk, -10, price=21.42, fx="C", invert_fx=True)
    first, second = desk.prices["C"].iloc[-10:-8]
    expected = -10_000 * (84.77 / second - 21.42 / first)
    assert made(morning(desk, -9, price=84.77, fx="C", invert_fx=True)) == pytest.approx([expected])


def test_a_longer_horizon_takes_the_marks_at_its_ends(desk):
    desk.set(risk={"horizon": 3})
    for row, price in zip(range(-10, -6), [20, 35, 22, 27], strict=True):
        result = morning(desk, row, price=price)
    assert made(result) == pytest.approx([-70_000])


def test_a_new_implied_volatility_is_a_mark_and_no_trade(desk, monkeypatch):
    before = put_price(desk.prices["A"]).iloc[-10]
    monkeypatch.setitem(PUT, "implied_vol", 0.4)
    after = put_price(desk.prices["A"]).iloc[-9]
    morning(desk, -10, implied_vol=0.25)
    result = morning(desk, -9, implied_vol=0.4)
    assert made(result) == pytest.approx([-10_000 * (after - before)])
    causes = total(result.change.assign(position="PORTFOLIO")).set_index("cause")
    assert causes.loc["positions", "VaR_amount_change"] == 0
    assert causes.loc["prices", "VaR_amount_change"] != 0


def test_a_price_that_was_not_updated_is_no_mark_at_either_end(desk):
    prices = put_price(desk.prices["A"])
    morning(desk, -10, price=prices.iloc[-10])
    old = morning(desk, -9, price=prices.iloc[-10])
    assert made(old) == pytest.approx([-10_000 * prices.diff().iloc[-9]]) and LABEL in said(old)
    assert made(morning(desk, -8, price=80))[1] > -50_000
    result = morning(desk, -7, price=70)
    assert made(result)[2] == pytest.approx(100_000) and "your marks" not in said(result)


@pytest.mark.parametrize(("row", "keys"), [(-9, {"strike": 105}), (-7, {})])
def test_the_model_scores_an_option_that_is_gone_or_a_day_that_was_missed(desk, row, keys):
    prices = put_price(desk.prices["A"])
    morning(desk, -10, price=prices.iloc[-10], name="Hedge")
    result = morning(desk, row, price=40, name="Hedge", **keys)
    assert made(result)[0] == pytest.approx(-10_000 * prices.diff().iloc[-9])
    assert "The past P&L of Hedge comes from the model" in said(result)
