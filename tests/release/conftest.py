import json
import shutil
import sys
import tarfile
from pathlib import Path

import pytest

from indexlab import Workspace
from tests.release.make_workspace import HOME, install_plugin, move_mlflow

ARCHIVES = sorted(Path(__file__).parent.glob("format-*.tar.xz"))
FIRST_FORMAT, SECOND_FORMAT = ARCHIVES[:2]


@pytest.fixture(scope="session", params=ARCHIVES, ids=lambda path: path.name.partition(".")[0])
def release(request, tmp_path_factory):
    """What make_workspace.py packed with one release. Not to be changed."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture
def given(release):
    return json.loads((release / "given.json").read_text())


@pytest.fixture
def old(release, tmp_path, monkeypatch):
    """That release's workspace, not yet opened, with its plug-in installed."""
    monkeypatch.delitem(sys.modules, "worst_shortfall", raising=False)
    monkeypatch.syspath_prepend(install_plugin(release / "examples" / "plugin", tmp_path / "site"))
    home = shutil.copytree(release / "home", tmp_path.resolve() / "old")
    move_mlflow(home, HOME, home)
    (home / "indexlab.toml").write_text("[run]\nworkers = 1\n")
    return Workspace(home)
