"""A bank's file of many desks, against counts made by hand and SciPy's statistics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

DAYS = pd.bdate_range("2023-01-02", periods=300, name="Date")
COUNTS = ["exceptions_99", "exceptions_975", "missing"]


def desk(seed=0, actual=(), hypothetical=(), noise=0.1):
    """P&L within both VaRs but on the days given, which are beyond both."""
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame({"HPL": rng.uniform(-1.5, 1.5, len(DAYS))}, DAYS)
    rows["APL"] = rows["HPL"] + rng.uniform(-0.2, 0.2, len(DAYS))
    rows.loc[DAYS[list(actual)], "APL"] = rows.loc[DAYS[list(hypothetical)], "HPL"] = -4.0
    rows["RTPL"] = rows["HPL"] + rng.normal(0, noise, len(DAYS))
    rows["VaR_975"] = rng.uniform(1.9, 2.1, len(DAYS))
    return rows.assign(VaR_99=1.2 * rows["VaR_975"])


BANK = {
    "Rates": desk(1, actual=range(20), hypothetical=[60, 90]),
    "FX": desk(2, actual=range(60, 66), hypothetical=range(100, 107), noise=0.6),
    "FX Options": desk(3, actual=range(200, 213), noise=2),
}
BANK["Rates"].loc[DAYS[[70, 80, 85]], "APL"] = -2.2
BANK["Rates"].loc[DAYS[[70, 80, 85]], ["VaR_975", "VaR_99"]] = [2.0, 2.4]
RIGHT = {
    "Rates": [2, 3, 0, "green", 1.5, "pass", "green"],
    "FX": [7, 7, 0, "yellow", 1.83, "pass", "amber"],
    "FX Options": [13, 13, 0, "red", 2.0, "fail", "red"],
}


def long(bank=BANK):
    return pd.concat(bank, names=["Desk"]).reset_index()


def wide(bank=BANK):
    return pd.concat([rows.add_prefix(f"{d}_") for d, rows in bank.items()], axis=1).reset_index()


def stacked(bank=BANK):
    return pd.concat(bank, axis=1).reset_index()


def by_level(bank=BANK):
    rows = long(bank).melt(["Desk", "Date", "APL", "HPL", "RTPL"], var_name="Level")
    levels = rows["Level"].map({"VaR_99": 99, "VaR_975": 97.5})
    return rows.assign(Level=levels).rename(columns={"value": "VaR"})


def by_kind(bank=BANK):
    rows = long(bank).melt(["Desk", "Date", "VaR_99", "VaR_975"], var_name="P&L type")
    return rows.rename(columns={"value": "P&L", "VaR_975": "1d var (2.5%)"})


def table(run):
    return run.table("desks").set_index("asset")


def assert_right(run):
    columns = [*COUNTS, "zone", "frtb_multiplier", "frtb_desk", "pla_zone"]
    assert table(run)[columns].T.to_dict("list") == RIGHT
    for name, rows in BANK.items():
        pair = rows["HPL"][-250:], rows["RTPL"][-250:]
        theirs = [stats.spearmanr(*pair).statistic, stats.ks_2samp(*pair).statistic]
        assert list(table(run).loc[name, ["spearman", "ks"]]) == pytest.approx(theirs)


@pytest.mark.parametrize("layout", [long, wide, stacked, by_level, by_kind])
def test_each_layout_gives_the_supervisors_table_and_leads_with_it(evaluate, layout):
    run, text = evaluate(layout().sample(frac=1, random_state=0), report=layout is wide)
    assert_right(run)
    assert text.startswith("Desks that pass the FRTB backtest, to 2024-02-23: 2 of 3.")
    assert "FX Options 13 13 0 red 2.00 fail red" in text
    assert len(run.table("summary")) == 12 and not run.has("ranking")
    if layout is long:
        again, _ = evaluate(run.table("forecasts", asset="FX"))
        assert list(table(again).loc["FX", COUNTS]) == RIGHT["FX"][:3]


def test_kinds_can_be_stated_and_losses_and_spare_columns_are_understood(evaluate):
    frame = long().rename(columns={"APL": "a", "HPL": "b", "RTPL": "c"})
    frame[["a", "b", "c"]] *= -1
    frame = frame.assign(**{"VaR method": "HS", "SVaR_99": 9.0, "VaR_99_10d": 8.0})
    options = ["--pnl=actual=a", "--pnl=hypothetical=b", "--pnl=theoretical=c", "--pnl-sign=loss"]
    run, text = evaluate(frame, *options)
    assert_right(run)
    assert "not tested: 'SVaR_99' and 'VaR_99_10d'" in text


def test_other_labels_do_not_split_or_merge_desks(evaluate):
    frame = long().rename(columns={"Desk": "BookName", "RTPL": "pnl_rt"})
    version = np.where(frame["Date"] < "2023-09", "v1", "v2")
    run, _ = evaluate(frame.assign(Asset=frame["BookName"].str[:2], Level=3, Model=version))
    assert_right(run)
    assert set(table(run)["model"]) == {"v1 and v2"}


def test_figures_that_would_flatter_or_wrong_a_desk_are_doubted(evaluate):
    bank = {
        "Swapped": desk().rename(columns={"VaR_99": "VaR_975", "VaR_975": "VaR_99"}),
        "Thousands": desk().assign(RTPL=lambda rows: rows["RTPL"] / 1000),
        "Filled": desk().assign(RTPL=np.nan),
    }
    bank["Filled"].loc[DAYS[100:109], "VaR_99"] = 999_999
    frame = long(bank)
    run, text = evaluate(frame[~frame["Date"].isin(DAYS[200:220])], code=3)
    assert "Swapped: VaR is mostly lower at the higher level" in text
    assert "Thousands: The risk-theoretical P&L is nowhere near" in text
    assert "Filled: VaR seems to be a placeholder on 9 days" in text
    assert "No desk has a row between 2023-10-06 and 2023-11-06" in text
    assert list(table(run)["pla_zone"]) == ["green", "red", "incomplete"]


def test_var_dated_by_the_day_it_was_made(evaluate):
    names = ["VaR_99", "VaR_975"]
    bank = {name: rows.assign(**rows[names].shift(-1).fillna(99)) for name, rows in BANK.items()}
    run, _ = evaluate(long(bank).sample(frac=1, random_state=0), "--var-dated", "made")
    assert_right(run)
    rows = run.table("forecasts", asset="FX", level=0.99, model="VaR on actual")
    np.testing.assert_allclose(rows["VaR"], BANK["FX"]["VaR_99"][1:])
    assert list(rows["date"]) == list(DAYS[1:]) and not run.has("missing")


@pytest.mark.parametrize("blank", [["VaR_99"], list(BANK["FX"]), None])
def test_four_hits_and_nine_blank_or_deleted_days_are_thirteen_exceptions(evaluate, blank):
    rows = desk(actual=[60, 70, 80, 90])
    rows.loc[DAYS[150:159], blank or []] = np.nan
    frame = long({"Gaps": rows if blank else rows.drop(DAYS[150:159]), "Full": desk()})
    run, _ = evaluate(frame)
    found = table(run).loc["Gaps", ["exceptions_99", "missing", "zone", "frtb_desk"]]
    assert list(found) == [13, 9, "red", "fail"]
    assert run.table("summary")["recent_hits"].max() == 13
    assert set(run.table("missing")["date"]) == set(DAYS[150:159])
    if blank is None or len(blank) > 1:
        run, _ = evaluate(frame, "--skip-holidays")
        assert list(table(run).loc["Gaps", COUNTS]) == [4, 4, 0]


def test_weekends_another_spelling_and_a_day_yet_to_close_are_no_exceptions(evaluate):
    tomorrow = pd.DataFrame({"VaR_99": 2.4, "VaR_975": 2.0}, [DAYS[-1] + pd.offsets.BDay()])
    bank = {name: pd.concat([rows, tomorrow]).asfreq("D") for name, rows in BANK.items()}
    frame = long(bank).rename(columns={"level_1": "Date"})
    frame.loc[200:230, "Desk"] = "RATES"
    run, text = evaluate(frame)
    assert_right(run)
    assert "'RATES' is taken for 'Rates'" in text
    assert "weekends on 120 dates" in text and "2024-02-26, has no P&L yet" in text


def test_desks_that_cannot_be_judged_keep_their_rows(evaluate):
    bank = {
        "Young": desk()[-100:],
        "Young and bad": desk(actual=range(280, 293))[-100:],
        "Thousands": desk().assign(VaR_99=lambda rows: rows["VaR_99"] / 1000),
        "Twice": pd.concat([desk(), desk()[:1]]),
        "Stopped": desk()[:-20],
        "No HPL": desk().assign(HPL=np.nan),
    }
    run, _ = evaluate(long(bank), code=3)
    assert list(table(run)["frtb_desk"]) == ["too_short", "fail", *["untested"] * 2, *["fail"] * 2]
    assert list(table(run)["zone"]) == ["", "red", "", "", "red", "red"]
    assert set(run.record["failures"]) == {"Thousands", "Twice", "No HPL"}


def test_one_level_is_no_pass_and_zeros_are_doubted(evaluate):
    frame = long().drop(columns="VaR_975")
    frame.loc[10:13, "APL"] = 0.0
    run, text = evaluate(frame)
    assert "exactly zero: Rates (4)" in text
    assert list(table(run)["frtb_desk"]) == ["incomplete", "incomplete", "fail"]


def test_a_second_pnl_is_tested_too_and_models_are_ranked_on_one(evaluate):
    frame = BANK["FX"].reset_index().assign(wide_VaR_99=3.0).rename(columns={"APL": "Gross"})
    run, _ = evaluate(frame.drop(columns="VaR_975"), "--pnl", "Gross", "--pnl", "HPL")
    assert (
        run.table("summary")[["pnl", "hits"]].to_numpy().tolist()
        == [
            ["Gross", 6],
            ["HPL", 7],
        ]
        * 2
    )
    assert set(run.table("ranking")["model"]) == {"VaR on hypothetical", "wide_VaR on hypothetical"}


def test_each_var_is_paired_with_its_own_returns(evaluate):
    low, high = [0.004, -0.006, 0.002, -0.003], [0.011, -0.052, 0.02, -0.013]
    frame = pd.DataFrame({"Date": DAYS[:4], "Low_VaR": 0.012, "Low_Return": low})
    run, _ = evaluate(frame.assign(High_VaR=0.04, High_Return=high))
    found = run.table("summary")[["asset", "model", "hits"]].to_numpy().tolist()
    assert found == [["Low", "Low_VaR", 0], ["High", "High_VaR", 1]]


def test_series_show_the_last_years_zone_and_the_p_values_that_were_tested(evaluate):
    rows = desk(actual=range(50, 300, 25))
    early = desk().set_axis(DAYS - pd.Timedelta(weeks=60))
    both = pd.concat([early.set_axis(early.index - pd.Timedelta(weeks=60)), early, rows])
    frame = both[["APL", "VaR_99"]].assign(other_VaR_99=5.0).reset_index()
    run, text = evaluate(frame.rename(columns={"APL": "PnL"}))
    row = run.table("summary").iloc[0]
    assert (row["zone"], row["recent_zone"]) == ("green", "red")
    assert f"pass 10 {row['kupiec_p_finite']:.3f} {row['independence_p_finite']:.3f} red" in text
