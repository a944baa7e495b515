"""Đorić and Nikolić-Đorić (2011): BELEX15 up to 25 December 2009, in percent."""

import numpy as np
import pytest

import garchvar as gv
from garchvar.distributions import families
from tests.distributions.samples import rescaled
from tests.papers.studies import belex_percent, run, static_var

PAPER = "djoric-nikolic-djoric"
LEVELS = np.array([0.90, 0.95, 0.98, 0.99, 0.995, 0.999])
VAR = {
    ("constant-empirical", "long"): [1.856, 2.578, 4.289, 5.403, 7.232, 10.371],
    ("constant-empirical", "short"): [1.808, 2.604, 3.868, 4.926, 6.338, 12.108],
    ("constant-normal", "long"): [2.375, 3.036, 3.780, 4.277, 4.730, 5.667],
}
HITS = {
    ("constant-normal", "long"): [65, 41, 26, 21, 16, 9],
    ("constant-normal", "short"): [75, 41, 23, 17, 13, 6],
    ("paper-t", "long"): [119, 55, 27, 16, 9, 1],
}
NORMAL_KUPIEC = [20.6678, 3.2349, 0.9804, 7.8987, 13.9433, 22.5909]
T_VAR = [1.765, 2.517, 3.703, 4.816, 6.183, 10.781]
#: The paper's parameters, their log-likelihood, and their VaR.
PUBLISHED = {
    "nig": (
        [0.3271, 0.0064, 1.1074, -0.0646],
        -1984.96,
        [1.878, 2.788, 4.184, 5.372, 6.659, 9.947],
    ),
    "hyperbolic": (
        [0.8251, 0.0134, 0.0621, -0.0826],
        -1993.80,
        [1.987, 2.814, 3.907, 4.734, 5.561, 7.480],
    ),
    "stable": (
        [1.5448, 0.1607, 0.858, 0.0409],
        -1997.42,
        [1.702, 2.396, 3.739, 5.464, 8.244, 22.670],
    ),
}
MAXIMA = {
    "nig": [0.3283, 0.0030, 1.0774, -0.0532],
    "hyperbolic": [0.8396, -0.0025, 0.0432, -0.0361],
    "stable": [1.5214, 0.035, 0.8558, -0.025],
}
AT_LEAST = {"t": -1987.58, "nig": -1984.75, "hyperbolic": -1993.37, "stable": -1996.35}
TO_PERCENT = -1066 * np.log(100)  # of a log-likelihood of fractions


@pytest.fixture(scope="module")
def returns(reference_data):
    return belex_percent(reference_data, end="2009-12-25")


