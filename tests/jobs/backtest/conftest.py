import pytest

from tests.jobs.backtest.runs import BOOK, backtest
from tests.jobs.sample_files import write_prices

# Threads for t and normal; processes for gpd, which shares its volatility fit with normal.
MIXED = [{"distribution": ["t", "normal", "gpd"]}]


@pytest.fixture(scope="session")
def prices(tmp_path_factory):
    path = tmp_path_factory.mktemp("prices") / "prices.csv"
    write_prices(path, ("AAA", "0700", "NA"), days=481)
    return path


@pytest.fixture(scope="session")
def mixed():
    return MIXED


@pytest.fixture(scope="session")
def one_worker(prices, tmp_path_factory):
    """The run that every other way of computing it must match."""
    return backtest(prices, tmp_path_factory.mktemp("one") / "run", MIXED)


@pytest.fixture(scope="session")
def booked(prices, tmp_path_factory):
    """The same, for a portfolio."""
    return backtest(prices, tmp_path_factory.mktemp("book") / "run", **BOOK)
