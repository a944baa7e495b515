import pytest

from tests.jobs.forecast.desk import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "desk")
