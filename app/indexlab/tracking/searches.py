"""Reading all that a search of MLflow finds."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from indexlab.tracking import tags

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Experiment
    from mlflow.entities.model_registry import RegisteredModel

_PAGE_SIZE = 1000  # the most that every kind of search allows


def every(search: Callable[..., Any], *arguments: object, **keywords: object) -> Iterator[Any]:
    """Call one of the client's searches until it has no more."""
    token = None
    while True:
        found = search(*arguments, **keywords, max_results=_PAGE_SIZE, page_token=token)
        yield from found
        token = found.token
        if not token:
            return


def all_experiments(client: "MlflowClient", condition: str | None = None) -> list["Experiment"]:
    """Those in the bin too."""
    from mlflow.entities import ViewType

    return list(every(client.search_experiments, ViewType.ALL, filter_string=condition))


def registered_models(client: "MlflowClient", workspace_id: str) -> dict[str, "RegisteredModel"]:
    """A workspace's, by the warehouse's names for them, so that one which someone has renamed is still found."""
    found = every(client.search_registered_models, tags.has(tags.WORKSPACE, workspace_id))
    oldest_first = sorted(found, key=lambda each: each.creation_timestamp)
    return {each.tags[tags.MODEL]: each for each in oldest_first if tags.MODEL in each.tags}
