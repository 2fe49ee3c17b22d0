import pytest

from released.interface import copy_fixtures


@pytest.fixture
def old(tmp_path, monkeypatch):
    """A copy of the fixtures, which is also the working folder."""
    monkeypatch.chdir(copy_fixtures(tmp_path / "old"))
    return tmp_path / "old"
