"""The MLflow UI on this machine, and links that open on what matters."""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote

import psutil
import requests

from indexlab.errors import IndexlabError, InputError
from indexlab.tracking.content import VIEW_KEY
from indexlab.tracking.store import ENVIRONMENT, Store

HOST = "127.0.0.1"
_MOST_COMPARED = 10
_START_SECONDS = 120


def links(store: Store, base: str, runs: list[dict[str, str]]) -> Iterator[tuple[str, str]]:
    """A label and an address for each index's table, comparison and curves. An experiment's own page opens empty."""
    client = store.client()

    def listed(values: list[str]) -> str:
        return quote(json.dumps(values, separators=(",", ":")))

    for index in dict.fromkeys(run["index_name"] for run in runs):
        if (experiment := client.get_experiment_by_name(index)) is None:
            continue
        ids = [run["mlflow_run_id"] for run in runs if run["index_name"] == index][:_MOST_COMPARED]
        chosen = f"runs={listed(ids)}&experiments={listed([experiment.experiment_id])}"
        table = f"workflowType=machine_learning&viewStateShareKey={VIEW_KEY}"
        yield f"{index}: the runs", f"{base}/#/experiments/{experiment.experiment_id}/runs?{table}"
        yield f"{index}: the {len(ids)} closest trackers, compared", f"{base}/#/compare-runs?{chosen}"
        curve = f"metric=%22relative_wealth%22&plot_metric_keys={listed(['relative_wealth'])}&x_axis=wall"
        yield f"{index}: their wealth against the index over time", f"{base}/#/metric?{chosen}&{curve}"


@contextmanager
def serve(store: Store, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """A small MLflow server on the store, ready when the block begins and gone when it ends."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used ({error.strerror}).", "Choose another with --port.") from None
    store.client()
    store.folder.mkdir(exist_ok=True)
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", store.uri, "--no-serve-artifacts"]
    command += [
        "--default-artifact-root",
        store.artifacts.as_uri(),
        "--host",
        HOST,
        "--port",
        str(port),
        "--workers",
        "1",
    ]
    environment = ENVIRONMENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | dict(os.environ)
    log = store.folder / "ui.log"
    with log.open("wb") as output, requests.Session() as web:
        web.trust_env = False  # no proxy for this machine
        server = subprocess.Popen(command, env=environment, stdout=output, stderr=output, cwd=store.folder)
        try:
            deadline = time.monotonic() + _START_SECONDS
            while True:
                try:
                    web.get(f"http://{HOST}:{port}/health", timeout=2).raise_for_status()
                    break
                except requests.RequestException:
                    if server.poll() is not None or time.monotonic() > deadline:
                        raise IndexlabError("The MLflow server did not start.", f"{log} says why.") from None
                    time.sleep(0.3)
            yield server
        finally:
            _stop(server)


def _stop(server: subprocess.Popen[bytes]) -> None:
    """`mlflow server` is a launcher, whose children would outlive it."""
    try:
        family = [*psutil.Process(server.pid).children(recursive=True), psutil.Process(server.pid)]
        for process in family:
            process.terminate()
        for process in psutil.wait_procs(family, timeout=5)[1]:
            process.kill()
    except psutil.NoSuchProcess:
        server.kill()
    server.wait()
