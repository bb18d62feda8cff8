import shutil
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A copy of what the released commit wrote, as the working directory."""
    folder = shutil.copytree(Path(__file__).with_name("fixture"), tmp_path / "released")
    for file in folder.rglob("*"):
        file.chmod(0o700 if file.is_dir() else 0o600)  # Git keeps no modes.
    monkeypatch.chdir(folder)
    return folder
