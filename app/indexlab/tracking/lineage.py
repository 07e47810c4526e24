"""How a run in MLflow names the run that it replaced, and the one that replaced it."""

from collections.abc import Iterator

from indexlab.tracking import tags, texts
from indexlab.warehouse.mirror.mirror_state import StaleRun
from indexlab.warehouse.mirror.showing import Relative

_LONGEST_CAUSE = 350


def lineage_tags(run: StaleRun) -> dict[str, str]:
    """The ids are the warehouse's, as in `indexlab.run_id`. The links are here too, for a run that people describe."""
    found = {}
    if run.predecessor:
        found[tags.REPLACES] = run.predecessor.run_id
        if run.predecessor.mlflow_run_id:
            found[tags.REPLACES_LINK] = run_address(run.predecessor.mlflow_run_id)
        if run.predecessor.version == run.version:
            found[tags.RESTATED_BECAUSE] = run.predecessor.cause
    if run.successor:
        found[tags.REPLACED_BY] = run.successor.run_id
        if run.successor.mlflow_run_id:
            found[tags.REPLACED_BY_LINK] = run_address(run.successor.mlflow_run_id)
    return found


def paragraphs(run: StaleRun) -> Iterator[str]:
    """Markdown for its description, which is where MLflow follows links: one for each relative, with the cause."""
    earlier = run.predecessor
    if earlier and earlier.version == run.version:
        yield f"It restates {_link(earlier)}: {_cause(earlier)}."
    elif earlier:
        yield f"It follows {_link(earlier)} of version {earlier.version}: {_cause(earlier)}."

    later = run.successor
    if later and later.version == run.version:
        yield f"It was restated as {_link(later)}: {_cause(later)}."
    elif later:
        yield f"It was followed by {_link(later)} of version {later.version}: {_cause(later)}."


def run_address(mlflow_run_id: str) -> str:
    """Relative to MLflow's page, wherever that is served."""
    return f"#/runs/{mlflow_run_id}"


def _link(relative: Relative) -> str:
    if relative.mlflow_run_id is None:
        return f"run {relative.run_id}"
    return f"[run {relative.run_id}]({run_address(relative.mlflow_run_id)})"


def _cause(relative: Relative) -> str:
    one_line = " ".join(relative.cause.split())
    return texts.as_markdown(one_line)[:_LONGEST_CAUSE].rstrip(".")
