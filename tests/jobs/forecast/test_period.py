"""`history --period`, against plain pandas on history.csv and on the daily runs' own tables."""

import shutil

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from garchvar.cli import main
from garchvar.report.findings import findings_of
from garchvar.report.findings.period import _page_names
from garchvar.storage.run import Run
from tests.jobs.forecast.desk import QUICK, Desk, generated_prices, total

ROW = ["position", "model", "side", "level", "horizon"]
POSITIONS = [
    {"asset": "A", "quantity": 1000, "tags": {"desk": "Cash equity"}},
    {"asset": "B", "value": -40_000, "tags": {"desk": "Cash equity"}},
    {"asset": "C", "quantity": 500, "tags": {"desk": "=1+1"}},
]
BOOK = {
    "value": 500_000,
    "currency": "EUR",
    "group_by": ["desk"],
    "factor_classes": {"commodity": ["C"]},
    "stress": [{"name": "Crash", "classes": {"equity": -0.2}}],
}
# The first of them is in May, and the last in July.
DAYS = pd.to_datetime(["2021-05-31", *pd.bdate_range("2021-06-22", "2021-07-01")])
REVISED, VOID, TIGHTENED = DAYS[2], DAYS[4], DAYS[5]


def limits(on_the_book):
    return [
        {"amount": on_the_book},
        {"measure": "CVaR", "share": 0.006},
        {"amount": 1900, "level": 0.95, "group": {"Desk": "cash equity"}},
        {"amount": 1e6, "horizon": 20},
        {"measure": "stress", "amount": 1e4},
    ]


def a_book(folder):
    prices = generated_prices()
    prices.loc["2021-06-24":] *= 0.95
    return Desk(folder, POSITIONS, prices=prices).set(
        models=QUICK,
        portfolio=BOOK | {"limits": limits(1e5)},
        risk={"levels": [0.95, 0.99], "horizon": [1, 2], "paths": 500},
    )


def run_day(desk, day):
    result = desk.forecast(desk.days.get_loc(day), confirm=["*", "positions"])
    return {
        name: getattr(result, name).assign(as_of=day) for name in ("limits", "classes", "stress")
    }


def sized(desk, quantity):
    return desk.set(
        portfolio={"positions": [POSITIONS[0] | {"quantity": quantity}, *POSITIONS[1:]]}
    )


def page_of(result):
    return findings_of(Run.open(result.directory))


def blocks_of(result):
    return {block.name: block for block in page_of(result).blocks if hasattr(block, "name")}


@pytest.fixture(scope="module")
def june(tmp_path_factory):
    """A desk, the tables of each day's run that counts, and the pack for the days run in June."""
    desk, daily = a_book(tmp_path_factory.mktemp("june") / "desk"), {}
    for day in DAYS[1:]:
        if day == REVISED:
            run_day(sized(desk, 100_000), day)
        if day == TIGHTENED:
            desk.set(portfolio={"limits": limits(100)})
        daily[day] = run_day(sized(desk, 1000), day)
    run_day(sized(desk, 10), DAYS[6])  # too late to count
    sized(desk, 1000).history(void=f"{VOID:%Y-%m-%d}", why="Wrong fund")
    counted = [tables for day, tables in daily.items() if day.month == 6 and day != VOID]
    tables = {name: pd.concat(each[name] for each in counted) for name in counted[0]}
    return desk, tables, desk.history(period="2021-06")


def standing(result):
    rows = pd.read_csv(result.directory / "history.csv", parse_dates=["as_of"])
    return rows[rows["standing"] & (rows["as_of"].dt.month == 6)]


def test_each_row_of_the_history_has_its_range_and_hits(june):
    *_, pack = june
    rows, found = standing(pack), pack.period.query("kind != 'class'").set_index(ROW).sort_index()
    each = rows.groupby(ROW)
    assert found.index.equals(each.size().index) and len(found) == 6 * 4
    for how in ("min", "mean", "max", "first", "last"):
        np.testing.assert_allclose(found[f"VaR_{how}"], each["VaR_amount"].agg(how))
    np.testing.assert_allclose(found["CVaR_mean"], each["CVaR_amount"].mean())
    np.testing.assert_allclose(found["share_max"], each["VaR_amount"].max() / 500_000)
    hits = rows[rows["counted"]].groupby(ROW)["hit"].sum()
    assert found["hits"].tolist() == hits.tolist() and hits.sum() > 3
    assert set(found["days"]) == {6} and pack.period["horizon"].dtype == int


