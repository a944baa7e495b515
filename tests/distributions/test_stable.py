import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import gamma

from garchvar.distributions.stable import Stable
from tests.distributions.samples import draw

SHAPES = [(0.5, 0.9), (0.8, -0.5), (1, 0), (1, 0.7), (1.1, -0.999), (1.5, 0.2), (1.999, 0.999)]
PROBABILITIES = np.array([0.005, 0.05, 0.4, 0.9, 0.99])


@pytest.mark.parametrize(("alpha", "beta"), [*SHAPES[:-1], (1.9, 0.5)])
def test_the_density_is_scipys(alpha, beta):
    ours = Stable([alpha, beta, 1, 0])
    x = ours.quantile(PROBABILITIES)[0]
    assert ours.logpdf(x)[0] == pytest.approx(stats.levy_stable.logpdf(x, alpha, beta), abs=1e-6)
    assert stats.levy_stable.cdf(x[1:4], alpha, beta) == pytest.approx(PROBABILITIES[1:4], 1e-6)


@pytest.mark.parametrize(("alpha", "beta"), [(1.6, 0.999), (1.999, 0.999), (1.999, 0)])
@pytest.mark.parametrize("x", [-8.7, -3.6, 0.3, 6.5])
def test_a_thin_tail_matches_fourier_inversion_on_the_real_axis(alpha, beta, x):
    """SciPy's density is out by up to 4e-4 here."""
    lean = 1 - 1j * beta * np.tan(np.pi * alpha / 2)
    area, _ = integrate.quad(
        lambda t: np.exp(-(t**alpha) * lean - 1j * x * t).real, 0, 15, epsabs=1e-13, limit=500
    )
    assert Stable([alpha, beta, 1, 0]).logpdf(x) == pytest.approx(np.log(area / np.pi), abs=1e-5)


@pytest.mark.parametrize(("alpha", "beta"), SHAPES)
def test_draws_have_the_s1_characteristic_function(alpha, beta):
    sigma, mu, t = 2.5, -1, 0.3
    distribution = Stable([alpha, beta, sigma, mu])
    draws = draw(distribution, np.random.default_rng(6), 40_000)
    lean = -2 / np.pi * np.log(t) if alpha == 1 else np.tan(np.pi * alpha / 2)
    expected = np.exp(-((sigma * t) ** alpha) * (1 - 1j * beta * lean) + 1j * mu * t)
    assert np.exp(1j * t * draws).mean() == pytest.approx(expected, abs=0.015)
    (table,) = distribution.table
    assert np.isfinite(table).all()
    assert (np.diff(table) >= 0).all()


def test_alpha_one_is_the_cauchy_out_to_the_far_tails():
    distribution, x = Stable([1, 0, 2, 1]), np.array([-1e12, -1e7, -300, 0, 5, 1e4])
    tails = np.array([1e-12, 1e-7, 0.01])
    assert distribution.logpdf(x)[0] == pytest.approx(stats.cauchy.logpdf(x, 1, 2))
    # In closed form, as older SciPy loses digits this far out.
    assert distribution.cdf(x)[0] / (np.arctan2(2, 1 - x) / np.pi) == pytest.approx(1)
    assert distribution.quantile(tails)[0] == pytest.approx(1 - 2 / np.tan(np.pi * tails))


@pytest.mark.parametrize(("alpha", "beta"), [(1.05, 0.5), (1.3, -0.5), (1.6, 0.999), (1.9, 0)])
def test_the_far_cdf_matches_the_tail_series(alpha, beta):
    """Zolotarev's series. SciPy's own cdf is 0 out here."""
    x, k = 2000.0, np.arange(1, 5)
    term = -np.exp(1j * np.pi * alpha / 2) * (1 - 1j * beta * np.tan(np.pi * alpha / 2)) / x**alpha
    expected = -(gamma(alpha * k) / gamma(k + 1) * term**k).imag.sum() / np.pi
    assert Stable([alpha, beta, 1, 0]).cdf(-x)[0, 0] / expected == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("alpha", "beta"), [(1.05, 0.3), (1.4, -0.8), (1.9, 0.5)])
def test_the_tail_mean_matches_the_characteristic_function(alpha, beta):
    """E|X - q| = 2/π ∫ (1 - Re φ(t) exp(-i q t)) / t² dt, and the mean is zero."""
    (edge,), (mean,) = (row for (row,) in Stable([alpha, beta, 1, 0]).tail(0.05, "long"))
    lean = 1 - 1j * beta * np.tan(np.pi * alpha / 2)

    def integrand(t):
        # Less the t^α near zero, which is integrated exactly.
        exact = t**alpha if t < 1 else 0
        return (-np.expm1(-(t**alpha) * lean - 1j * edge * t).real - exact) / t**2

    pieces = [integrate.quad(integrand, *ends, limit=500)[0] for ends in [(0, 1), (1, 40)]]
    distance = 2 / np.pi * (sum(pieces) + 1 / (alpha - 1) + 1 / 40)
    assert mean == pytest.approx(edge - (distance + edge) / 2 / 0.05, rel=1e-5)


@pytest.mark.parametrize("truth", [(0.8, 0.3, 2, 1), (1.3, -0.6, 0.01, 0), (1.8, 0.5, 1, -2)])
def test_the_fit_recovers_scipys_draws(truth):
    alpha, beta, sigma, mu = truth
    draws = stats.levy_stable.rvs(alpha, beta, mu, sigma, size=20_000, random_state=7)
    found = Stable.fit(draws).parameters[0]
    assert (np.abs(found - truth) < [0.03, 0.1, 0.03 * sigma, 0.2 * sigma]).all()


def test_cvar_is_infinite_at_alpha_one_or_less_and_it_says_so():
    distribution = Stable([[0.8, 0, 1, 0], [1, 0.5, 1, 0], [1.01, 0, 1, 0]])
    assert distribution.tail_mean(0.01, "long")[:2, 0].tolist() == [-np.inf, -np.inf]
    assert distribution.tail_mean(0.01, "short")[:2, 0].tolist() == [np.inf, np.inf]
    assert np.isfinite(distribution.tail_mean(0.01, "long")[2])
    ((message, rows),) = distribution.tail_cautions(0.01, "long").items()
    assert "CVaR is infinite" in str(message)
    assert rows.tolist() == [True, True, False]
