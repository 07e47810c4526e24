"""What people wrote in the stores of earlier releases, and the versions that those registered."""

import json

import pytest

from indexlab.tracking.store import Store
from tests.tracking.artifacts import artifact_folder


@pytest.mark.thorough
def test_the_first_sync_takes_in_peoples_notes_and_no_generated_text(old):
    client = Store(old.path / "mlflow", None).client()
    experiments = [each.experiment_id for each in client.search_experiments()]
    (run,) = client.search_runs(experiments, "tags.`indexlab.status` = 'current' and tags.`indexlab.model` = 'plain'")
    client.set_tag(run.info.run_id, "desk", "a")
    client.set_tag(run.info.run_id, "mlflow.note.content", "Ours.")
    old.sync()

    noted = old.sql("SELECT model, tags, description FROM model_registry WHERE description NOTNULL OR tags <> '{}'")
    assert [(name, json.loads(tags), text) for name, tags, text in noted.values] == [("plain", {"desk": "a"}, "Ours.")]
    assert list(old.sql("SELECT model FROM store.notes")["model"]) == ["plain"]
    assert client.get_registered_model("plain").description == "Ours."
    # The same sync gives its versions the environment that they lacked.
    version = client.get_model_version_by_alias("plain", "current")
    assert (artifact_folder(client.get_run(version.run_id)) / "model" / "python_env.yaml").exists()