def test_classes_and_stress_are_those_of_the_daily_runs(june):
    _, daily, pack = june
    each = daily["classes"].groupby(["class", *ROW[1:]])["VaR_amount"]
    found = pack.period.query("kind == 'class'").sort_values(ROW)
    assert set(found["position"]) == {"factor class: equity", "factor class: commodity"}
    np.testing.assert_allclose(
        found[["VaR_min", "VaR_mean", "VaR_max"]], each.agg(["min", "mean", "max"])
    )
    assert found["hits"].isna().all()
    losses = -daily["stress"].query("position == 'PORTFOLIO'").set_index("scenario")["pnl"]
    expected = losses.groupby("scenario").agg(["min", "mean", "max", "last"])
    found = pack.period_stress.set_index("scenario").filter(like="loss_").sort_index()
    np.testing.assert_allclose(found, expected)


def test_limits_are_those_of_the_daily_runs_as_they_stood(june):
    _, daily, pack = june
    checks = daily["limits"]
    expected = checks.groupby("rule").agg(
        mean=("used", "mean"), peak=("used", "max"), days=("breached", "sum")
    )
    found = pack.period_limits[["used_mean", "used_max", "breaches"]]
    np.testing.assert_allclose(found, expected.sort_values("peak", ascending=False))
    assert expected.loc[1, "days"] == 3, "the limit was tightened with three days to go"
    rows = pack.period.set_index(["position", "level", "horizon"])["breaches"]
    breached = checks[checks["breached"]]
    on_the_book = breached[breached["rule"] <= 2]["as_of"].nunique()
    on_the_desk = (breached["rule"] == 3).sum()
    assert rows[rows > 0].to_dict() == {
        ("PORTFOLIO", 0.99, 1): on_the_book,
        ("desk: Cash equity", 0.95, 1): on_the_desk,
    }
    assert len(blocks_of(pack)["breaches"].frame) == len(breached)


def test_corrections_show_what_changed_and_a_breach_that_was_revised_away(june):
    *_, pack = june
    blocks, every = blocks_of(pack), total(pack.history).query("horizon == 1")
    rows = blocks["corrections"].frame.set_index("as_of")
    assert rows["why"].to_dict() == {
        REVISED: "Other positions",
        VOID: "Wrong fund",
        DAYS[6]: "Other positions",
    }
    assert set(rows["measure"]) == {"1-day 99% VaR"}
    assert rows["standing"].tolist() == [True, False, False]
    then = every.loc[every["as_of"] == REVISED, "VaR_amount"].tolist()
    assert rows.loc[REVISED, ["VaR_before", "VaR"]].tolist() == then
    gone = blocks["other-breaches"].frame.query("as_of == @REVISED and name == '1-day 99% VaR'")
    assert gone[["revision", "amount", "limit"]].to_numpy().tolist() == [[1, then[0], 1e5]]


def test_the_pack_lists_every_exception_and_charts_every_desk_and_horizon(june):
    *_, pack = june
    page, blocks = page_of(pack), blocks_of(pack)
    hits = standing(pack).query("counted and hit == True and asset in ['PORTFOLIO', '(group)']")
    assert sorted(blocks["hits"].frame["loss"]) == pytest.approx(sorted(-hits["realized_amount"]))
    assert page.selection["asset"] == "Portfolio" and len(page.choices["asset"]) == 3
    assert len(blocks["forecasts"].views.items) == 3 * 2 * 2
    mean = total(standing(pack)).query("horizon == 1")["VaR_amount"].mean()
    assert f"1-day 99% VaR averaged EUR {mean:,.0f} ({mean / 5e5:.2%} of net" in page.headline[0]
    assert page.headline[1].startswith("June 2021 is incomplete: no forecast is stored for 15 ")


def test_the_page_has_plain_names_and_one_colour_for_each(june):
    blocks = blocks_of(june[2])
    assert set(blocks["by-group"].frame["asset"]) == {"Portfolio", "Cash equity", "=1+1"}
    assert set(blocks["by-class"].frame["asset"]) == {"Equity", "Commodity"}
    assert set(blocks["hits"].frame["asset"]) <= {"Portfolio", "Cash equity", "=1+1"}
    page = page_of(june[2])
    # Each desk is the larger one at some horizon.
    is_raised = page.days.eval("asset == '=1+1' and horizon == 2")
    page.days.loc[is_raised, "VaR"] *= 100
    (figure,) = (block for block in page.blocks if getattr(block, "name", "") == "var-group")
    traces = [trace for chart in figure.views.items.values() for trace in chart["data"]]
    assert len(traces) == 8 and len({(t["name"], t["line"]["color"]) for t in traces}) == 2


