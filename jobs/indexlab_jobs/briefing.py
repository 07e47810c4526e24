"""What a night leaves for the morning: each index's report, and its summary for the webhook."""

import re
from hashlib import sha256

from indexlab.errors import IndexlabError
from indexlab.fund.tonight import tonight
from indexlab.reports import files, page
from indexlab.settings import Settings
from indexlab.warehouse.database import Warehouse
from indexlab.warehouse.results import registry
from indexlab.warehouse.results.runs import chosen_runs


def brief(warehouse: Warehouse, settings: Settings) -> tuple[list[str], list[str]]:
    """Write the reports, if they are wanted. Gives the summary's lines, and what went wrong."""
    summary, problems = [], []
    with warehouse.read() as session:
        active = [each for each in registry.latest(session).values() if each.active]
        for index in sorted({each.spec.spec.index for each in active}):
            try:
                night = tonight(session, index, settings.alerts)
                summary += night.summary()
                if settings.report.nightly:
                    (folder := warehouse.home / settings.report.folder).mkdir(parents=True, exist_ok=True)
                    html = page.report(session, night, chosen_runs(session, index=index))
                    files.write_file(folder / _file_name(index), html)
            except (IndexlabError, OSError) as error:
                cause = getattr(error, "cause", None) or f"{error}."
                problems.append(f"The report on {index} was not made: {cause} Check its data, and report.folder.")
    return summary, problems


def _file_name(index: str) -> str:
    """An index's name must not choose the folder, nor two indices share a file where case is ignored."""
    plain = re.sub(r"[^a-z0-9_-]", "_", index.lower())[:100]
    return f"{plain}.html" if plain == index else f"{plain}-{sha256(index.encode()).hexdigest()[:6]}.html"
