"""The MLflow UI on this machine, and links that open on what matters."""

import json
import os
import socket
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

import psutil
import requests

from indexlab.errors import IndexlabError, InputError
from indexlab.tracking import saved_view, tags
from indexlab.tracking.experiments import Rivals
from indexlab.tracking.store import ENVIRONMENT, Store, or_none
from indexlab.warehouse.mirror.mirror_state import MirroredRun

HOST = "127.0.0.1"
_MOST_COMPARED = 10
_START_SECONDS = 120
_STOP_SECONDS = 5


def links(store: Store, base: str, runs: list[MirroredRun]) -> Iterator[tuple[str, str]]:
    """A label and an address for each experiment's table, comparison and curves, since its own page opens empty.

    The runs come in the leaderboard's order.
    """
    ids_by_rivals = defaultdict(list)
    for run in runs:
        ids_by_rivals[Rivals(run.index_name, run.experiment)].append(run.mlflow_run_id)

    client = store.client()
    for rivals, run_ids in ids_by_rivals.items():
        first_run = or_none(client.get_run, run_ids[0])
        if first_run is None:
            continue
        experiment = client.get_experiment(first_run.info.experiment_id)
        view_key = saved_view.view_key(experiment.tags, first_run.data.tags[tags.WORKSPACE])
        # The order is the view's. With an order or a filter in the address, MLflow would ignore the view.
        view = f"workflowType=machine_learning&viewStateShareKey={view_key}"
        closest = run_ids[:_MOST_COMPARED]
        chosen = f"runs={_url_list(closest)}&experiments={_url_list([experiment.experiment_id])}"
        curve = f"metric=%22relative_wealth%22&plot_metric_keys={_url_list(['relative_wealth'])}&x_axis=wall"
        yield f"{rivals.name}: the runs", f"{base}/#/experiments/{experiment.experiment_id}/runs?{view}"
        yield f"{rivals.name}: the {len(closest)} closest trackers, compared", f"{base}/#/compare-runs?{chosen}"
        yield f"{rivals.name}: their wealth against the index over time", f"{base}/#/metric?{chosen}&{curve}"


def _url_list(values: list[str]) -> str:
    return quote(json.dumps(values, separators=(",", ":")))


@contextmanager
def serve(store: Store, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """A small MLflow server on the store, ready when the block begins and gone when it ends."""
    _require_free(port)
    store.client()  # creates the store, if it is missing
    store.folder.mkdir(exist_ok=True)

    # One worker and no background jobs take a sixth of the default server's memory.
    environment = ENVIRONMENT | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"} | dict(os.environ)
    log = store.folder / "ui.log"
    with log.open("wb") as output:
        server = subprocess.Popen(
            _server_command(store, port),
            env=environment,
            stdout=output,
            stderr=output,
            cwd=store.folder,
        )
        try:
            _wait_until_ready(server, port, log)
            yield server
        finally:
            _stop(server)


def _require_free(port: int) -> None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used ({error.strerror}).", "Choose another with --port.") from None


def _server_command(store: Store, port: int) -> list[str]:
    options = {
        "--backend-store-uri": store.uri,
        "--default-artifact-root": store.artifacts.as_uri(),
        "--host": HOST,
        "--port": str(port),
        "--workers": "1",
    }
    command = [sys.executable, "-m", "mlflow", "server", "--no-serve-artifacts"]
    for option, value in options.items():
        command += [option, value]
    return command


def _wait_until_ready(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not _answers(port):
        has_ended = server.poll() is not None
        if has_ended or time.monotonic() > deadline:
            raise IndexlabError("The MLflow server did not start.", f"{log} says why.")
        time.sleep(0.3)


def _answers(port: int) -> bool:
    with requests.Session() as web:
        web.trust_env = False  # no proxy for this machine
        try:
            return web.get(f"http://{HOST}:{port}/health", timeout=2).ok
        except requests.RequestException:
            return False


def _stop(server: subprocess.Popen[bytes]) -> None:
    """End the server with its children: `mlflow server` is only a launcher, and they would outlive it."""
    try:
        launcher = psutil.Process(server.pid)
        family = [*launcher.children(recursive=True), launcher]
        for process in family:
            process.terminate()
        _, survivors = psutil.wait_procs(family, timeout=_STOP_SECONDS)
        for process in survivors:
            process.kill()
    except psutil.NoSuchProcess:
        server.kill()
    server.wait()
