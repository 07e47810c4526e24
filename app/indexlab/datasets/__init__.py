"""The kinds of imported data. Each file in `kinds` describes one, and all that handles data works from those.

Nothing heavy is imported here, since `--help` reads it. So a description gives the names of its functions.
"""

import pkgutil
from importlib import import_module

from indexlab.datasets import kinds
from indexlab.datasets.description import Dataset, DatedValues, Import


def _discover() -> list[Dataset]:
    modules = pkgutil.iter_modules(kinds.__path__, prefix=f"{kinds.__name__}.")
    found = [import_module(module.name).DATASET for module in modules]
    return sorted(found, key=lambda dataset: dataset.order)


DATASETS: dict[str, Dataset] = {dataset.table: dataset for dataset in _discover()}
IMPORTS: dict[str, Import] = {each.name: each for dataset in DATASETS.values() for each in dataset.imports}
DATED_VALUES: dict[str, DatedValues] = {name: each.dated_values for name, each in DATASETS.items() if each.dated_values}
