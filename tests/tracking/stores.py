"""Reading a workspace's own store, and giving it something to show."""

import json

from indexlab.tracking.store import Store
from tests.support import SMALL


def client_of(space):
    return Store(space.path / "mlflow", None).client()


def runs_in(space, experiment, kind="run", **search):
    """The runs of this kind that are not in the bin."""
    client = client_of(space)
    experiment_id = client.get_experiment_by_name(experiment).experiment_id
    return client.search_runs([experiment_id], f"tags.`indexlab.kind` = '{kind}'", **search)


def names_in(space, experiment, kind="run"):
    return sorted(run.info.run_name for run in runs_in(space, experiment, kind))


def saved_view(space, experiment):
    return json.loads(client_of(space).get_experiment_by_name(experiment).tags["mlflow.sharedViewState.indexlab"])


def correct_the_index(space, row=90):
    """Restates every model at its next job."""
    levels = SMALL.benchmark.copy()
    levels.loc[row, "level"] *= 1.01
    space.import_benchmark(levels, "idx")
