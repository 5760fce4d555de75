import pytest

from tests.readers.projects import imported, project_files


@pytest.fixture
def load(tmp_path):
    return lambda **changes: imported(tmp_path, project_files(**changes))


@pytest.fixture
def notes(tmp_path):
    """The comments of the case that was loaded last, on one line."""
    return lambda: " ".join(line[2:] for line in (tmp_path / "case.toml").read_text().split("\n") if line[:1] == "#")
