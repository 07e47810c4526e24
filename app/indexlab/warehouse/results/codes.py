"""The plug-in's code that each version has run under. The caller of a change holds a transaction."""

from indexlab.plugins.code import Code
from indexlab.warehouse.engine.session import Session


def note_code(session: Session, model: str, version: int, code: Code | None) -> None:
    """Make this the version's code from the job under way on, or else from the next. None notes nothing."""
    if code is None:
        return
    first_job = session.value("SELECT coalesce(max(job_id), 0) + 1 FROM store.jobs WHERE status <> 'running'")
    session.execute(
        "DELETE FROM store.codes WHERE model = ? AND version = ? AND first_job = ?", model, version, first_job
    )
    session.insert("codes", model=model, version=version, first_job=first_job, code=code.text)
    # With no link, the next sync renews the version's files in the registry, which hold its code's digest.
    session.update("models", {"model": model, "version": version}, code_digest=code.digest, mlflow_link=None)


def codes_of(session: Session, model: str, version: int, up_to_job: int | None = None) -> list[Code]:
    """Oldest first. Empty for a model with no plug-in, and for the jobs of releases that noted no code."""
    texts = session.column(
        """
        SELECT code
        FROM store.codes
        WHERE model = ? AND version = ? AND first_job <= coalesce(?, first_job)
        ORDER BY first_job
        """,
        model,
        version,
        up_to_job,
    )
    return [Code.from_text(text) for text in texts]


def note_start(session: Session, model: str, version: int, reason: str) -> None:
    """Say why a job started this version."""
    session.update("models", {"model": model, "version": version}, started_because=reason)


def why_started(session: Session, model: str, version: int) -> str | None:
    """None if someone added the version."""
    return session.value("SELECT started_because FROM store.models WHERE model = ? AND version = ?", model, version)
