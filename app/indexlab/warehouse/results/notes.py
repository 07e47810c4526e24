"""What people have said of a model, or of its versions, runs, nights and studies."""

from datetime import date

from indexlab.warehouse.engine.session import Session


def noted_runs(session: Session) -> set[str]:
    """The ids of the runs on which someone wrote in MLflow. A model's labels alone do not count."""
    return set(session.column("SELECT name FROM store.notes WHERE kind = 'run'"))


def noted_nights(session: Session) -> set[tuple[str, date]]:
    """The run's id and the date of each night on which someone wrote in MLflow."""
    query = """SELECT run_id, date FROM store.nights JOIN store.runs USING (run_id)
        JOIN store.notes ON notes.model = runs.model AND kind = 'night' AND name = version || '/' || date"""
    return set(session.rows(query))


def noted_versions(session: Session) -> set[tuple[str, int]]:
    """The model and the number of each version that has an alias, or on which someone wrote in MLflow."""
    query = """SELECT model, version FROM store.aliases
        UNION SELECT model, name::INTEGER FROM store.notes WHERE kind = 'version'"""
    return set(session.rows(query))


def delete_notes(session: Session, model: str) -> None:
    """For a model that is being deleted. Its labels and aliases are not touched. The caller holds a transaction."""
    session.execute("DELETE FROM store.notes WHERE model = ? AND kind <> 'study'", model)
