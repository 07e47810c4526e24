"""Which runs are set against each other, and so must share their dates."""

from collections.abc import Iterable
from dataclasses import dataclass

from indexlab.warehouse.results.runs import Run


@dataclass(frozen=True)
class Rivals:
    index: str
    runs: list[Run]

    @property
    def experiment(self) -> str | None:
        """The one that all of them are in, if there is one."""
        experiments = {run.experiment for run in self.runs}
        return experiments.pop() if len(experiments) == 1 else None


def rivals_among(runs: Iterable[Run], *, are_named: bool) -> list[Rivals]:
    """The runs of each index and experiment; those with no experiment first.

    Whoever names models wants them compared, so then only their indices keep them apart.
    """
    groups: dict[tuple[str, str], list[Run]] = {}
    for run in runs:
        experiment = None if are_named else run.experiment
        groups.setdefault((run.index_name, experiment or ""), []).append(run)
    return [Rivals(index, groups[index, experiment]) for index, experiment in sorted(groups)]
