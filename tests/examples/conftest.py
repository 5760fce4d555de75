from importlib import import_module
from pathlib import Path

import matplotlib
import pytest


@pytest.fixture
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(examples, tmp_path, monkeypatch):
    """Imports a script of examples/ by name. It writes to a fresh folder, and its look does not outlast the test."""
    monkeypatch.syspath_prepend(examples)
    monkeypatch.chdir(tmp_path)
    with matplotlib.rc_context():
        yield import_module