@pytest.mark.parametrize("groups", [["desk: Rates", "type: Rates"], ["desk: Portfolio"]])
def test_groups_keep_their_tags_where_a_name_would_be_ambiguous(groups):
    rows = pd.DataFrame({"position": groups, "kind": "group"})
    assert list(_page_names(rows).values()) == groups


def test_a_change_of_level_and_a_closed_desk_leave_nothing_out_and_nothing_stale(tmp_path):
    desk = a_book(tmp_path / "desk").set(risk={"levels": [0.99], "horizon": 1})
    desk.set(portfolio={"positions": POSITIONS[::2], "limits": limits(1e5)[2:3]})
    run_day(desk, DAYS[2])  # the day before a fall of 5%
    desk.set(risk={"levels": [0.975]}, portfolio={"positions": POSITIONS[2:], "limits": []})
    run_day(desk, DAYS[3])
    pack = desk.history(period="2021-06")
    now, missing, quiet, before, fall, *_ = page_of(pack).headline
    assert "1-day 97.5% VaR averaged" in now and "ended at" in now and "incomplete" in missing
    assert "the portfolio had none in 1 scored forecast" in quiet
    old = total(pack.history)
    assert f"99% VaR averaged EUR {old['VaR_amount'].item():,.0f}" in before
    assert "ended at" not in before and old["hit"].item()
    assert fall.startswith("Losses greater than 1-day 99% VaR: the portfolio had 1 in 1 scored")
    ended = pack.period.query("kind == 'group'").dropna(subset="VaR_last")
    assert ended["position"].tolist() == ["desk: =1+1"]
    assert pack.period_limits["used_last"].isna().tolist() == [True]


def test_the_pack_is_redrawn_from_its_folder_alone(june, tmp_path):
    folder = shutil.copytree(june[2].directory, tmp_path / "pack")
    for target in ("pack.html", "pack.xlsx"):
        assert main(["report", str(folder), "--out", str(tmp_path / target), "-q"]) == 0
    assert "<h1>Risk report for June 2021" in (tmp_path / "pack.html").read_text("utf-8")
    assert june[2].plot(level=0.95).data[0].name == "VaR"


@pytest.fixture
def copy(june, tmp_path):
    """The same desk and history in a folder of its own."""
    desk = a_book(tmp_path / "desk")
    shutil.copy(june[0].store, desk.store)
    return desk


@pytest.fixture(scope="module")
def usual(june):
    """The same history's report without a period."""
    return june[0].set(output={"directory": "usual"}).history()


def test_a_quarter_and_a_year_and_the_usual_files(copy, usual, tmp_path):
    quarter = copy.history(period="2021q2")
    assert main(["history", str(copy.file), "--period=2021", "-q", f"--out={tmp_path / 'y'}"]) == 0
    year = Run.open(tmp_path / "y")
    assert (set(quarter.period["days"]), set(year.table("period")["days"])) == ({6}, {7})
    assert findings_of(year).headline[1].startswith("2021 is incomplete: no forecast is stored")
    for name in usual.record["tables"]:
        pd.testing.assert_frame_equal(year.table(name), getattr(usual, name))


@pytest.mark.parametrize(
    "period", ["2021-13", "May", "2021-06-22", "2021Q5", "", "2021-05", "1999"]
)
def test_a_bad_or_empty_period_names_the_days_that_are_held(copy, period):
    with pytest.raises(gv.ConfigError, match=r"2021-06-22 to 2021-07-01.*2021-07, 2021Q3 or 2021"):
        copy.history(period=period)


def test_days_of_an_earlier_release_are_rechecked_where_that_is_exact(june, copy):
    copy.query("DROP TABLE attachments")
    pack = copy.history(period="2021-06")
    old, new = (each.period_limits.set_index("name") for each in (pack, june[2]))
    unknown = ["20-day 99% VaR", "Worst stress loss"]
    pd.testing.assert_frame_equal(old.drop(unknown), new.drop(unknown))
    assert old.loc[unknown, ["days", "unchecked"]].to_numpy().tolist() == [[0, 6]] * 2
    said = " ".join(page_of(pack).headline)
    assert "no risk by class of factor for 6 of the 6 days" in said
    assert "no stress losses for 6 of the 6" in said and "On 6 days a limit could not be" in said


