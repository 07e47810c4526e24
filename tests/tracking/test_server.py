"""Copies and restores against a real `mlflow server`, and `status` against one that does not answer."""

import shutil
import socket
import sys

import pytest
import requests

from indexlab.tracking import checkup
from indexlab.tracking.store import ENVIRONMENT
from tests.processes import Processes
from tests.support import DAYS, free_port, new_workspace, wait_until
from tests.tracking.copying import (
    FUND,
    back_up,
    client_of,
    copy_of,
    holdings_of,
    mlflow_id,
    restate,
    verdict,
    with_a_night,
)

pytestmark = pytest.mark.thorough


def answers(address):
    try:
        return requests.get(f"{address}/health", timeout=2).ok
    except requests.RequestException:
        return False


@pytest.fixture
def real_server(tmp_path, mlflow_store):
    """The server's address, and its process."""
    folder = shutil.copytree(mlflow_store, tmp_path / "server")
    port = free_port()
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", port, "--workers", 1]
    command += ["--backend-store-uri", f"sqlite:///{folder}/mlflow.db", "--artifacts-destination", folder / "served"]
    with Processes(tmp_path) as processes:
        process = processes.start(
            *command, env=ENVIRONMENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}, cwd=folder
        )
        address = f"http://127.0.0.1:{port}"
        wait_until(lambda: answers(address), pause=0.5)
        yield address, process


def test_a_colleagues_copy_a_drill_and_a_real_restore(real_server, loaded, tmp_path, monkeypatch):
    """One story, since the server takes longer to start than all of it."""
    address, process = real_server
    production = with_a_night(new_workspace(tmp_path / "production", loaded, f'[mlflow]\ntracking_uri = "{address}"\n'))
    client = client_of(production, address)
    restored = back_up(production)
    colleague = copy_of(production)
    production.run(DAYS[101])
    client.set_tag(mlflow_id(production), "reviewed", "after the backup")
    client.set_registered_model_alias("fund", "champion", "1")
    before = holdings_of(client)

    restate(colleague)
    colleague.add_models(FUND | {"window": 70})
    assert colleague.run(DAYS[102]).mlflow_error is None
    restored.sync(rebuild=True)
    assert holdings_of(client) == before
    assert [verdict(space)["ok"] for space in (production, colleague, restored)] == [True, False, False]

    colleague.sync(as_copy=True)
    restored.sync(take_over=True)
    assert [verdict(space)["ok"] for space in (production, colleague, restored)] == [False, True, True]
    run = client.get_run(mlflow_id(restored))
    assert run.data.tags["indexlab.as_of"] == f"{DAYS[100]:%F}"
    assert run.data.tags["reviewed"] == "after the backup"
    assert client.get_model_version_by_alias("fund", "champion").run_id == run.info.run_id

    for member in [*process.children(recursive=True), process]:
        member.kill()
    wait_until(lambda: not answers(address))
    assert not verdict(restored)["ok"]

    monkeypatch.setattr(checkup, "_PATIENCE_SECONDS", 0.5)
    with socket.create_server(("127.0.0.1", int(address.rpartition(":")[2]))):  # which accepts, and says nothing
        assert "did not answer" in verdict(restored)["detail"]
