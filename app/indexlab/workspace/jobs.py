"""The verbs that register models and run them."""

import json
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexlab.workspace.arguments import Names, When, as_day, as_names
from indexlab.workspace.folder import Folder

if TYPE_CHECKING:
    from indexlab_jobs.executors import Progress
    from indexlab_jobs.main_job import JobResult
    from indexlab_jobs.registration import SpecSource
    from indexlab_jobs.study import StudyResult


class JobVerbs(Folder):
    def add_models(self, specs: "SpecSource | Iterable[SpecSource]") -> pd.DataFrame:
        """Register YAML files or dictionaries, all or none."""
        from indexlab_jobs.registration import add_models

        return add_models(*self._open(), [specs] if isinstance(specs, str | PathLike | Mapping) else specs)

    def models(self) -> pd.DataFrame:
        from indexlab.warehouse.results import registry

        with self._reader.read() as session:
            return registry.overview(session)

    def spec(self, model: str, version: int | None = None) -> dict[str, Any]:
        """A registered spec, fully resolved."""
        from indexlab.warehouse.results import registry

        with self._reader.read() as session:
            return json.loads(registry.spec_text(session, model, version))

    def retire_models(self, models: Names) -> list[str]:
        """Stop running these models. Their results stay, and adding a spec again brings it back."""
        from indexlab_jobs.registration import retire_models

        return retire_models(*self._open(), as_names(models))

    def run(
        self, as_of: When = None, models: Names = None, *, workers: int | None = None, cluster: str | None = None,
        progress: "Progress | None" = None,
    ) -> "JobResult":  # fmt: skip
        """Bring the active models up to date. A model's failure is in the result, not raised."""
        from indexlab_jobs.main_job import run_job

        return run_job(*self._open(workers, cluster), as_day(as_of, "--as-of"), as_names(models), progress or _unseen)

    def study(
        self,
        design: "SpecSource",
        *,
        workers: int | None = None,
        cluster: str | None = None,
        progress: "Progress | None" = None,
        output: str | PathLike[str] | None = None,
    ) -> "StudyResult":
        """Run specs on random draws of assets. `output` names an HTML report to write."""
        from indexlab.reports.files import require_html
        from indexlab_jobs.study import run_study

        if output:
            require_html(output)
        return run_study(*self._open(workers, cluster), design, progress or _unseen, Path(output) if output else None)

    def sync(self, rebuild: bool = False) -> int:
        """Catch MLflow up, or rebuild it from the warehouse. Returns the number of runs written."""
        from indexlab.tracking.mirror import sync

        self._reader.require()
        warehouse, settings = self._open()
        with warehouse.lock("a sync of MLflow"):
            return sync(warehouse, settings.mlflow, rebuild, verify=True)

    def status(self) -> pd.DataFrame:
        """check, ok, detail."""
        from indexlab_jobs.health import status
        from indexlab_jobs.nightly import last_night_problems

        warehouse, settings = self._open()
        with warehouse.read() as session:
            return status(session, settings, last_night_problems(warehouse))


def _unseen(done: int, total: int) -> None:
    """Progress that nobody watches."""
