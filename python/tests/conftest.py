import os
import shutil
from pathlib import Path

import pytest

PROJECT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


@pytest.fixture
def examples():
    return PROJECT / "examples"


@pytest.fixture
def yosys():
    found = shutil.which("yosys")
    if not found and os.environ.get("CI") != "true":
        pytest.skip("yosys is missing")
    return found
