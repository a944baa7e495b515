import numpy as np
import pytest
from scipy import integrate, stats

from garchvar.portfolio.instruments.option import option_price


def test_milwidsky_and_mare_index_options():
    prices = option_price(np.array([1, -1]), 23259, 23259, 1.0, 0.2015, 0.12, 0.036)
    assert prices == pytest.approx([2779.273, 971.587], abs=5e-4)


@pytest.mark.parametrize("seed", range(5))
def test_price_is_the_discounted_expected_payoff(seed):
    generator = np.random.default_rng(seed)
    strike, years, vol, rate, dividend = generator.uniform(
        [70, 0.05, 0.1, -0.01, 0], [130, 3, 0.6, 0.1, 0.05]
    )
    forward = 100 * np.exp((rate - dividend - vol**2 / 2) * years)
    spot = stats.lognorm(vol * np.sqrt(years), scale=forward)
    payoff = integrate.quad(lambda s: (strike - s) * spot.pdf(s), 0, strike)[0]
    call, put = option_price(np.array([1, -1]), 100, strike, years, vol, rate, dividend)
    assert put == pytest.approx(np.exp(-rate * years) * payoff, abs=1e-6)
    parity = 100 * np.exp(-dividend * years) - strike * np.exp(-rate * years)
    assert call - put == pytest.approx(parity)


@pytest.mark.parametrize("years", [0.0, -0.1])
def test_with_no_time_left_it_is_the_payoff(years):
    spot = np.array([0.0, 90, 100, 110])
    assert option_price(1, spot, 100, years, 0.2, 0.05, 0.01).tolist() == [0, 0, 0, 10]
    assert option_price(-1, spot, 100, years, 0.2, 0.05, 0.01).tolist() == [100, 10, 0, 0]
