import pytest

from garchvar.config import load_config


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load YAML text or bytes as `book/risk.yaml`, from the folder above it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book").mkdir()

    def load(text, *overrides):
        (tmp_path / "book/risk.yaml").write_bytes(
            text if isinstance(text, bytes) else text.encode()
        )
        return load_config("book/risk.yaml", overrides)

    return load
