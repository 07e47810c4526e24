"""What a night leaves for the morning: each index's report, and its summary for the webhook."""

import re
from hashlib import sha256
from pathlib import Path

from indexlab.analysis.report import gather_report
from indexlab.errors import IndexlabError
from indexlab.fund.tonight import Tonight, tonight
from indexlab.reports.files import write_file
from indexlab.reports.page import models_report
from indexlab.settings import Settings
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results import registry
from indexlab.warehouse.results.runs import chosen_runs


def brief(warehouse: Warehouse, settings: Settings) -> tuple[list[str], list[str]]:
    """Write the reports, if they are wanted. Gives the summary's lines, and what went wrong."""
    summary = []
    problems = []
    with warehouse.read() as session:
        for index in _tracked_indices(session):
            try:
                night = tonight(session, index, settings.alerts)
                summary += night.summary()
                if settings.report.nightly:
                    _write_report(session, night, warehouse.home / settings.report.folder)
            except (IndexlabError, OSError) as error:  # the other indices still get their reports
                cause = error.cause if isinstance(error, IndexlabError) else f"{error}."
                problems.append(f"The report on {index} was not made: {cause} Check its data, and report.folder.")
    return summary, problems


def _tracked_indices(session: Session) -> list[str]:
    models = registry.latest(session).values()
    return sorted({model.spec.spec.index for model in models if model.active})


def _write_report(session: Session, night: Tonight, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    report = gather_report(session, night, chosen_runs(session, index=night.index))
    write_file(folder / _file_name(night.index), models_report(report))


def _file_name(index: str) -> str:
    """An index's name must not choose the folder, nor two indices share a file where case is ignored."""
    plain = re.sub(r"[^a-z0-9_-]", "_", index.lower())[:100]
    if plain == index:
        return f"{plain}.html"
    digest = sha256(index.encode()).hexdigest()
    return f"{plain}-{digest[:6]}.html"
