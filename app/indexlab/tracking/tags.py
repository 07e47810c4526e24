"""The names of the tags that the mirror sets. People filter by them, so they are public."""

# Whose a run or a registered model is, and what it mirrors. These are set once.
WORKSPACE = "indexlab.workspace"
KEY = "indexlab.key"  # unique on the store, so that a run can be found again when its id was not noted
KIND = "indexlab.kind"
MODEL = "indexlab.model"
VERSION = "indexlab.version"
RUN_ID = "indexlab.run_id"
STUDY_ID = "indexlab.study_id"
EXPERIMENT_KEY = "indexlab.holds"  # on an experiment: a digest of the names of what it is for

# How it stands.
STATUS = "indexlab.status"
AS_OF = "indexlab.as_of"
FIRST_DATE = "indexlab.first_date"
LAST_DATE = "indexlab.last_date"
SHARED_FIRST_DATE = "indexlab.shared_first_date"
SHARED_LAST_DATE = "indexlab.shared_last_date"
LIVE_AFTER = "indexlab.live_after"
DATA_FINGERPRINT = "indexlab.data_fingerprint"
SUPERSEDED_BECAUSE = "indexlab.superseded_because"
RESTATED_BECAUSE = "indexlab.restated_because"
REPLACES = "indexlab.replaces"
REPLACED_BY = "indexlab.replaced_by"
REPLACES_LINK = "indexlab.replaces_link"
REPLACED_BY_LINK = "indexlab.replaced_by_link"
MOVED_TO = "indexlab.moved_to"
PRUNED = "indexlab.pruned"
SYNC = "indexlab.sync"  # the last sync that wrote to a run; with an identity after it, a stamp on an experiment
PROPOSAL = "indexlab.proposal"
NOTES_SYNCED = "indexlab.notes_synced"  # when its tags, description and aliases were last written, in UTC

# In the registry.
CODE_DIGEST = "indexlab.code_digest"
SPEC_DIGEST = "indexlab.spec_digest"
MLFLOW_RUN_ID = "indexlab.mlflow_run_id"  # of a version's latest run
LAST_NUMBER = "indexlab.last_number"  # the highest that a registered model is known to have used up

# MLflow's own.
NAME = "mlflow.runName"
DESCRIPTION = "mlflow.note.content"
PARENT = "mlflow.parentRunId"


def has(name: str, value: str) -> str:
    """A search's condition on a tag. The value must be one of the mirror's own, never someone's text."""
    return f"tags.`{name}` = '{value}'"
