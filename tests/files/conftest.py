import pytest

from fleetrel import Fleet


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Rejects are saved in the current folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def write(folder):
    def write(contents, name="orders.csv", encoding="utf-8"):
        path = folder / name
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode(encoding))
        return path

    return write


@pytest.fixture
def memory():
    return Fleet(":memory:")


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr("fleetrel.files.table.CHUNK", 7)
