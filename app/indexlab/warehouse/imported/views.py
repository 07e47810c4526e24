"""The views of imported data, at any moment."""

from indexlab.datasets import DATASETS
from indexlab.datasets.moment import PRESENT, Moment
from indexlab.datasets.view import INDEX, View


def views(moment: Moment = PRESENT) -> list[View]:
    of_datasets = [view for dataset in DATASETS.values() for view in dataset.views(moment)]
    return [*of_datasets, _import_history(moment)]


def _import_history(moment: Moment) -> View:
    columns = {
        "import_id": "What `imports undo` and `sql --known-at` take.",
        "kind": "What followed `import`: prices, benchmark, and so on.",
        "source": "The files read.",
        **INDEX,
        "imported_at": "In UTC.",
        "added": "New rows.",
        "restated": "Stored returns or entries that it changed.",
        "notes": "Its warnings.",
        "undone_at": "In UTC, if it was undone.",
    }
    return View("import_history", "Every import that changed something.", columns, f"FROM {moment.imports()}")
