import json

import pytest

from garchvar import DataError
from garchvar.data import load


def test_downloads_read_to_their_expected_values(reference_data):
    cases = json.loads((reference_data / "expected.json").read_text(encoding="utf-8"))
    for name, case in cases.items():
        market = load(reference_data / name, **case["options"])
        (returns,) = (series.dropna() for _, series in market.returns.items())
        series = returns if market.prices is None else market.prices.iloc[:, 0].dropna()
        found = {
            "n_prices": len(series),
            "n_returns": len(returns),
            "first_date": f"{series.index[0]:%Y-%m-%d}",
            "last_date": f"{series.index[-1]:%Y-%m-%d}",
            "first_price": series.iloc[0],
            "last_price": series.iloc[-1],
            "std_log_returns": returns.std(),
        }
        for key, value in case["expected"].items():
            close = value if isinstance(value, str) else pytest.approx(value, rel=1e-12)
            assert found[key] == close, (name, key)


@pytest.mark.parametrize(
    ("name", "percent", "shape"),
    [
        ("dem_gbp_returns.csv", True, (1974, 1)),
        ("nikkei_returns.csv", True, (4246, 1)),
        ("dow30_returns.csv", None, (5521, 30)),
    ],
)
def test_return_files_need_their_kind(name, percent, shape, reference_data):
    with pytest.raises(DataError, match="looks like returns") as error:
        load(reference_data / name)
    assert ("percent" in str(error.value)) == bool(percent)
    assert load(reference_data / name, kind="log_returns", percent=percent).returns.shape == shape


def test_futures_with_holes_and_a_negative_price(reference_data):
    market = load(reference_data / "commodity_futures.csv")
    assert market.prices.shape[1] == 23
    assert market.choices["flagged"]["non_positive"] == ["WTI CRUDE"]
