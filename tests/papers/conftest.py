import warnings

import pytest

from garchvar import GarchvarWarning


@pytest.fixture(autouse=True)
def _no_notes_on_the_data():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GarchvarWarning)
        yield