@pytest.fixture(scope="module")
def backtest(reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backtest")
    return run("backtest", PAPER, folder, f"data.path={reference_data}/belex15.csv")


@pytest.fixture(scope="module")
def described(reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("describe")
    return run("describe", PAPER, folder, f"data.path={reference_data}/belex15.csv")


def summary_rows(backtest, model, side):
    return backtest("summary.csv").query("model == @model and side == @side").sort_values("level")


def in_return_units(name, parameters, units=1):
    family = families()[name]
    residuals = family([parameters[key] for key in family.parameter_names])
    return rescaled(residuals, units * parameters["mu"], units * parameters["sigma"])[0]


@pytest.mark.parametrize(("model", "side"), VAR)
def test_historical_and_normal_var(returns, backtest, model, side):
    fit = gv.Model(*model.split("-")).fit(returns)
    expected = pytest.approx(VAR[model, side], abs=6e-4)
    assert [fit.value_at_risk(level, side) for level in LEVELS] == expected
    assert static_var(backtest("forecasts.parquet"), model, LEVELS, side) == expected


@pytest.mark.parametrize(("model", "side"), HITS)
def test_hits(backtest, model, side):
    assert summary_rows(backtest, model, side)["hits"].tolist() == HITS[model, side]


def test_kupiec_for_the_normal(backtest):
    rows = summary_rows(backtest, "constant-normal", "long")
    assert rows["kupiec_lr"].tolist() == pytest.approx(NORMAL_KUPIEC, abs=1e-4)
    assert rows["kupiec_p"].iloc[3] == pytest.approx(0.0049, abs=5e-5)  # printed as 0.0004


def test_the_papers_t_is_dof_3_at_the_sample_variance(returns, backtest):
    fit = gv.Model("constant", dof=3, unbiased=True).fit(returns)
    assert fit.params["sigma"] ** 2 / 3 == pytest.approx(1.105, abs=5e-4)
    assert fit.loglikelihood == pytest.approx(-1989.18, abs=0.01)
    # The reference row takes the scale² as rounded, which moves it by one part in 10,000.
    expected = pytest.approx(T_VAR, rel=1.5e-4, abs=6e-4)
    assert [fit.value_at_risk(level) for level in LEVELS] == expected
    assert static_var(backtest("forecasts.parquet"), "paper-t", LEVELS) == expected


@pytest.mark.parametrize("name", PUBLISHED)
def test_var_at_the_papers_parameters(name):
    parameters, _, expected = PUBLISHED[name]
    assert -families()[name](parameters).quantile(1 - LEVELS)[0] == pytest.approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_likelihood_at_the_papers_parameters(returns, name):
    parameters, expected, _ = PUBLISHED[name]
    found = families()[name](parameters).logpdf(returns.to_numpy()).sum()
    assert found == pytest.approx(expected, abs=0.006)


def test_hyperbolic_hits_at_the_papers_parameters(returns):
    quantiles = families()["hyperbolic"](PUBLISHED["hyperbolic"][0]).quantile(1 - LEVELS)[0]
    assert [(returns < quantile).sum() for quantile in quantiles] == [97, 45, 26, 16, 10, 5]


def test_table_5_is_shifted_for_the_nig_and_the_stable():
    printed = {
        "nig": [1.895, 2.806, 4.201, 5.390, 6.676, 9.965],
        "stable": [1.582, 2.276, 3.619, 5.344, 8.124, 22.549],
    }
    alpha, beta, sigma, _ = PUBLISHED["stable"][0]
    s0_less_s1 = beta * sigma * np.tan(np.pi * alpha / 2)
    for name, shift in (("nig", 0.018), ("stable", s0_less_s1)):
        right = -families()[name](PUBLISHED[name][0]).quantile(1 - LEVELS)[0]
        assert right + shift == pytest.approx(printed[name], abs=1.5e-3)


@pytest.mark.parametrize("name", AT_LEAST)
def test_fits_reach_the_maximum(returns, backtest, described, name):
    fit = gv.Model("constant", name).fit(returns)
    row = backtest("fits.parquet").set_index("model").loc[f"constant-{name}"]
    ranked = described("distributions.csv").set_index("distribution").loc[name]
    reached = [fit.loglikelihood, *(each["loglikelihood"] + TO_PERCENT for each in (row, ranked))]
    assert AT_LEAST[name] <= min(reached) <= max(reached) < AT_LEAST[name] + 0.03
    if name == "t":
        mu, sigma, dof = fit.params[["mu", "sigma", "dof"]]
        scale = sigma * np.sqrt((dof - 2) / dof)
        assert [dof, mu, scale] == pytest.approx([2.541, -0.047, 1.024], abs=1e-3)
    else:
        assert in_return_units(name, fit.params) == pytest.approx(MAXIMA[name], abs=5e-4)
        assert in_return_units(name, row, 100) == pytest.approx(MAXIMA[name], abs=5e-4)


def test_table_1(described):
    row = described("moments.csv").iloc[0]
    assert row["observations"] == 1066
    in_percent = [*(100 * row[["mean", "median", "min", "max"]]), 1e4 * row["variance"]]
    assert in_percent == pytest.approx([-0.0433, -0.0326, -10.8614, 12.1576, 3.3144], abs=5e-5)
    assert row["moment_skewness"] == pytest.approx(0.1753, abs=5e-5)
    assert row["moment_kurtosis"] == pytest.approx(11.33, abs=5e-3)


@pytest.mark.parametrize(
    ("test", "expected", "digits"),
    [
        ("Jarque-Bera", 3088.6, 1),
        ("D'Agostino omnibus", 182.96, 2),
        ("Anderson-Darling", 21.66, 2),
        ("Cramér-von Mises", 3.857, 3),
        ("Lilliefors", 0.0927, 4),
        ("Shapiro-Wilk", 0.8977, 4),
        ("Cabilio-Masaro", -0.256, 3),
        ("MGG", -0.312, 3),
        ("D'Agostino skewness", 2.335, 3),
        ("ADF on prices", -1.1461, 4),
    ],
)
def test_table_2(described, test, expected, digits):
    assert round(described("tests.csv").set_index("test")["statistic"][test], digits) == expected
