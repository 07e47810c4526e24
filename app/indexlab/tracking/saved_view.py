"""A saved view of an experiment's table of runs, which otherwise shows no metric and mixes the nights in."""

import json
from collections.abc import Mapping, Sequence
from hashlib import sha256
from typing import TYPE_CHECKING

from indexlab.catalog.stored import StoredSpec
from indexlab.tracking import tags, texts
from indexlab.tracking.points import SHARED

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment

_ORDER = f"metrics.`{SHARED}/tracking_error`"  # ascending, as on the leaderboard
_FIRST_KEY = "indexlab"
_VIEW_TAG = "mlflow.sharedViewState.{key}"
_RECEIPT_TAG = "indexlab.view.{key}"  # whose view it is, and a digest of it as it was saved
_METRICS = ("tracking_error", "excess_return", "information_ratio", "turnover", "holdings", "sharpe")
_MOST_PARAMETERS = 12
_LONGEST_VIEW = 5000  # as of any tag
_METRIC_WIDTH = 185
_PARAMETER_WIDTH = 130
_IS_CURRENT = f"tags.`{tags.STATUS}` = 'current'"


def view_key(experiment_tags: Mapping[str, str], workspace_id: str) -> str:
    """Workspaces that share an experiment each have a view, since each has a leaderboard of its own."""
    receipt = experiment_tags.get(_RECEIPT_TAG.format(key=_FIRST_KEY))
    if receipt is None or receipt.startswith(workspace_id):
        return _FIRST_KEY
    return f"{_FIRST_KEY}-{workspace_id[:8]}"


def save_view(client: "MlflowClient", experiment: "Experiment", workspace_id: str, specs: Sequence[StoredSpec]) -> None:
    """Bring the view up to date for these rivals, unless people have changed it."""
    key = view_key(experiment.tags, workspace_id)
    view_tag = _VIEW_TAG.format(key=key)
    receipt_tag = _RECEIPT_TAG.format(key=key)
    saved = experiment.tags.get(view_tag)
    wanted = _view(workspace_id, varying_parameters(specs))
    if saved == wanted:
        return
    is_ours = saved in (None, _released_view()) or _digest(saved) in experiment.tags.get(receipt_tag, "")
    if is_ours:
        # The receipt goes first and names both views, so that either is known for ours after a kill.
        receipt = f"{workspace_id} {_digest(saved)} {_digest(wanted)}"
        client.set_experiment_tag(experiment.experiment_id, receipt_tag, receipt)
        client.set_experiment_tag(experiment.experiment_id, view_tag, wanted)


def varying_parameters(specs: Sequence[StoredSpec]) -> list[str]:
    """The parameters in which the specs differ. Those that more specs have come first, then those with more values."""
    each_specs = [texts.parameters(spec) for spec in specs]
    ranks = {}
    for key in set().union(*each_specs) - {"name"}:
        values = [parameters.get(key) for parameters in each_specs]
        if len(set(values)) > 1:
            ranks[key] = (values.count(None), -len(set(values)), key)
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_PARAMETERS]


def _view(workspace_id: str, parameters: list[str]) -> str:
    metric_columns = [f"metrics.`{SHARED}/{name}`" for name in _METRICS]
    parameter_columns = [f"params.`{name}`" for name in parameters]
    columns = [metric_columns[0], *parameter_columns[:2], *metric_columns[1:], *parameter_columns[2:]]
    widths = dict.fromkeys(metric_columns, _METRIC_WIDTH) | dict.fromkeys(parameter_columns, _PARAMETER_WIDTH)
    view = _as_json(f"{_IS_CURRENT} and tags.`{tags.WORKSPACE}` = '{workspace_id}'", _ORDER, columns, widths)
    if len(view) > _LONGEST_VIEW:
        return _view(workspace_id, parameters[:-1])
    return view


def _released_view() -> str:
    """What earlier releases saved, with no receipt."""
    columns = [f"metrics.`{name}`" for name in _METRICS]
    return _as_json(_IS_CURRENT, "metrics.`tracking_error`", columns, dict.fromkeys(columns, 135))


def _as_json(condition: str, order: str, columns: list[str], widths: dict[str, int]) -> str:
    view = {
        "searchFilter": condition,
        "orderByKey": order,
        "orderByAsc": True,
        "selectedColumns": columns,
        "columnOrder": columns,  # or they would follow Duration, by the alphabet
        "columnWidths": widths,
    }
    return json.dumps(view)


def _digest(view: str | None) -> str:
    return sha256((view or "").encode()).hexdigest()[:16]
