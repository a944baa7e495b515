import gc
import os
from pathlib import Path

import pytest


def pytest_collection_finish():
    """As the command line does: searching all that imports made for garbage is slow."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real market data, which belongs to others and is not in the repository."""
    folder = os.environ.get("GARCHVAR_REFERENCE_DATA")
    if not folder:
        pytest.skip("GARCHVAR_REFERENCE_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture
def one_core(monkeypatch):
    """Commands default to one worker, since starting worker processes takes seconds."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0}, raising=False)


@pytest.fixture
def registry():
    """What a test registers is forgotten after it."""
    from garchvar.model.specification import MODEL_KEYS, PARTS

    kept = [(table, dict(table)) for table in (MODEL_KEYS, *PARTS.values())]
    yield
    for table, contents in kept:
        table.clear()
        table.update(contents)
