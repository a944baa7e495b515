"""The families that are estimated jointly, against SciPy."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import special

import garchvar as gv
from garchvar.codegen import functions
from garchvar.codegen.code import WIDTH, Integer
from garchvar.codegen.kernel import Kernel, Pointer
from garchvar.distributions.hyperbolic import Nig
from garchvar.distributions.standardised import Ged, JohnsonSu, SkewedGed
from garchvar.model.model import expand_grid
from garchvar.statistics.descriptive import Candidate
from tests.distributions.samples import draw, integrate
from tests.model.series import simulate
from tests.volatility import textbook

CASES = [
    ("ged", Ged, [1.2]),
    ("sged", SkewedGed, [1.3, 0.8]),
    ("jsu", JohnsonSu, [1.6, -0.4]),
    ("nig", Nig, [1.2, -0.25]),
]
each_family = pytest.mark.parametrize(("name", "family", "shape"), CASES)


@each_family
def test_the_density_is_scipys_with_mean_0_and_variance_1(name, family, shape):
    law, x = family([shape]), np.linspace(-9, 9, 61)
    np.testing.assert_allclose(law.logpdf(x)[0], textbook.DENSITIES[name](x, *shape), atol=1e-6)
    breaks = np.sinh(np.linspace(-6, 6, 4001))
    moments = [
        integrate(lambda x, n=n: x**n * np.exp(law.logpdf(x)), breaks).sum() for n in range(3)
    ]
    assert moments == pytest.approx([1, 0, 1], abs=1e-6)


@each_family
@pytest.mark.parametrize("estimation", ["joint", "two_step"])
def test_simulated_parameters_are_recovered(name, family, shape, estimation):
    shocks, truth = draw(family([shape]), np.random.default_rng(2), 6000)[0], [0.05, 0.1, 0.85]
    returns, _ = textbook.simulate(textbook.garch, truth, shocks, 0 * shocks)
    fit = gv.Model("garch", name, estimation=estimation).fit(returns)
    assert fit.status == "ok"
    if estimation == "joint":
        errors = fit.std_errors("opg")
        assert (abs(fit.params - [0, *truth, *shape]) < 3.5 * errors).all()
        assert (errors < 0.15).all()
        assert fit.aic == pytest.approx(2 * (4 + len(shape)) - 2 * fit.loglikelihood)
    else:
        normal = gv.Model("garch", "normal").fit(returns)
        assert fit.params[:4].equals(normal.params)
    true_var = -fit.forecast(1)["sigma"][1] * family([shape]).quantile(0.01).item()
    assert fit.value_at_risk(0.99) == pytest.approx(true_var, rel=0.05)


@pytest.mark.parametrize("name", ["ged", "sged", "jsu", "nig"])
def test_a_roll_follows_the_units_and_never_looks_ahead(name):
    returns, model = simulate(340), gv.Model("garch", name, estimation="joint")
    changed = returns.copy()
    changed.iloc[325:] *= 5
    before, after, small = (
        model.roll(r, 300, 15, 0.99).forecasts["VaR"] for r in (returns, changed, returns / 100)
    )
    assert before[:26].equals(after[:26])
    assert (before[30:] != after[30:]).all()
    np.testing.assert_allclose(100 * small, before, rtol=1e-3)


def test_each_family_has_its_own_default_estimation():
    models = expand_grid({"distribution": ["ged", "nig", "sged", "jsu"]})
    assert [model.has_second_step for model in models] == [True, True, False, False]
    assert "estimation" not in models[0].settings
    grid = expand_grid({"distribution": ["gpd", "nig"], "estimation": "joint"})
    assert [model.name for model in grid] == ["garch-gpd", "garch-nig-joint"]
    with pytest.raises(gv.ModelError, match="estimation has no effect"):
        gv.Model("garch", "gpd", estimation="joint")


def test_zero_returns_at_the_peak_do_not_stall_the_search():
    returns = simulate(1000, dof=5)
    returns.iloc[::12] = 0
    fit, symmetric = (
        gv.Model("garch", name, mean="zero", estimation="joint").fit(returns)
        for name in ("sged", "ged")
    )
    assert fit.status == "ok"
    assert fit.loglikelihood > symmetric.loglikelihood - 0.01


def compiled(function, x):
    """A function of a jet at x, with its first and second derivatives."""

    def write(code, given: Pointer, found: Pointer, rows: Integer):
        with code.loop(rows) as row:
            result = function(given[row].independent(0))
            for order in range(3):
                found[row * 3 + order] = result.term(*[0] * order)

    found = np.empty((len(x) // WIDTH, 3, WIDTH))
    Kernel(write)(x, found, len(found))
    return found.swapaxes(0, 1).reshape(3, -1)


def test_the_compiled_special_functions_are_scipys():
    x = np.geomspace(0.02, 1e5, 50 * WIDTH)
    exact = special.gammaln(x), special.digamma(x), special.polygamma(1, x)
    np.testing.assert_allclose(compiled(functions.log_gamma, x), exact, rtol=1e-9, atol=1e-10)
    k0, k1 = special.k0e(x), special.k1e(x)
    slope = k1 - k0 - k1 / x
    value, first, second = compiled(functions.scaled_bessel, x)
    np.testing.assert_allclose(value, k1, rtol=1e-8)
    np.testing.assert_allclose(first, slope, rtol=1e-7)
    curvature = slope - (k0 - k1) - slope / x + k1 / x**2
    np.testing.assert_allclose(second[x < 1e3], curvature[x < 1e3], rtol=1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_peak_of_the_skewed_ged_does_not_upset_its_robust_errors(seed):
    shocks = draw(SkewedGed([[1.15, 0.94]]), np.random.default_rng(seed), 2000)[0]
    returns, _ = textbook.simulate(textbook.garch, [0.05, 0.1, 0.85], shocks, 0 * shocks)
    # Over 60 such samples, the estimates of the skew have an s.d. of 0.025.
    assert gv.Model("garch", "sged").fit(returns).std_errors()["sged_skew"] == pytest.approx(
        0.025, rel=0.3
    )


def test_the_fit_command_reports_a_joint_family(tmp_path):
    simulate(500).to_csv(tmp_path / "returns.csv", index_label="date")
    config = {
        "data": {"path": "returns.csv", "kind": "log_returns", "percent": True},
        "models": [{"distribution": ["ged", "nig", "sged", "jsu"], "estimation": "joint"}],
    }
    (tmp_path / "fit.yaml").write_text(json.dumps(config))
    command = [sys.executable, "-m", "garchvar", "fit", "fit.yaml"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    fits = pd.read_csv(next(tmp_path.rglob("fits.csv")))
    for name, shocks in zip(fits["distribution"], fits["shocks"], strict=True):
        assert Candidate.from_json(name, shocks).quantile(0.01) == pytest.approx(-2.55, abs=0.35)
    assert len(fits) == 4
    assert next(tmp_path.rglob("report.html")).stat().st_size
