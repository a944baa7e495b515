"""Jeremić and Terzić (2014): BELEX15, 2011 to 2013, in percent."""

import numpy as np
import pytest
from scipy import stats

import garchvar as gv
from garchvar.distributions.student_t import StudentT
from tests.papers.studies import belex_percent, run, static_var

LEVELS = np.array([0.995, 0.99, 0.975, 0.95, 0.90])
RIGHT = {
    "normal": [2.484, 2.243, 1.890, 1.586, 1.236],
    "t-likelihood": [3.228, 2.561, 1.839, 1.383, 0.977],
    "t-moments": [3.083, 2.539, 1.909, 1.480, 1.073],
}
TABLE_4 = {
    "t-likelihood": [3.60, 2.81, 1.97, 1.46, 1.02],
    "t-moments": [3.30, 2.69, 2.00, 1.54, 1.11],
}
DOF = {"t-likelihood": 3.36, "t-moments": 4.41}
KEYS = {
    "normal": {"distribution": "normal"},
    "t-likelihood": {"dof": "two_step"},
    "t-moments": {"dof": "moments"},
}


@pytest.fixture(scope="module")
def returns(reference_data):
    return belex_percent(reference_data, start="2011-01-01", end="2013-12-31")


def fitted(name, returns):
    return gv.Model("constant", mean="zero", unbiased=True, **KEYS[name]).fit(returns)


def as_in_their_spreadsheet(dof, mean, deviation):
    """Excel's TINV cuts the dof to an integer; the scale keeps the real one."""
    return stats.t.ppf(LEVELS, int(dof)) * np.sqrt((dof - 2) / dof) * deviation - mean


@pytest.mark.parametrize("name", RIGHT)
def test_var_through_the_api(returns, name):
    fit = fitted(name, returns)
    assert [fit.value_at_risk(level) for level in LEVELS] == pytest.approx(RIGHT[name], abs=1e-3)
    assert fit.params.get("dof") == pytest.approx(DOF.get(name), abs=0.005)


def test_var_through_the_config(reference_data, tmp_path):
    table = run("backtest", "jeremic-terzic", tmp_path, f"data.path={reference_data}/belex15.csv")
    for name, expected in RIGHT.items():
        found = static_var(table("forecasts.parquet"), name, LEVELS)
        assert found == pytest.approx(expected, abs=1e-3)
    dof = table("fits.parquet").set_index("model")["dof"].dropna()
    assert dof.to_dict() == pytest.approx(DOF, abs=0.005)
    assert (table("summary.csv")["observations"] == 755).all()


def test_moments_and_dof_through_describe(reference_data, tmp_path):
    table = run("describe", "jeremic-terzic", tmp_path, f"data.path={reference_data}/belex15.csv")
    row = table("moments.csv").iloc[0]
    assert [100 * row["mean"], 100 * row["sd"]] == pytest.approx([-0.0201, 0.9643], abs=5e-5)
    assert [row["skewness"], row["excess_kurtosis"]] == pytest.approx([-0.089, 14.755], abs=5e-4)
    dof = table("dof.csv").set_index("method")["dof"]
    assert dof[["two_step", "moments"]].tolist() == pytest.approx([3.36, 4.41], abs=0.005)
    assert dof["hill"] == pytest.approx(1.891, abs=5e-4)


@pytest.mark.parametrize("name", TABLE_4)
def test_an_integer_dof_gives_table_4_to_the_digit(returns, name):
    # They take the mean out to find the dof.
    dof = gv.Model("constant", unbiased=True, **KEYS[name]).fit(returns).params["dof"]
    rebuilt = as_in_their_spreadsheet(dof, returns.mean(), returns.std())
    assert rebuilt.round(2).tolist() == TABLE_4[name]


@pytest.mark.parametrize("name", TABLE_4)
def test_the_published_moments_alone_give_both_rows(name):
    right = -0.9643 * StudentT([DOF[name]]).quantile(1 - LEVELS)[0]
    assert right == pytest.approx(RIGHT[name], abs=1e-3)
    rebuilt = as_in_their_spreadsheet(DOF[name], -0.0201, 0.9643)
    assert rebuilt == pytest.approx(TABLE_4[name], abs=0.006)
    assert (rebuilt > 1.03 * right).all()
