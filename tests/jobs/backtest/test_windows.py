import pandas as pd
import pytest

from garchvar.cli import main
from garchvar.config import load_config
from garchvar.jobs.backtest.combinations import settings_by_window
from garchvar.jobs.backtest.tasks import window_label
from tests.jobs.backtest.runs import backtest
from tests.jobs.sample_files import write_prices


def label(returns, **rolling):
    config = load_config({"data": {"sample": "indices"}, "rolling": rolling})
    (settings,) = settings_by_window(
        config, pd.bdate_range("2000-01-03", periods=returns), 1
    ).values()
    return window_label(settings)


@pytest.mark.parametrize(
    ("returns", "window"),
    [(449, "100 to 1000"), (450, "250 to 1000"), (1199, "250 to 1000"), (1200, "1000")],
)
def test_the_default_window_leaves_days_to_test(returns, window):
    assert label(returns) == window


def test_what_the_user_set_is_kept():
    assert label(500, window=1000) == "1000"
    assert label(1100, start="2004-01-01") == "1000"


def test_two_years_of_prices_need_no_options(tmp_path, capsys):
    write_prices(tmp_path / "two.csv", ["AAA"], days=503)
    assert main(["backtest", str(tmp_path / "two.csv"), "--out", str(tmp_path / "run")]) == 0
    assert "starts at 250 days and grows" in " ".join(capsys.readouterr().err.split())
    assert set(pd.read_csv(tmp_path / "run" / "summary.csv")["observations"]) == {252}


def test_later_data_changes_no_forecast_of_a_short_file(tmp_path):
    prices = write_prices(tmp_path / "prices.csv", ["AAA"], days=1300)

    def value_at_risk(days):
        prices.head(days).to_csv(tmp_path / "cut.csv")
        forecasts = backtest(tmp_path / "cut.csv", tmp_path / "run", rolling={}).forecasts
        return forecasts.set_index(["level", "date"])["VaR"]

    tiny, short, longer, full = map(value_at_risk, (400, 500, 1150, 1300))
    pd.testing.assert_series_equal(short, longer[short.index], check_exact=True)
    # Across a limit the first day moves, and with it the optimiser's first starting point.
    for before, after in ((tiny, short), (longer, full)):
        shared = before.index.intersection(after.index)
        assert len(shared) == 2 * 149
        pd.testing.assert_series_equal(before[shared], after[shared], rtol=1e-3)
