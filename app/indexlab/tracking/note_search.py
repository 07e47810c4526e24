"""Finding the pages of one workspace in MLflow, with a few searches."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

from indexlab.catalog.labels import CURRENT
from indexlab.catalog.stored import StoredSpec
from indexlab.tracking import descriptions, model_versions, searches, tags
from indexlab.tracking.note_pages import ModelPage, Page, RunPage, VersionPage, peoples_notes, stamp_in
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.mirror import note_state, registry_state
from indexlab.warehouse.mirror.note_state import Place
from indexlab.warehouse.results.notes import Key, Subject

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run
    from mlflow.entities.model_registry import ModelVersion, RegisteredModel

# MLflow cannot search for runs whose tags have changed, and sends every metric of each run that it finds.
_LATEST_NIGHTS = 60
_LATEST_SUPERSEDED = 20
_IDS_IN_A_SEARCH = 200


class PageSearch:
    def __init__(self, session: Session, client: "MlflowClient", workspace_id: str) -> None:
        self._session = session
        self._client = client
        self._workspace_id = workspace_id
        self._is_ours = tags.has(tags.WORKSPACE, workspace_id)
        self._specs = registry_state.all_versions(session)

    def all_runs(self) -> list[Page]:
        return self._run_pages(self._search(self._is_ours))

    def latest_runs(self) -> list[Page]:
        """Each model's latest run, with the newest nights and superseded runs. A year's would slow every job."""
        runs = self._search(f"{self._is_ours} and tags.`{tags.STATUS}` != 'superseded'")
        nights = self._newest(tags.has(tags.KIND, "night"), max(_LATEST_NIGHTS, len(runs)))
        superseded = self._newest(tags.has(tags.STATUS, "superseded"), _LATEST_SUPERSEDED)
        by_id = {run.info.run_id: run for run in [*runs, *nights, *superseded]}
        return self._run_pages(by_id.values())

    def runs(self, mlflow_ids: list[str]) -> list[Page]:
        """Those that are in the bin, or another workspace's, are left out."""
        found = []
        for start in range(0, len(mlflow_ids), _IDS_IN_A_SEARCH):
            listed = ", ".join(f"'{mlflow_id}'" for mlflow_id in mlflow_ids[start : start + _IDS_IN_A_SEARCH])
            found += self._search(f"{self._is_ours} and attributes.run_id IN ({listed})")
        return self._run_pages(found)

    def registry(self) -> list[Page]:
        registered = searches.registered_models(self._client, self._workspace_id)
        if not registered:
            return []
        by_name = defaultdict(list)
        has_number = f"tags.`{tags.VERSION}` LIKE '%'"
        for each in searches.every(self._client.search_model_versions, has_number, order_by=["name", "version_number"]):
            by_name[each.name].append(each)

        pages: list[Page] = []
        for model in sorted(registered.keys() & self._specs.keys()):
            pages += self._registry_pages(model, registered[model], by_name[registered[model].name])
        return pages

    @cached_property
    def _experiment_ids(self) -> list[str]:
        return [each.experiment_id for each in searches.every(self._client.search_experiments)]

    def _search(self, condition: str) -> list["Run"]:
        if not self._experiment_ids:
            return []
        return list(searches.every(self._client.search_runs, self._experiment_ids, condition))

    def _newest(self, condition: str, count: int) -> list["Run"]:
        if not self._experiment_ids:
            return []
        return self._client.search_runs(self._experiment_ids, f"{self._is_ours} and {condition}", max_results=count)

    def _run_pages(self, runs: Collection["Run"]) -> list[Page]:
        """They are known by their tags, since a warehouse that was restored lacks the ids of the later ones."""
        versions = {run.data.tags.get(tags.RUN_ID): run.data.tags.get(tags.VERSION) for run in runs}
        versions |= note_state.run_versions(self._session)
        current_runs = note_state.current_runs(self._session)

        pages: list[Page] = []
        for run in runs:
            subject = self._subject_of(run.data.tags, versions)
            if subject is not None:
                shows_labels = subject.kind == "run" and subject.name in current_runs
                pages.append(self._run_page(run, Place(subject, shows_labels)))
        return pages

    def _subject_of(self, run_tags: dict[str, str], versions: dict[str, str]) -> Subject | None:
        """None for a run that a rebuild has replaced, or whose model has been deleted."""
        workspace_id, _, key = run_tags.get(tags.KEY, "").partition("/")
        own_id, _, day = key.partition("/")
        model = run_tags.get(tags.MODEL)
        kind = run_tags.get(tags.KIND)
        if workspace_id != self._workspace_id or model is None:
            return None
        if kind == "study":
            return Subject(model, "study", own_id)
        if model not in self._specs:
            return None
        if kind == "run":
            return Subject(model, "run", own_id)
        if kind == "night" and own_id in versions:
            return Subject(model, "night", f"{versions[own_id]}/{day}")
        return None

    def _run_page(self, run: "Run", place: Place) -> RunPage:
        run_tags = run.data.tags
        model = place.subject.model
        text = run_tags.get(tags.DESCRIPTION)
        description = descriptions.peoples(text, run_tags, partial(self._described_specs, model))
        specs = {str(number): spec for number, spec in self._specs.get(model, {}).items()}
        return RunPage(
            page_id=run.info.run_id,
            address=run.info.run_id,
            place=place,
            notes=peoples_notes(run_tags, description),
            stamp=stamp_in(run_tags),
            name=run.info.run_name,
            shown_status=run_tags.get(tags.STATUS),
            is_blank=not text,
            spec=specs.get(run_tags.get(tags.VERSION)),
        )

    def _described_specs(self, model: str) -> list[StoredSpec]:
        return [*self._specs.get(model, {}).values(), *registry_state.study_specs(self._session, model)]

    def _registry_pages(
        self, model: str, registered: "RegisteredModel", present: Iterable["ModelVersion"]
    ) -> Iterator[Page]:
        # By its number in the registry, the version that each is. An earlier release could let the two differ.
        meant = {}
        for each in present:
            version = model_versions.version_meant(each, self._specs[model])
            if version is not None:
                meant[str(each.version)] = str(version)
                yield self._version_page(model, each, version)

        notes = peoples_notes(registered.tags, registered.description)
        aliases = {alias: str(number) for alias, number in registered.aliases.items()}
        current = aliases.pop(CURRENT, None)
        notes |= {Key("alias", alias): meant[number] for alias, number in aliases.items() if number in meant}
        yield ModelPage(
            page_id=f"{registered.creation_timestamp}/{self._workspace_id}//{model}",
            address=note_state.registry_address(Subject(model)),
            place=Place(Subject(model), shows_labels=True),
            notes=notes,
            stamp=stamp_in(registered.tags),
            name=registered.name,
            numbers=frozenset(number for number, version in meant.items() if number == version),
            current=current,
        )

    def _version_page(self, model: str, found: "ModelVersion", version: int) -> VersionPage:
        subject = Subject(model, "version", str(version))
        description = descriptions.peoples(found.description, found.tags, self._specs[model].values)
        return VersionPage(
            page_id=f"{found.creation_timestamp}/{self._workspace_id}/{found.version}/{model}",
            address=note_state.registry_address(subject),
            place=Place(subject),
            notes=peoples_notes(found.tags, description),
            stamp=stamp_in(found.tags),
            name=found.name,
            number=str(found.version),
            is_blank=not found.description,
            spec=self._specs[model][version],
            mlflow_run_id=found.tags.get(tags.MLFLOW_RUN_ID, found.run_id),
        )
