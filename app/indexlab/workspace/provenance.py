"""The verbs that say where a result came from. Neither changes anything, or waits for a job."""

from typing import TYPE_CHECKING

import pandas as pd

from indexlab.workspace.arguments import When, as_day
from indexlab.workspace.folder import Folder

if TYPE_CHECKING:
    from indexlab_jobs.executors import Progress
    from indexlab_jobs.reproduction import Reproduction


class ProvenanceVerbs(Folder):
    def reproduce(self, model: str, night: When = None, *, progress: "Progress | None" = None) -> "Reproduction":
        """Compute a model, a version or a run's id again from the data as it stood on a night, by default its last.

        A row that differs is in the result, not raised.
        """
        from indexlab_jobs.reproduction import reproduce

        return reproduce(self._reader, model, as_day(night, "--night"), progress or (lambda done, total: None))

    def diff_models(self, a: str, b: str) -> pd.DataFrame:
        """What differs between two models, versions or run ids. Its columns are part, key, a and b."""
        from indexlab.analysis.model_diff import diff_models

        with self._reader.read() as session:
            return diff_models(session, a, b)
