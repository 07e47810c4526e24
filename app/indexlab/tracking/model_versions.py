"""One version in MLflow's Model Registry: whose it is, and how it leads to its latest run."""

from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from indexlab.catalog.stored import StoredSpec
from indexlab.tracking import descriptions, lineage, model_files, tags, texts
from indexlab.warehouse.mirror.registry_state import MirroredVersion

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


def is_ours(found: "ModelVersion") -> bool:
    """Whether indexlab registered it. A copy that someone made of a version has its tags, but another source."""
    return tags.VERSION in found.tags and not (found.source or "").startswith("models:/")


def version_meant(found: "ModelVersion", specs: Mapping[int, StoredSpec]) -> int | None:
    """Which of a model's versions it is, if any. After a restore, a version may have had another spec."""
    label = found.tags.get(tags.VERSION, "")
    if not is_ours(found) or not label.isdecimal() or int(label) not in specs:
        return None
    digest = found.tags.get(tags.SPEC_DIGEST)  # earlier releases left none
    if digest is not None and digest != _spec_digest(specs[int(label)]):
        return None
    return int(label)


def version_description(spec: StoredSpec, mlflow_run_id: str) -> str:
    link = f"[its latest run]({lineage.run_address(mlflow_run_id)})"
    return f"{texts.description(spec)}\n\nIts record is in {link}. The source run may have been replaced since."


def create(client: "MlflowClient", name: str, version: MirroredVersion) -> "ModelVersion":
    """MLflow chooses the number, so the files are left to `link`: under a wrong number there is nothing to load."""
    description = version_description(version.spec, version.mlflow_run_id)
    return client.create_model_version(
        name,
        _address(client, version, model_files.FOLDER),
        run_id=version.mlflow_run_id,
        tags={
            tags.VERSION: str(version.version),
            tags.SPEC_DIGEST: _spec_digest(version.spec),
            tags.RUN_ID: version.run_id,
            descriptions.DIGEST: descriptions.digest(description),
        },
        description=description,
    )


def use_up_a_number(client: "MlflowClient", name: str, later: MirroredVersion) -> None:
    """For a version that never ran. MLflow counts by itself, and never gives a deleted version's number again."""
    source = _address(client, later, "unused")
    created = client.create_model_version(name, source, run_id=later.mlflow_run_id, tags={tags.VERSION: "unused"})
    client.delete_model_version(name, created.version)


def link(client: "MlflowClient", found: "ModelVersion", version: MirroredVersion) -> None:
    """Make its files, its tags and its description lead to its latest run. MLflow cannot change its `run_id`."""
    code_digest = version.code.digest if version.code else None
    if found.tags.get(tags.MLFLOW_RUN_ID) == version.mlflow_run_id and found.tags.get(tags.CODE_DIGEST) == code_digest:
        return
    with TemporaryDirectory(prefix="indexlab-") as folder:
        model_files.write_model(Path(folder), version)
        client.log_artifacts(found.run_id, folder, model_files.FOLDER)
    _renew_description(client, found, version)

    wanted = {tags.SPEC_DIGEST: _spec_digest(version.spec), tags.RUN_ID: version.run_id}
    if code_digest:
        wanted[tags.CODE_DIGEST] = code_digest
    wanted[tags.MLFLOW_RUN_ID] = version.mlflow_run_id  # last, since it says that the rest is done
    for name, text in wanted.items():
        if found.tags.get(name) != text:
            client.set_model_version_tag(found.name, found.version, name, text)


def _renew_description(client: "MlflowClient", found: "ModelVersion", version: MirroredVersion) -> None:
    """What people added to the generated text stays after it. One that is all theirs stays as it is."""
    generated = version_description(version.spec, version.mlflow_run_id)
    present = found.description or ""
    added = descriptions.peoples(present, found.tags, lambda: [version.spec])
    if added == present or present.startswith(generated):
        return
    # The digests of both texts, and first, so that neither is taken for a person's if this is cut short.
    old_text = present.strip().removesuffix(added or "")
    digests = f"{descriptions.digest(generated)} {descriptions.digest(old_text)}"
    client.set_model_version_tag(found.name, found.version, descriptions.DIGEST, digests)
    client.update_model_version(found.name, found.version, f"{generated}\n\n{added or ''}".strip())


def _address(client: "MlflowClient", version: MirroredVersion, folder: str) -> str:
    return f"{client.get_run(version.mlflow_run_id).info.artifact_uri}/{folder}"


def _spec_digest(spec: StoredSpec) -> str:
    return sha256(spec.text.encode()).hexdigest()[:16]