def test_a_period_that_spans_an_upgrade_counts_the_days_that_lack_figures(copy):
    first = "SELECT id FROM editions WHERE as_of < '2021-06-24'"
    copy.query(f"DELETE FROM attachments WHERE edition IN ({first})")
    pack = copy.history(period="2021-06")
    assert (
        set(pack.period.query("kind == 'class'")["days"]) == set(pack.period_stress["days"]) == {4}
    )
    assert "no stress losses for 2 of the 6 days" in " ".join(page_of(pack).headline)


def test_a_filled_in_day_keeps_what_its_own_run_would_have(june, tmp_path):
    desk = a_book(tmp_path / "desk")
    for day in DAYS[[1, 3]]:
        run_day(desk, day)
    pack = desk.history(period="2021-06")
    for name, column in [("period_checks", "amount"), ("period_days", "VaR")]:
        ours, theirs = (getattr(p, name).query("as_of == @REVISED") for p in (pack, june[2]))
        np.testing.assert_allclose(ours[column], theirs[column][: len(ours)])
    assert set(pack.period_stress["days"]) == {3}
    assert set(pack.corrections["correction"]) == {"filled"}


def test_other_stress_tests_make_no_revision_and_count_until_the_next_day(tmp_path):
    desk = a_book(tmp_path / "desk").set(risk={"horizon": 1})

    def stressed(day, shock):
        desk.set(portfolio={"stress": [{"name": "Crash", "classes": {"equity": shock}}]})
        return -run_day(desk, day)["stress"]["pnl"].iloc[0]

    stressed(DAYS[1], -0.9)
    losses = [stressed(DAYS[1], -0.01), stressed(DAYS[2], -0.02)]
    stressed(DAYS[1], -0.5)
    pack = desk.history(period="2021-06")
    assert pack.revisions["revision"].max() == 1
    crash = pack.period_stress.set_index("scenario").loc["Crash"]
    assert crash[["loss_min", "loss_max"]].tolist() == losses
    gone = pack.period_checks.query("not standing")
    assert gone["name"].tolist() == ["Worst stress loss"]


def test_a_run_at_another_horizon_does_not_replace_the_days_limits(june, copy):
    before = june[2].period_limits
    run_day(sized(copy, 1).set(risk={"horizon": 3}), DAYS[1])
    copy.set(risk={"horizon": [1, 2]})
    pd.testing.assert_frame_equal(copy.history(period="2021-06").period_limits, before)


def test_without_a_book_a_whole_month_is_in_returns_and_a_holiday_is_not_missed(tmp_path):
    prices = generated_prices().drop(pd.Timestamp("2021-05-31"))
    desk = Desk(tmp_path, None, prices=prices).set(models=QUICK)
    desk.set(data={"assets": ["A"]})
    for day in ("2021-05-03", "2021-06-01"):
        desk.forecast(desk.days.get_loc(day))
    # A portfolio that comes later does not change the month's pack.
    desk.set(portfolio={"positions": POSITIONS[:1]}).forecast(desk.days.get_loc("2021-06-02"))
    (desk.folder / "prices.csv").unlink()
    pack = desk.set(output={"report": True}).history(period="2021-05")
    rows = pack.history.query("as_of < '2021-06-01'").groupby(ROW)["VaR"]
    np.testing.assert_allclose(pack.period.sort_values(ROW)["VaR_mean"], rows.mean())
    assert set(pack.period["days"]) == {20} and set(pack.period["breaches"]) == {0}
    assert page_of(pack).headline[0].startswith("Losses greater than 1-day 99% VaR: the assets had")


def test_the_plain_history_has_every_desk_horizon_and_exception(usual):
    page, blocks = page_of(usual), blocks_of(usual)
    assert len(page.choices["asset"]) == 3 and page.choices["horizon"] == ["1 day", "2 days"]
    for name in ("forecasts", "issued", "tests"):
        assert len(blocks[name].views.items) == 3 * 2 * 2
    hits = usual.history.query("counted and hit and asset in ['PORTFOLIO', '(group)']")
    assert len(blocks["hits"].frame) == len(hits) > 2
    assert "EUR" in [one.subtitle for one in blocks["hits"].page_columns]


def test_a_hit_before_the_days_tested_is_marked_apart(copy, monkeypatch):
    monkeypatch.setattr("garchvar.jobs.shared.track_record.YEAR", 1)
    result = copy.history()
    every = result.history.query(
        "position == 'desk: =1+1' and level == 0.95 and counted and horizon == 1"
    )["hit"]
    recent, earlier = every.tail(1).sum(), every.iloc[:-1].sum()
    key = "desk: =1+1", "ewma-normal", "long", "95%", "1 day"
    names = [trace["name"] for trace in blocks_of(result)["forecasts"].views.items[key]["data"]]
    assert earlier and names[-2:] == [
        f"Hits before the days tested ({earlier})",
        f"Hits ({recent})",
    ]


