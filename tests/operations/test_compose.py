"""docker-compose.yml's very commands and health checks, as local processes on loopback."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest
import yaml

from tests.processes import environment
from tests.support import (
    DAYS,
    INDEXLAB,
    ROOT,
    assert_mirrored,
    assert_same,
    free_port,
    new_workspace,
    results,
    wait_until,
)

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
POSTGRES = next(iter(sorted(Path("/usr/lib/postgresql").glob("*/bin"))), None)
PASSWORD = "only-for-this-test"


class Stack:
    """Host names become loopback, ports free ones, and volumes folders."""

    def __init__(self, start, folder):
        self.start, self.folder = start, folder
        self.ports = {port: str(free_port()) for port in ("5000", "5432", "8786", "8787", "8788")}

    def local(self, text):
        text = re.sub(r"\b(5000|5432|878[678])\b", lambda found: self.ports[found[0]], str(text))
        text = re.sub(r"\b(mlflow|postgres|dask-scheduler)(?=:\d)|^postgres$|0\.0\.0\.0", "127.0.0.1", text)
        text = re.sub(r"/(workspace|artifacts)\b", lambda found: f"{self.folder}{found[0]}", text)
        return re.sub(r"\$\{POSTGRES_PASSWORD.*\}", PASSWORD, text)

    def wait_for(self, name):
        kind, *check = map(self.local, SERVICES[name]["healthcheck"]["test"])
        options = {"shell": kind == "CMD-SHELL", "env": environment(), "capture_output": True}
        wait_until(lambda: subprocess.run(check, **options).returncode == 0, pause=1)

    def up(self, name):
        variables = {key: self.local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        process = self.start(*map(self.local, SERVICES[name]["command"]), env=variables, cwd=self.folder)
        self.wait_for(name)
        return process


@pytest.fixture
def stack(start, tmp_path):
    return Stack(start, tmp_path)


@pytest.fixture
def postgres(stack):
    if POSTGRES is None:
        pytest.skip("PostgreSQL is not installed")
    user, database = (SERVICES["postgres"]["environment"][key] for key in ("POSTGRES_USER", "POSTGRES_DB"))
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "password").write_text(PASSWORD)
        options = {"cwd": folder, "check": True, "env": environment(PGPASSWORD=PASSWORD), "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(folder, "postgres")
            options["user"] = "postgres"

        def run(program, *arguments):
            subprocess.run([POSTGRES / program, *arguments], **options)

        run("initdb", "-D", "data", "-U", user, "--pwfile", "password", "-A", "scram-sha-256", "--no-sync")
        run("pg_ctl", "start", "-D", "data", "-l", "log", "-o", f"-h 127.0.0.1 -p {stack.ports['5432']} -k {folder}")
        try:
            run("createdb", "-h", "127.0.0.1", "-p", stack.ports["5432"], "-U", user, database)
            stack.wait_for("postgres")
            yield
        finally:
            run("pg_ctl", "stop", "-D", "data", "-m", "immediate")


def test_the_file_keeps_its_promises():
    assert all("healthcheck" in service for service in SERVICES.values())
    assert all(port.startswith("127.0.0.1:") for service in SERVICES.values() for port in service.get("ports", ()))
    secrets = [v for each in SERVICES.values() for k, v in each.get("environment", {}).items() if "PASSWORD" in k]
    assert secrets and all(secret.startswith("${") for secret in secrets)
    assert "\nUSER indexlab\n" in (ROOT / "Dockerfile").read_text()


def test_the_scheduler_and_mlflow_on_postgres_with_mlflow_down_and_back(stack, postgres, loaded, models, monkeypatch):
    space, server = new_workspace(stack.folder / "workspace", loaded, ""), stack.local("http://mlflow:5000")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
    space.add_models(models)
    down = space.run(DAYS[300])
    assert down.ok and "is not up to date" in down.mlflow_error
    assert not space.status().set_index("check")["ok"]["mlflow"]

    stack.up("mlflow")
    scheduler = stack.up("scheduler")
    wait_until(lambda: "The next night is at" in scheduler.log.read_text())
    scheduler.terminate()
    assert scheduler.wait(30) == 0
    assert_mirrored(space, server)
    assert len(list((stack.folder / "artifacts").rglob("tear_sheet.html"))) == len(models)
    assert space.sync(rebuild=True) == len(models)
    assert_mirrored(space, server)


def test_a_dask_cluster_gives_the_local_rows_also_when_a_worker_dies(
    stack, space, loaded, start, slow_models, slow_undisturbed
):
    from distributed import Client

    stack.up("dask-scheduler")
    for _ in range(SERVICES["dask-worker"]["deploy"]["replicas"]):
        stack.ports["8788"] = str(free_port())
        stack.up("dask-worker")
    address = stack.local("tcp://dask-scheduler:8786")
    space.add_models(slow_models)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        assert space.run(DAYS[120], cluster=address).ok
        pids = client.run(os.getpid)
        job = start(*INDEXLAB, "--home", space.path, "run", "--cluster", address)
        busy = wait_until(lambda: [at for at, tasks in client.processing().items() if "_work" in str(tasks)])
        psutil.Process(pids[busy[0]]).kill()
        assert job.wait(200) == 0
    assert_same(results(space), slow_undisturbed)

    design = {"name": "s", "index": "idx", "assets": 3, "draws": 2, "models": [{"preset": "min_te", "window": 60}]}
    local = new_workspace(stack.folder / "local", loaded)
    assert space.study(design, cluster=address).draws.equals(local.study(design).draws)
