"""The verbs that remove results for good."""

import sys
from functools import partial

import pandas as pd

from indexlab.errors import IndexlabError, InputError
from indexlab.workspace.arguments import Names, as_names
from indexlab.workspace.folder import Folder


class CleanupVerbs(Folder):
    def prune(self, older_than: float, *, dry_run: bool = False, yes: bool = False) -> pd.DataFrame:
        """Drop from MLflow the nights, and from here the rows of superseded runs, that are over this many days old.

        Returns each run's count of both. Without `yes` it asks at the terminal, and refuses where there is none.
        """
        from indexlab_jobs import cleanup

        warehouse, settings = self._open()
        if dry_run:
            return cleanup.preview_prune(warehouse, settings, older_than)
        ask = partial(_ask, "Drop these nights from MLflow, and these rows from the warehouse, for good?")
        return cleanup.prune(warehouse, settings, older_than, confirm=None if yes else ask)

    def delete_models(self, models: Names, *, yes: bool = False) -> pd.DataFrame:
        """Remove retired models and their results, here and in MLflow. They still count as trials.

        Without `yes` it asks at the terminal, and refuses where there is none.
        """
        from indexlab_jobs import cleanup

        warehouse, settings = self._open()
        ask = partial(_ask, "Delete these models and their results, here and in MLflow, for good?")
        return cleanup.delete_models(warehouse, settings, as_names(models), confirm=None if yes else ask)


def _ask(question: str, table: pd.DataFrame) -> None:
    """Raise an error unless the answer is yes. It writes to standard error, since the output may be a file."""
    from indexlab.reports.terminal import tell

    if sys.stdin is None or not sys.stdin.isatty():
        raise InputError(
            "This cannot be undone, and there is no terminal at which to ask. Nothing was changed.",
            "Give --yes, or yes=True in Python.",
        )
    tell(table.to_string(index=False))
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise IndexlabError("Nothing was changed.")
