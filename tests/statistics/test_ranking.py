import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import garchvar as gv
from garchvar.statistics.evaluation import summarise
from garchvar.statistics.ranking import rank_assets
from tests.statistics.samples import forecasts

pytestmark = pytest.mark.filterwarnings("error")
SCALES = {"low": 0.6, "true": 1.0, "high": 1.7}


def contest(asset="A", seed=0, days=1000, scales=SCALES):
    return pd.concat([forecasts(days, seed, s, 0.95, asset, name) for name, s in scales.items()])


def rank(table):
    return rank_assets([(table, False)])


def pooled(*tables):
    ranking = rank_assets((table, True) for table in tables)
    return ranking[ranking["asset"] == "ALL"].reset_index(drop=True)


def test_the_true_model_wins_by_every_loss_and_stands_alone():
    table = rank(contest()).set_index("model")
    assert list(table["rank"]) == [1, 2, 3]
    assert set(table[["quantile_loss", "fz0_loss", "qlike_loss"]].idxmin()) == {"true"}
    assert list(table["in_mcs"]) == [True, False, False]
    assert (table[["dm_p", "fz0_dm_p", "qlike_dm_p"]][1:] < 0.01).all(axis=None)


def test_the_order_of_rows_changes_nothing():
    table = contest(scales={"a": 0.95, "b": 1.0, "c": 1.1})
    shuffled = table.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(rank(table), rank(shuffled), check_exact=True)


def test_models_are_scored_on_the_dates_that_all_share():
    early, late = forecasts(model="early"), forecasts(scale=1.1, model="late")[300:]
    table = rank(pd.concat([early, late])).set_index("model")
    assert list(table["observations"]) == [700, 700]
    expected = summarise(early[300:])["quantile_loss"][0]
    assert table.loc["early", "quantile_loss"] == pytest.approx(expected)
    assert "another model lacks them: 300" in table.loc["early", "notes"]


@pytest.mark.parametrize(("start", "note"), [(500, "share no date"), (450, "Too few shared dates")])
def test_models_with_few_shared_dates_are_not_told_apart(start, note):
    table = rank(pd.concat([forecasts()[:500], forecasts(scale=2, model="late")[start:]]))
    assert table["mcs_p"].isna().all()
    assert table["in_mcs"].all()
    assert table["notes"].str.contains(note).all()


def test_identical_models_tie():
    table = rank(contest(scales={"a": 1, "b": 1, "c": 2}))
    assert table[["rank", "mcs_p", "dm_p"]][:2].to_numpy().tolist() == [[1, 1, 1]] * 2
    assert list(table["rank"]) == [1, 1, 3]


@pytest.mark.parametrize("value", [np.inf, 0.0])
def test_one_unusable_cvar_costs_that_model_its_fz0_only(value):
    table = contest().reset_index(drop=True)
    table.loc[5, "CVaR"] = value
    ranking = rank(table).set_index("model")
    assert list(ranking.index[ranking["fz0_loss"].isna()]) == ["low"]
    assert "No FZ0 loss" in ranking.loc["low", "notes"]
    assert ranking["mcs_p"].notna().all()


def test_mixed_horizons_are_refused():
    with pytest.raises(gv.DataError, match="differ in horizon"):
        rank(pd.concat([forecasts(50), forecasts(50, model="ten").assign(horizon=10)]))


def test_across_assets_ignores_their_order_and_their_units():
    tables = [contest(str(seed), seed, 300 + 100 * seed) for seed in range(3)]
    table = pooled(*tables)
    pd.testing.assert_frame_equal(table, pooled(*tables[::-1]), check_exact=True)
    assert table.loc[0, ["asset", "model", "assets"]].tolist() == ["ALL", "true", 3]
    assert table["quantile_loss"].mean() == pytest.approx(1)
    tables[0][["realized", "sigma", "VaR", "CVaR"]] *= 1000
    assert list(pooled(*tables)["dm_stat"]) == pytest.approx(list(table["dm_stat"]), abs=1e-6)
    assert pooled(tables[0]).empty


def test_copies_of_an_asset_add_no_evidence():
    table = contest()
    copies = pooled(*(table.assign(asset=name) for name in "ABC"))
    assert list(copies["dm_stat"]) == pytest.approx(list(rank(table)["dm_stat"]), abs=1e-6)


def test_a_missing_model_costs_the_asset_or_the_model_whichever_keeps_more():
    whole = [contest(name, days=300) for name in "ABC"]
    part = [contest(name, days=300, scales={"low": 0.6, "true": 1}) for name in "XYZW"]
    table = pooled(*whole, part[0])
    assert list(table["assets"]) == [3, 3, 3]
    assert "Assets left out" in table["notes"][0]
    table = pooled(whole[0], *part).set_index("model")
    assert table["assets"].to_dict() == {"true": 5, "low": 5, "high": 0}
    assert "Not ranked" in table.loc["high", "notes"]


def test_one_model_is_tested_and_ranked_without_the_slow_imports():
    code = (
        "import sys, numpy as np, pandas as pd\n"
        "from garchvar.statistics import evaluation, ranking\n"
        "table = pd.DataFrame({'date': range(300), 'realized': np.sin(range(300))}).assign(\n"
        "    asset='A', model='m', side='long', level=0.95, VaR=0.98, CVaR=0.99, pit=0.5)\n"
        "evaluation.summarise(table)\n"
        "assert ranking.rank_assets([(table, True)])['mcs_p'][0] == 1\n"
        "assert not {'arch', 'statsmodels', 'scipy.stats', 'scipy.optimize'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