@pytest.mark.parametrize(("crashes", "verdict"), [(1, "too_short"), (2, "too_short"), (4, "fail")])
def test_a_young_history_fails_only_if_later_days_could_not_clear_it(tmp_path, crashes, verdict):
    prices = generated_prices()
    for day in range(crashes):
        prices.iloc[301 + day :] *= 0.8 ** (day + 1)
    desk = Desk(tmp_path, POSITIONS[:1], prices=prices).set(models=QUICK, risk={"levels": [0.99]})
    for row in (300, 300 + crashes):
        desk.forecast(row, confirm="*")
    row = desk.history(300 + crashes).summary.iloc[0]
    assert (row["hits"], row["observations"], row["verdict"]) == (crashes, crashes, verdict)
    assert row["cvar_verdict"] == verdict


def test_a_new_model_and_a_voided_hit_are_told_in_the_headline(tmp_path):
    prices = generated_prices()
    prices.loc[DAYS[3] :] *= 0.9
    desk = Desk(tmp_path, POSITIONS[:1], prices=prices).set(models=[QUICK[0] | {"name": "old"}])
    desk.forecast(desk.days.get_loc(DAYS[1]))
    desk.set(models=QUICK).forecast(desk.days.get_loc(DAYS[4]))
    desk.history(void=f"{DAYS[2]:%Y-%m-%d}", why="Inconvenient")
    said = " ".join(page_of(desk.history(period="2021-06")).headline)
    assert "Over 2 of the 3 days in June 2021, the portfolio's 1-day 99% VaR (ewma-normal)" in said
    assert "Over 1 of the 3 days in June 2021, the portfolio's 1-day 99% VaR (old)" in said
    assert "On 1 day the loss exceeded the VaR of a forecast that was voided." in said


def test_a_currency_that_only_the_positions_state_is_kept_with_the_history(tmp_path):
    prices = generated_prices().assign(EURUSD=lambda table: 1.19 * table["C"] / table["C"].iloc[-1])
    desk = Desk(tmp_path, [POSITIONS[0] | {"currency": "EUR", "fx": "EURUSD"}], prices=prices)
    recommended = [{"volatility": "blend", "distribution": "gpd"}]
    stated = desk.set(models=recommended).forecast(desk.days.get_loc(DAYS[-2])).record["daily"]
    # Nor does a later change of currency reach back into June.
    desk.set(models=QUICK, portfolio={"positions": POSITIONS[:1], "currency": "EUR"})
    desk.forecast(desk.days.get_loc(DAYS[-1]))
    assert page_of(desk.history(period="2021-06")).currency == stated["currency"] == "USD"


def test_each_model_and_side_has_its_own_use_of_two_limits_on_one_figure(tmp_path):
    own = [{"amount": 100}, {"amount": 1e6}, {"measure": "stress", "amount": 1}]
    # On the first day that is filled in, this replay has not yet begun.
    stress = [*BOOK["stress"], {"name": "Just now", "start": "2021-06-24", "end": "2021-06-25"}]
    desk = a_book(tmp_path / "desk").set(
        models=[*QUICK, QUICK[0] | {"name": "twin"}],
        risk={"sides": ["long", "short"], "horizon": 1, "levels": [0.99]},
        portfolio={"limits": own},
    )
    run_day(desk, DAYS[1])
    run_day(desk.set(portfolio={"stress": stress}), DAYS[4])
    pack = desk.set(output={"report": True}).history(period="2021-06")
    found = pack.period_limits.groupby("name")["breaches"].agg(list).to_dict()
    assert found == {
        "1-day 99% VaR": [4] * 4,
        "1-day 99% VaR (2)": [0] * 4,
        "Worst stress loss": [2],
    }
    assert total(pack.period)["breaches"].tolist() == [4] * 4
    said = " ".join(page_of(pack).headline)
    assert "no stress losses for 2 of the 4 days" in said and "On 2 days a limit could not" in said


def test_a_period_in_which_the_book_never_had_a_figure_says_so(tmp_path):
    desk = a_book(tmp_path / "desk").set(output={"report": True})
    desk.set(portfolio={"positions": [*POSITIONS, {"asset": "GONE", "quantity": 1}]}).forecast()
    pack = desk.history(period="2021")
    assert total(pack.period)[["days", "unchecked"]].iloc[0].tolist() == [0, 1]
    said = " ".join(page_of(pack).headline)
    assert "averaged" not in said and "On 1 day some figures were missing" in said
