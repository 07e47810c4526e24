"""A held date earns the same however the book came to it: alone, or in a stretch of quiet dates."""

import numpy as np
import pandas as pd
import pytest

from indexlab.catalog.resolve import resolve
from indexlab.market.assemble import MarketData, assemble
from indexlab.market.panel import Panel
from indexlab.simulation.allocation import Allocation
from indexlab.simulation.book import Book, HoldingEvent, Trade
from indexlab.simulation.record import return_columns
from tests.support import model, random_frames

COSTS = {"trade_bps": 20, "borrow_bps": 300, "fee_bps": 40, "financing_bps": 150}


def book_of(returns, weights, **keys):
    """A book that buys these weights on the first date, and never trades again."""
    index = Panel.of_returns(returns.mean(axis=1).to_frame("idx"))
    market = assemble(MarketData("idx", Panel.of_returns(returns), index))
    (spec,) = resolve(model("m", **keys))
    cash = Allocation.by_ticker(np.zeros(len(weights)))
    return Book(market, spec, [Trade(0, target=Allocation.by_ticker(np.array(weights)), before=cash)])


def leveraged_book():
    returns, *_ = random_frames(size=3)
    return book_of(returns, [0.9, 0.7, -0.3], costs=COSTS)


def test_no_figure_depends_on_where_the_dates_were_cut():
    at_once = leveraged_book()
    at_once.advance(79)
    by_steps = leveraged_book()
    for row in (1, 2, 30, 31, 79):
        by_steps.advance(row)
    np.testing.assert_equal(return_columns(by_steps, after_row=-1), return_columns(at_once, after_row=-1))


def test_quiet_dates_earn_what_they_would_with_an_order_pending():
    """A pending order has the book go date by date."""
    quiet = leveraged_book()
    quiet.advance(79)
    waiting = leveraged_book()
    waiting.advance(0)
    waiting.spec = waiting.spec.model_copy(update={"lag": 100})
    waiting.place(Trade(0, target=waiting.holdings, before=waiting.holdings))
    waiting.advance(79)
    assert waiting.pending_decisions == [0]
    expected = pd.DataFrame(return_columns(quiet, after_row=-1))
    pd.testing.assert_frame_equal(pd.DataFrame(return_columns(waiting, after_row=-1)), expected, rtol=0, atol=1e-14)


def test_costs_that_take_everything_end_a_quiet_stretch_in_ruin():
    """Both legs grow by half each year, so the short is 0.5, 0.75 and then 1.125 of the wealth. It costs 100%."""
    returns = pd.DataFrame(0.5, pd.date_range("2000-12-31", periods=8, freq="YE"), ["LONG", "SHORT"])
    book = book_of(returns, [0.5, -0.5], costs={"borrow_bps": 10_000})
    book.advance(7)
    found = return_columns(book, after_row=-1)
    assert found["borrowing_cost"] == pytest.approx([0.5, 0.75, 1.125])
    assert found["wealth"] == pytest.approx([0.5, 0.125, 0])
    assert book.events == [HoldingEvent(row=3, ticker=None, kind="ruin", weight=pytest.approx(2.25))]
