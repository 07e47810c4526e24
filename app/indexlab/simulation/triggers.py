"""What calls for a rebalance between the scheduled ones."""

from collections.abc import Callable
from functools import cache

import numpy as np

from indexlab.arrays import Mask
from indexlab.catalog.blocks import Triggers
from indexlab.simulation.book import Book

Measure = Callable[[int], float]  # of the book as it stood on a row


class TriggerMonitor:
    """Tests a book's triggers. It keeps no state that a replay of the stored decisions would not give back."""

    def __init__(self, triggers: Triggers, book: Book, tracking_error: Measure) -> None:
        self._triggers = triggers
        self._book = book
        self._tracking_error = cache(tracking_error)

    def fired(self, row: int, last_rebalance: int) -> str | None:
        """The key of the first trigger that holds on the book's row. None fires while an order is pending."""
        if last_rebalance < 0 or self._book.pending_decisions:
            return None
        triggers = self._triggers
        if triggers.members_change and self._members_changed(row, last_rebalance):
            return "members_change"
        if self._crossed(self._tracking_error, triggers.tracking_error_above, row, last_rebalance):
            return "tracking_error_above"
        if self._crossed(self._drift, triggers.drift_above, row, last_rebalance):
            return "drift_above"
        return None

    def _crossed(self, measure: Measure, threshold: float | None, row: int, last_rebalance: int) -> bool:
        if not threshold or self._book.target is None:
            return False
        is_above = measure(row) > threshold
        # A threshold that has been exceeded ever since the last rebalance would fire on every date.
        return is_above and any(measure(earlier) <= threshold for earlier in range(last_rebalance, row))

    def _members_changed(self, row: int, last_rebalance: int) -> bool:
        then = self._listed_members(last_rebalance)
        now = self._listed_members(row)
        if self._triggers.members_change != "held":
            return not np.array_equal(then, now)
        target = self._book.target
        if target is None:
            return False
        has_left = then & ~now
        return bool(has_left[target.columns].any())

    def _listed_members(self, row: int) -> Mask:
        market = self._book.market
        members = market.universe(self._book.spec.universe)[row]
        return members & (market.delisted > row)

    def _drift(self, row: int) -> float:
        """The one-way turnover that would bring the holdings of this row back to their target."""
        assert self._book.target
        return self._book.trail[row].distance(self._book.target) / 2
