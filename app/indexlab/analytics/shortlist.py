"""Which few of many models to look at first."""

from dataclasses import dataclass

import numpy as np

from indexlab.analytics.metrics import Track
from indexlab.arrays import Vector

_LENGTH = 5
_ALIKE = 0.2  # of the median tracking error: two models that keep this close cannot be told apart on a chart


@dataclass(frozen=True)
class Shortlist:
    """Models, by their places among the tracks given."""

    places: list[int]
    best_information_ratio: int


def first_few(information_ratios: Vector) -> Shortlist:
    """For models on different dates, among which no twins can be told."""
    by_ratio = np.argsort(-information_ratios, kind="stable").tolist()
    return Shortlist(places=list(range(len(by_ratio)))[:_LENGTH], best_information_ratio=by_ratio[0])


def shortlist(tracks: list[Track], information_ratios: Vector) -> Shortlist:
    """Take by turns the closest trackers and the best information ratios, passing over near twins of one taken.

    The tracks are on the same dates, and the closest tracker is first. Twins fill the places that are left.
    """
    by_ratio = np.argsort(-information_ratios, kind="stable").tolist()
    by_turns = []
    for closest, best in enumerate(by_ratio):
        by_turns += [closest, best]
    candidates = list(dict.fromkeys(by_turns))

    least_distance = _ALIKE * np.median([track.active.std() for track in tracks])
    distinct: list[int] = []
    for place in candidates:
        if len(distinct) == _LENGTH:
            break
        distances = [(tracks[place].net - tracks[taken].net).std() for taken in distinct]
        if all(distance > least_distance for distance in distances):
            distinct.append(place)

    twins = [place for place in candidates if place not in distinct]
    return Shortlist(places=(distinct + twins)[:_LENGTH], best_information_ratio=by_ratio[0])
