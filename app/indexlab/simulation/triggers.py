"""What calls for a rebalance between the scheduled ones."""

from collections.abc import Callable
from functools import cache

import numpy as np

from indexlab.catalog.blocks import Triggers
from indexlab.simulation.book import Book


class Watch:
    """Tests a book's triggers. It keeps no state that a replay of the stored decisions would not give back."""

    def __init__(self, triggers: Triggers, book: Book, tracking_error: Callable[[int], float]) -> None:
        self.triggers, self.book = triggers, book
        self._tracking_error = cache(tracking_error)

    def fired(self, row: int, since: int) -> str | None:
        """The first trigger that holds on the book's row, given the row of the last rebalance."""
        book, triggers = self.book, self.triggers
        if since < 0 or book.ordered:
            return None
        if triggers.members_change and self._members_changed(row, since):
            return "members_change"
        for name, measure in (("tracking_error_above", self._tracking_error), ("drift_above", self._drift)):
            is_above = (limit := getattr(triggers, name)) and book.target and measure(row) > limit
            # A threshold that has been exceeded ever since the last rebalance would fire on every date.
            if is_above and any(measure(earlier) <= limit for earlier in range(since, row)):
                return name
        return None

    def _members_changed(self, row: int, since: int) -> bool:
        market, target = self.book.market, self.book.target
        then, now = (market.universe(self.book.spec.universe)[at] & (market.delisted > at) for at in (since, row))
        if self.triggers.members_change == "held":
            return target is not None and bool((then & ~now)[target.columns].any())
        return not np.array_equal(then, now)

    def _drift(self, row: int) -> float:
        assert self.book.target
        return self.book.trail[row].distance(self.book.target) / 2
