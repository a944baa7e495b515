"""Groups, limits, a trade and the change explained, each against a run that asks only that."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from garchvar.cli import main
from tests.jobs.forecast.desk import PUT, Desk, generated_prices, said, total

pytestmark = pytest.mark.filterwarnings("ignore::garchvar.GarchvarWarning")

TAGGED = [
    {"asset": "A", "quantity": 1000, "tags": {"desk": "Equity", "sector": "Tech"}},
    {"asset": "B", "value": -40_000, "tags": {"desk": "Equity", "sector": "Banks"}},
    {"asset": "A", "quantity": -300, "tags": {"desk": "Macro", "sector": "Tech"}},
    {"asset": "C", "value": 60_000, "tags": {"desk": "Macro"}},
    {"type": "cash", "value": 50_000, "tags": {"desk": "Treasury"}},
]
AMOUNTS = ["VaR_amount", "CVaR_amount"]


def desk_of(folder, positions=TAGGED, **portfolio):
    return Desk(folder, positions).set(portfolio=portfolio, risk={"levels": [0.99]})


def var(result):
    return total(result.forecast)["VaR_amount"].item()


def causes(result):
    return result.change.query("level == 0.99").set_index("cause")["VaR_amount_change"]


@pytest.mark.parametrize("method, horizon", [("filtered", 1), ("dcc", 3), ("aggregate", 1)])
def test_groups_add_up_and_each_alone_is_its_own_run(tmp_path, method, horizon):
    risk = {"horizon": horizon, "paths": 1000}
    result = desk_of(tmp_path, group_by=["desk", "Sector"], method=method).set(risk=risk).forecast()
    whole = total(result.forecast).iloc[0]
    assert len(result.forecast) == len(TAGGED) + 1
    for tag, groups in result.groups.groupby("group_by"):
        sums = groups[["component_VaR", "component_CVaR", "value"]].sum().tolist()
        assert sums == pytest.approx(whole[[*AMOUNTS, "value"]].tolist())
        for group in groups.itertuples():
            held = [p for p in TAGGED if p["tags"].get(tag.lower(), "(none)") == group.group]
            own = desk_of(tmp_path / f"{tag}{group.Index}", held, method=method).set(risk=risk)
            alone = total(own.forecast().forecast).iloc[0]
            assert [group.VaR_amount, group.CVaR_amount] == pytest.approx(alone[AMOUNTS].tolist())


def test_a_group_has_the_track_record_of_its_own_run(tmp_path):
    risk = {"levels": [0.6]}
    whole = desk_of(tmp_path, group_by="desk").set(risk=risk)
    macro = desk_of(tmp_path / "macro", TAGGED[2:4]).set(risk=risk)
    (_, groups), (_, own) = ([each.forecast(row) for row in (-21, -1)] for each in (whole, macro))
    record = ["observations", "hits"]
    expected = own.track_summary[record].iloc[0].tolist()
    assert groups.groups.set_index("group").loc["Macro", record].tolist() == expected
    assert expected[0] == 20 and expected[1] > 2
    assert groups.track_summary["position"].tolist() == ["PORTFOLIO"]


def test_a_files_columns_are_tags_and_a_misspelt_one_is_refused(tmp_path):
    (tmp_path / "book.csv").write_text("Ticker,Qty,Desk\nA,10,=X\nB,20,007\nC,5,\n")
    desk = desk_of(tmp_path, "book.csv", group_by=["desk", "type"])
    result = desk.forecast()
    assert result.groups["group"].tolist() == ["(none)", "007", "=X", "share"]
    assert "Desk" not in said(result)
    with pytest.raises(gv.ConfigError, match="Did you mean 'Desk'"):
        desk.set(portfolio={"group_by": "dessk"}).forecast()


def test_marginal_var_is_what_a_little_more_adds(tmp_path):
    held = [{"asset": "A", "value": 1e5}, {"asset": "B", "value": -4e4}]
    settings = {"models": [{"volatility": "constant", "distribution": "normal"}]}
    before = desk_of(tmp_path, held, method="aggregate").set(**settings).forecast()
    for row in (0, 1):
        more = [each | {"value": each["value"] + 100 * (n == row)} for n, each in enumerate(held)]
        after = desk_of(tmp_path / str(row), more, method="aggregate").set(**settings).forecast()
        marginal = before.forecast["marginal_VaR"][row + 1]
        assert marginal == pytest.approx((var(after) - var(before)) / 100, abs=0.002)


def test_each_limit_gets_the_figure_that_it_needs(tmp_path):
    limits = [
        {"measure": "VaR", "share": 0.2, "level": 0.975, "horizon": 5},
        {"measure": "CVaR", "amount": 10, "group": {"desk": "macro"}},
        {"times_benchmark": 2, "horizon": 5, "level": 0.975},
    ]
    benchmark = [{"asset": "B", "weight": 1}]
    result = desk_of(tmp_path, limits=limits, benchmark=benchmark).forecast()
    net, far = total(result.forecast)["value"].item(), {"levels": [0.975], "horizon": 5}
    book = desk_of(tmp_path / "far").set(risk=far).forecast().forecast.iloc[0]
    macro = desk_of(tmp_path / "macro", TAGGED[2:4]).forecast().forecast.iloc[0]
    index = (
        desk_of(tmp_path / "index", benchmark, value=net).set(risk=far).forecast().forecast.iloc[0]
    )
    amounts = [book["VaR_amount"], macro["CVaR_amount"], book["VaR_amount"]]
    assert result.limits["amount"].tolist() == pytest.approx(amounts)
    assert result.limits["limit"].tolist() == pytest.approx(
        [0.2 * net, 10, 2 * index["VaR_amount"]]
    )
    assert result.limits["breached"].tolist() == [False, True, False]
    assert result.exit_code == 4
    assert "CVaR limit of 10.00 for desk macro is breached" in said(result)


def test_a_stress_limit_is_on_the_worst_scenario(tmp_path):
    stress = [{"name": str(n), "shocks": {"A": -n / 10}, "others": "still"} for n in (1, 3)]
    limits = [{"measure": "stress", "share": 0.25}, {"measure": "stress", "amount": 1e6}]
    limits[1]["group"] = {"desk": "Equity"}
    desk = desk_of(tmp_path, stress=stress, limits=limits, value=1e4)
    result, price = desk.forecast(), desk.prices["A"].iloc[-1]
    assert result.limits["amount"].tolist() == pytest.approx([210 * price, 300 * price])
    assert result.limits["breached"].tolist() == [True, False]


@pytest.mark.parametrize(
    "portfolio, cure",
    [
        ({"limits": [{"amount": 5, "group": {"desk": "Macor"}}]}, "no position has those tags"),
        ({"limits": [{"share": 0.2}], "positions": TAGGED[1:2]}, "portfolio.value"),
        (
            {"limits": [{"times_benchmark": 2}], "benchmark": [{"asset": "X", "weight": 1}]},
            "benchmark",
        ),
    ],
)
def test_a_limit_that_cannot_be_checked_does_not_pass(tmp_path, portfolio, cure):
    result = desk_of(tmp_path).set(portfolio=portfolio).forecast()
    assert result.exit_code == 3
    assert cure in result.record["failures"]["limits"]


@pytest.mark.parametrize(
    "limit, words",
    [
        ({"share": 20}, "write 0.2"),
        ({}, "exactly one of"),
        ({"times_benchmark": 2}, "add the benchmark"),
    ],
)
def test_a_bad_limit_is_refused(tmp_path, limit, words):
    with pytest.raises(gv.ConfigError, match=words):
        desk_of(tmp_path, limits=[limit]).forecast()


def test_a_limit_keeps_its_horizon_and_level_when_a_run_sets_others(tmp_path):
    desk = desk_of(tmp_path, limits={"VaR": 1e6})
    one_day = var(desk.forecast())
    main(["forecast", str(desk.file), "--set", "risk.horizon=20", "--set", "risk.levels=0.9"])
    limits = pd.read_csv(tmp_path / "runs" / "desk" / "limits.csv")
    assert limits[["level", "horizon", "amount"]].iloc[0].tolist() == pytest.approx(
        [0.99, 1, one_day]
    )


def test_several_horizons_are_each_their_own_run(tmp_path):
    both = desk_of(tmp_path).set(risk={"horizon": [1, 5]}).forecast().forecast
    for horizon in (1, 5):
        own = desk_of(tmp_path / str(horizon)).set(risk={"horizon": horizon}).forecast().forecast
        assert (
            both.query(f"horizon == {horizon}")["VaR_amount"].tolist() == own["VaR_amount"].tolist()
        )


def test_a_trade_is_a_dry_run_of_the_larger_book(tmp_path, capsys):
    desk = desk_of(tmp_path, group_by="desk", limits={"VaR": 5000})
    before, stored = var(desk.forecast()), desk.store.read_bytes()
    (tmp_path / "trade.csv").write_text("asset,quantity,desk\nB,4000,Macro\n")
    added = {"asset": "B", "quantity": 4000, "tags": {"desk": "Macro"}}
    larger = desk_of(tmp_path / "larger", [*TAGGED, added], group_by="desk").forecast()
    result = gv.forecast(desk.file, trade=tmp_path / "trade.csv")
    assert result.forecast["VaR_amount"].tolist() == larger.forecast["VaR_amount"].tolist()
    assert result.groups["VaR_amount"].tolist() == larger.groups["VaR_amount"].tolist()
    assert result.trade[["VaR_amount_before", "VaR_amount"]].iloc[0].tolist() == [
        before,
        var(larger),
    ]
    assert result.limits[["breached_before", "breached"]].iloc[0].tolist() == [False, True]
    assert main(["forecast", str(desk.file), "--trade", str(tmp_path / "trade.csv")]) == 4
    assert f"from {before:,.0f} to {var(larger):,.0f}" in " ".join(capsys.readouterr().out.split())
    assert desk.store.read_bytes() == stored


def test_an_ordinary_day_is_volatility_and_prices(tmp_path):
    desk = Desk(tmp_path, [*TAGGED, PUT])
    desk.forecast(-2)
    today = desk.forecast()
    sums = today.change.groupby("level")["VaR_amount_change"].sum()
    assert sums.tolist() == pytest.approx(
        today.forecast["VaR_amount_change"][:2].tolist(), abs=1e-9
    )
    assert (causes(today) != 0).to_dict() == {
        **dict.fromkeys(["restatement", "settings", "positions"], False),
        **dict.fromkeys(["volatility", "prices"], True),
    }


def test_prices_scale_one_asset_and_a_constant_amount_has_none(tmp_path):
    desk = desk_of(tmp_path, TAGGED[:1])
    desk.forecast(-2)
    today, (then, now) = desk.forecast(), desk.prices["A"].iloc[-2:]
    assert causes(today)["prices"] == pytest.approx(var(today) * (1 - then / now))
    desk = desk_of(tmp_path / "amount", TAGGED[3:4])
    desk.forecast(-2)
    assert causes(desk.forecast())["prices"] == pytest.approx(0, abs=1e-9)


def test_each_cause_is_the_gap_between_two_runs(tmp_path, capsys):
    def fresh(name, positions, prices, window, row):
        desk = Desk(tmp_path / name, positions, prices=prices)
        return var(desk.set(rolling={"window": window}).forecast(row))

    desk, traded = Desk(tmp_path, TAGGED), [*TAGGED[1:], {"asset": "B", "value": 9e4}]
    restated, first = desk.prices.copy(), var(desk.forecast(-3))
    restated.iloc[-4, 0] *= 0.96
    desk.deliver(restated)
    today = desk.set(rolling={"window": 300}, portfolio={"positions": traded}).forecast()
    steps = [
        fresh("a", TAGGED, restated, 250, -3),
        fresh("b", TAGGED, restated, 300, -3),
        fresh("c", TAGGED, restated, 300, -1),
    ]
    found = causes(today)
    gaps = [found["restatement"], found["settings"], found[["volatility", "prices"]].sum()]
    assert [*gaps, found["positions"]] == pytest.approx(np.diff([first, *steps, var(today)]))
    assert f"restated data {found['restatement']:+,.0f}" in repr(today)


def test_a_sold_asset_that_left_the_data_is_a_change_of_positions(tmp_path):
    desk = desk_of(tmp_path)
    first, kept = var(desk.forecast(-2)), [p for p in TAGGED if p.get("asset") != "C"]
    desk.deliver(desk.prices[["A", "B"]])
    found = causes(desk.set(portfolio={"positions": kept}).forecast())
    assert found["positions"] == pytest.approx(
        var(desk_of(tmp_path / "kept", kept).forecast(-2)) - first
    )
    assert found["restatement"] == 0


def test_an_options_new_price_is_no_trade(tmp_path):
    prices = generated_prices()
    put = PUT | {"implied_vol": None, "strike": round(prices["A"].iloc[-1]), "price": 9}
    desk = desk_of(tmp_path, [TAGGED[0], put])
    desk.forecast(-2)
    found = causes(desk.set(portfolio={"positions": [TAGGED[0], put | {"price": 12}]}).forecast())
    assert found["positions"] == 0 != found["prices"]


@pytest.mark.parametrize("header, rows", [(",Desk", [",Equity", ",Macro"]), ("", ["", ""])])
def test_positions_are_matched_by_what_they_are(tmp_path, header, rows):
    lines = [f"A,1000{rows[0]}", f"A,-300{rows[1]}", f"B,500{rows[0]}"]
    changes = []
    for name, order in (("same", lines), ("reordered", lines[::-1])):
        desk = desk_of(tmp_path / name, "book.csv")
        for row, today in ((-2, lines), (-1, order)):
            (desk.folder / "book.csv").write_text("\n".join([f"asset,quantity{header}", *today]))
            table = desk.forecast(row).forecast
        changes.append(table.sort_values("value")["VaR_amount_change"].tolist())
    assert changes[1] == pytest.approx(changes[0])
    assert not np.isnan(changes).any()


def test_the_funds_config_runs_within_a_screen(tmp_path, capsys):
    shutil.copytree(Path(__file__).parents[3] / "configs", tmp_path / "configs")
    more = ["--set", "portfolio.stressed_var=true", "--set", "risk.levels=[0.95, 0.975, 0.99]"]
    assert main(["forecast", str(tmp_path / "configs" / "fund-limits.yaml"), *more]) == 0
    printed = capsys.readouterr()
    assert "Warning" not in printed.err
    assert len(printed.out.splitlines()) <= 45
