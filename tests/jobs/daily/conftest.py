import pytest

from tests.jobs.daily.desk import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "desk")
