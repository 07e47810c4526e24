"""`mlflow models predict` and `serve`, and the environment that a registered model brings for them."""

import io
import json
import re
import shutil
import sys
import zipfile

import pandas as pd
import pytest
import requests
import yaml

from indexlab import InputError
from indexlab.frames.pyfunc import RegisteredModel
from indexlab.frames.wide_frame import WideFrame
from indexlab.tracking.store import ENVIRONMENT, Store
from tests.support import DAYS, free_port, model, new_workspace, wait_until
from tests.tracking.artifacts import artifact_folder
from tests.tracking.store_view import StoreView

TUNE = {"parameter": "penalties.trading", "values": [1e-4, 0.01]}


@pytest.fixture(scope="module")
def space(tmp_path_factory, loaded, mlflow_store):
    space = new_workspace(tmp_path_factory.mktemp("serving") / "home", loaded, settings="")
    shutil.copytree(mlflow_store, space.path / "mlflow")
    space.add_models(model("fund", tune=TUNE))
    space.run(DAYS[100])
    return space


@pytest.fixture(scope="module")
def folder(space):
    store = StoreView(space)
    return artifact_folder(store.client.get_run(store.run_id())) / "model"


@pytest.fixture(scope="module")
def inputs(space):
    """The text of a request, by its format, written as the manual does."""
    frame, params = space.model_input("fund")
    table = json.loads(frame.to_json(orient="split", date_format="iso", double_precision=15))
    return {
        "json": json.dumps({"dataframe_split": table, "params": params}),
        "csv": frame.assign(**{f"params:{name}": value for name, value in params.items()}).to_csv(),
    }


@pytest.fixture(scope="module")
def proposal(space):
    rows = space.sql("SELECT ticker, weight FROM proposed_weights WHERE weight <> 0")
    return pytest.approx(dict(rows.itertuples(index=False)), abs=1e-6)


def held(predictions):
    return {row["ticker"]: row["weight"] for row in predictions if row["weight"]}


def mlflow_models(start, space, command, *arguments):
    env = ENVIRONMENT | {"MLFLOW_TRACKING_URI": Store(space.path / "mlflow", None).uri}
    address = "models:/fund@current"
    return start("mlflow", "models", command, "-m", address, "--env-manager", "local", *arguments, env=env)


def test_each_environment_installs_indexlab_from_its_own_file_and_never_by_name(folder):
    files = yaml.safe_load((folder / "MLmodel").read_text())["flavors"]["python_function"]["env"]
    virtualenv = yaml.safe_load((folder / files["virtualenv"]).read_text())["dependencies"]
    conda = yaml.safe_load((folder / files["conda"]).read_text())["dependencies"][-1]["pip"]
    (wheel,) = folder.glob("*.whl")
    for packages in (virtualenv, conda):
        assert [each for each in packages if "indexlab" in each] == [f"./{wheel.name}"]
    assert not re.search("^indexlab", (folder / "requirements.txt").read_text(), re.MULTILINE)
    with zipfile.ZipFile(wheel) as archive:
        (metadata,) = (name for name in archive.namelist() if name.endswith("METADATA"))
        assert b"Requires-Dist: indexlab" not in archive.read(metadata)


@pytest.mark.thorough
def test_the_wheel_alone_holds_all_that_a_prediction_needs(folder, inputs, proposal, start, tmp_path):
    (wheel,) = folder.glob("*.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    (tmp_path / "input.csv").write_text(inputs["csv"])
    script = f"""import pandas, indexlab.frames.pyfunc as pyfunc
assert pyfunc.__file__.startswith({str(tmp_path)!r})
weights = pyfunc._load_pyfunc({str(folder / "spec.json")!r}).predict(pandas.read_csv("input.csv"))
weights.to_json("weights.json", orient="records")"""
    assert start(sys.executable, "-c", script, env={"PYTHONPATH": str(tmp_path / "site")}, cwd=tmp_path).wait() == 0
    assert held(json.loads((tmp_path / "weights.json").read_text())) == proposal


@pytest.mark.thorough
def test_predict_gives_the_runs_weights(space, inputs, proposal, start, tmp_path):
    request = tmp_path / "input.json"
    request.write_text(inputs["json"])
    assert mlflow_models(start, space, "predict", "-i", request, "-o", tmp_path / "weights.json").wait() == 0
    assert held(json.loads((tmp_path / "weights.json").read_text())["predictions"]) == proposal


@pytest.mark.thorough
def test_serve_gives_the_runs_weights_for_json_and_for_csv(space, inputs, proposal, start):
    port = free_port()
    server = mlflow_models(start, space, "serve", "--host", "127.0.0.1", "--port", port)
    wait_until(lambda: "Uvicorn running" in server.log.read_text() or server.poll() is not None)
    for kind, text in (("application/json", inputs["json"]), ("text/csv", inputs["csv"])):
        answer = requests.post(f"http://127.0.0.1:{port}/invocations", text, headers={"Content-Type": kind}, timeout=60)
        assert held(answer.json()["predictions"]) == proposal


def test_a_csv_carries_params_as_columns(space, inputs, proposal):
    frame = pd.read_csv(io.StringIO(inputs["csv"]))
    assert held(RegisteredModel(space.spec("fund")).predict(frame).to_dict("records")) == proposal
    with pytest.raises(InputError, match="Did you mean 'tuned_value'"):
        RegisteredModel(space.spec("fund")).predict(frame.assign(**{"params:tuned": 1}))


CSV = """,A,benchmark,holdings:A,sectors:A
12/29/2023,0.01,0.01,0.4,
1/2/2024,-0.01,-0.01,0.6,10
"""


def test_dates_as_text_are_ordered_as_dates():
    assert WideFrame(pd.read_csv(io.StringIO(CSV))).holdings["A"] == 0.6


def test_a_sectors_code_in_a_csv_stays_its_name():
    assert WideFrame(pd.read_csv(io.StringIO(CSV))).market_data().sectors == {"A": "10"}
