import numpy as np
import pandas as pd
import pytest
from scipy import stats

import garchvar as gv
from garchvar.statistics.basel import rolling_exceptions, zone, zone_limits
from garchvar.statistics.desks import attribution, pla_zone
from garchvar.statistics.series import split
from tests.statistics.samples import forecasts, outcomes


@pytest.mark.parametrize(
    ("hits", "colour", "basel", "frtb"),
    [
        (0, "green", 3, 1.5),
        (4, "green", 3, 1.5),
        (5, "yellow", 3.4, 1.7),
        (6, "yellow", 3.5, 1.76),
        (7, "yellow", 3.65, 1.83),
        (8, "yellow", 3.75, 1.88),
        (9, "yellow", 3.85, 1.92),
        (10, "red", 4, 2),
        (40, "red", 4, 2),
    ],
)
def test_the_published_table(hits, colour, basel, frtb):
    row = gv.evaluate(outcomes(250, range(hits)), 1.0)
    assert (row["zone"], row["recent_zone"]) == (colour, colour)
    assert (row["basel_multiplier"], row["frtb_multiplier"]) == (basel, frtb)


@pytest.mark.parametrize(("level", "most"), [(0.99, 12), (0.975, 30)])
def test_desk_limits(level, most):
    assert gv.evaluate(outcomes(250, range(most)), 1.0, level)["frtb_desk"] == "pass"
    assert gv.evaluate(outcomes(250, range(most + 1)), 1.0, level)["frtb_desk"] == "fail"


@pytest.mark.parametrize(
    ("days", "level", "horizon"), [(249, 0.99, 1), (250, 0.95, 1), (250, 0.99, 10)]
)
def test_multipliers_are_blank_where_the_rules_do_not_apply(days, level, horizon):
    row = gv.evaluate(outcomes(days, [3]), 1.0, level, horizon=horizon)
    assert row[["basel_multiplier", "frtb_multiplier"]].isna().all()
    assert row["frtb_desk"] == ""


def test_the_zone_is_of_the_whole_sample_and_the_multiplier_of_its_last_year():
    row = gv.evaluate(outcomes(1000, range(40)), 1.0)
    assert (row["zone"], row["recent_zone"], row["basel_multiplier"]) == ("red", "green", 3)


@pytest.mark.parametrize(("days", "level"), [(3, 0.99), (100, 0.999), (500, 0.99), (300, 0.95)])
def test_zones_agree_with_arch(days, level):
    arch = pytest.importorskip("arch.univariate.backtest")
    for hits in range(min(days, zone_limits(days, level)[1] + 1) + 1):
        theirs = arch.traffic_light(outcomes(days, range(hits)), np.ones(days), 1 - level, days)
        assert zone(hits, days, level) == theirs.zone


def test_zones_through_time_count_the_trailing_year():
    table = forecasts(600, scale=0.8)
    expected = (-table["realized"] > table["VaR"]).rolling(250).sum().dropna()
    assert list(rolling_exceptions(*split(table))) == list(expected)
    assert not len(rolling_exceptions(*split(table[:249])))


@pytest.mark.parametrize("first_blank", [0, 100, 241])
@pytest.mark.parametrize("blank", ["realized", "VaR"])
def test_a_blank_day_is_an_exception(first_blank, blank):
    given = {"realized": outcomes(250, [20, 40, 60, 80]), "VaR": np.ones(250)}
    given[blank][first_blank : first_blank + 9] = np.nan
    with pytest.warns(gv.GarchvarWarning, match="count as exceptions in the zones: 9"):
        row = gv.evaluate(**given)
    assert row[["hits", "recent_hits", "recent_missing"]].tolist() == [4, 13, 9]
    assert row[["zone", "recent_zone", "frtb_desk"]].tolist() == ["red", "red", "fail"]


def test_the_warm_up_of_a_rolling_var_is_no_exception():
    with pytest.warns(gv.GarchvarWarning, match="left out"):
        row = gv.evaluate(outcomes(600, [400]), np.where(np.arange(600) < 250, np.nan, 1))
    assert row[["zone", "recent_hits", "recent_missing"]].tolist() == ["green", 1, 0]


def test_a_day_that_var_lacks_is_as_a_blank():
    realized = pd.Series(outcomes(260, [50]), pd.bdate_range("2020-01-01", periods=260))
    with pytest.warns(gv.GarchvarWarning):
        row = gv.evaluate(realized, pd.Series(1.0, realized.index.delete(range(45, 54))))
    assert row[["hits", "recent_hits", "recent_zone"]].tolist() == [0, 9, "yellow"]


@pytest.mark.parametrize(
    ("spearman", "ks", "zone"),
    [
        (0.801, 0.088, "green"),
        (0.80, 0.0, "amber"),
        (1.0, 0.09, "amber"),
        (0.70, 30 / 250, "amber"),
        (0.699, 0.0, "red"),
        (1.0, 31 / 250, "red"),
        (np.nan, 0.0, "red"),
    ],
)
def test_the_published_thresholds(spearman, ks, zone):
    assert pla_zone(spearman, ks) == zone


@pytest.mark.parametrize("seed", range(5))
def test_the_statistics_are_scipys_with_ties_and_blanks(seed):
    rng = np.random.default_rng(seed)
    first = rng.standard_t(4, 250).round(1)
    second = (first + rng.normal(0.1, 0.5, 250)).round(1)
    found = attribution(np.where(np.arange(250) < seed, np.nan, first), second)
    first, second = first[seed:], second[seed:]
    assert found["spearman"] == pytest.approx(stats.spearmanr(first, second).statistic)
    assert found["ks"] == pytest.approx(stats.ks_2samp(first, second).statistic)


def test_blanking_the_worst_days_never_improves_the_zone():
    rng, tempted = np.random.default_rng(0), 0
    order = ["green", "amber", "red"]
    for _ in range(100):
        first = rng.standard_normal(250)
        second = first + rng.normal(rng.uniform(0, 0.3), rng.uniform(0.3, 1.2), 250)
        whole = attribution(first, second)["pla_zone"]
        second[np.argsort(-np.abs(first - second))[: rng.integers(1, 15)]] = np.nan
        found = attribution(first, second)
        tempted += order.index(pla_zone(found["spearman"], found["ks"])) < order.index(whole)
        assert found["pla_zone"] in ("incomplete", *order[order.index(whole) :])
    assert tempted > 10


def test_a_blank_day_that_cannot_matter_leaves_the_zone():
    first = np.arange(250.0)
    assert attribution(first, np.append(first[:-1], np.nan))["pla_zone"] == "green"
