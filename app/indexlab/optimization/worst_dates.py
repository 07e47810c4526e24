"""Cutting planes for second-order dominance. A cut is a set of k dates that must earn what the index's k worst do."""

from itertools import pairwise

import numpy as np

from indexlab.arrays import Indices, Matrix, Vector
from indexlab.optimization.window import Window

_CUTS_PER_ROUND = 24


def tail_means(values: Vector) -> Vector:
    """For each k, the mean of the k smallest."""
    return np.cumsum(np.sort(values)) / np.arange(1, len(values) + 1)


def cut_rows(window: Window, cuts: list[Vector]) -> tuple[Matrix, Indices]:
    """For each cut, the assets' mean returns over its dates, and the number of those."""
    # A tracker's worst dates are nearly the index's, so these first cuts save most rounds.
    sizes = np.unique(np.geomspace(1, window.length, 8).round())
    rank = np.argsort(np.argsort(window.benchmark, kind="stable"))
    dates = np.array([*(rank < size for size in sizes), *cuts], dtype=float)
    counts = dates.sum(axis=1)
    return dates @ window.returns / counts[:, None], counts.astype(np.intp)


def new_cuts(outcomes: Vector, deficits: Vector, tolerance: float, known: list[Vector]) -> list[Vector]:
    """The sets of the k worst outcomes whose deficit, given for each k, is above the tolerance."""
    rank = np.argsort(np.argsort(outcomes, kind="stable"))
    # The worst k of each stretch, since neighbouring ones give nearly the same row.
    edges = np.unique(np.geomspace(1, len(outcomes) + 1, _CUTS_PER_ROUND).round().astype(int)) - 1
    worst = [begin + int(np.argmax(deficits[begin:end])) for begin, end in pairwise(edges)]
    found, seen = (
        [(rank <= k).astype(float) for k in worst if deficits[k] > tolerance],
        {cut.tobytes() for cut in known},
    )
    return [cut for cut in found if cut.tobytes() not in seen]
