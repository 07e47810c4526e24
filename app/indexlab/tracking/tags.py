"""The names of the tags that the mirror sets. People filter by them, so they are public."""

# Whose a run or a registered model is, and what it mirrors. These are set once.
WORKSPACE = "indexlab.workspace"
KEY = "indexlab.key"  # unique on the store, so that a run can be found again when its id was not noted
KIND = "indexlab.kind"
MODEL = "indexlab.model"
VERSION = "indexlab.version"
RUN_ID = "indexlab.run_id"
STUDY_ID = "indexlab.study_id"

# How it stands.
STATUS = "indexlab.status"
AS_OF = "indexlab.as_of"
LIVE_AFTER = "indexlab.live_after"
DATA_FINGERPRINT = "indexlab.data_fingerprint"
SUPERSEDED_BECAUSE = "indexlab.superseded_because"
PROPOSAL = "indexlab.proposal"

# MLflow's own.
NAME = "mlflow.runName"
DESCRIPTION = "mlflow.note.content"
PARENT = "mlflow.parentRunId"
