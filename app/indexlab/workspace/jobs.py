"""The verbs that register models and run them. Each imports what it needs, so that the others start quickly."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from indexlab.errors import InputError
from indexlab.workspace.arguments import Names, When, as_day, as_names, as_tags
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

        warehouse, settings = self._open()
        sources = [specs] if isinstance(specs, str | PathLike | Mapping) else specs
        return add_models(warehouse, settings, sources)

    def models(self, *, experiment: str | None = None) -> pd.DataFrame:
        """Each model's latest version, retired ones too, with its experiment and the version of each alias."""
        from indexlab.warehouse.results import experiments, registry

        with self._reader.read() as session:
            table = registry.overview(session)
            is_asked_for = table["model"].isin(experiments.models_in(session, experiment))
        return table[is_asked_for].reset_index(drop=True)

    def spec(self, model: str, version: int | None = None) -> dict[str, Any]:
        """A registered spec, fully resolved, with the model's labels."""
        from indexlab.warehouse.results import labels, references, registry

        with self._reader.read() as session:
            found = references.find_version(session, model)
            if version is not None:
                if model != found.model and version != found.version:
                    raise InputError(f"'{model}' is version {found.version}.", "Leave one out.", place="--version")
                found = registry.version_of(session, found.model, version)
            return found.spec.keys | labels.read_labels(session)[found.model].as_keys()

    def retire_models(self, models: Names) -> list[str]:
        """Stop running these models. Their results stay, and adding a spec again brings it back."""
        from indexlab_jobs.registration import retire_models

        warehouse, settings = self._open()
        return retire_models(warehouse, settings, as_names(models))

    def tag_model(self, model: str, tags: Mapping[str, object] | Names, *, remove: bool = False) -> pd.DataFrame:
        """Set tags, given as a mapping or as texts KEY=VALUE, or remove them by their keys. Returns all the model's."""
        from indexlab_jobs.labelling import tag_model

        warehouse, settings = self._open()
        return tag_model(warehouse, settings, model, as_tags(tags, needs_values=not remove), remove=remove)

    def alias_model(self, model: str, alias: str, *, remove: bool = False) -> pd.DataFrame:
        """Put an alias on a version, by default the latest, or remove it. Returns all the model's aliases."""
        from indexlab_jobs.labelling import alias_model

        warehouse, settings = self._open()
        return alias_model(warehouse, settings, model, alias, remove=remove)

    def run(
        self,
        as_of: When = None,
        models: Names = None,
        *,
        experiment: str | None = None,
        workers: int | None = None,
        cluster: str | None = None,
        progress: "Progress | None" = None,
    ) -> "JobResult":
        """Bring the active models up to date. A model's failure is in the result, not raised."""
        from indexlab_jobs.main_job import run_job

        warehouse, settings = self._open(workers, cluster)
        return run_job(
            warehouse,
            settings,
            as_of=as_day(as_of, "--as-of"),
            patterns=as_names(models),
            experiment=experiment,
            progress=progress or _unseen,
        )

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
        report_file = Path(output) if output else None
        warehouse, settings = self._open(workers, cluster)
        return run_study(warehouse, settings, design, progress or _unseen, report_file)

    def sync(self, rebuild: bool = False, *, as_copy: bool = False, take_over: bool = False) -> int:
        """Catch MLflow up, or rebuild it from the warehouse. Returns the number of runs written.

        On a shared store, `as_copy` says that this workspace is a copy, and `take_over` that it is the original,
        moved or restored.
        """
        from indexlab.tracking.copies import Answer
        from indexlab.tracking.mirror import sync

        answer = Answer.of(as_copy=as_copy, take_over=take_over)
        self._reader.require()
        warehouse, settings = self._open()
        with warehouse.lock("a sync of MLflow"):
            return sync(warehouse, settings.mlflow, rebuild=rebuild, verify=True, answer=answer)

    def status(self) -> pd.DataFrame:
        """The health of the data, the jobs, the models and MLflow. Its columns are check, ok and detail."""
        from indexlab_jobs.health import status
        from indexlab_jobs.nightly import last_night_problems

        warehouse, settings = self._open()
        with warehouse.read() as session:
            return status(session, settings, last_night_problems(warehouse), warehouse)


def _unseen(done: int, total: int) -> None:
    """Progress that nobody watches."""
