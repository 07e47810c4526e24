"""The walk forward: every due rebalance, the returns between them, and tonight's proposal."""

from collections.abc import Callable

import numpy as np

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.book import Book, Position, Trade
from indexlab.simulation.calendar import rebalance_rows
from indexlab.simulation.rebalance import Rebalancer
from indexlab.simulation.record import (
    REAL,
    Logged,
    Record,
    Resume,
    event_table,
    rebalance_table,
    return_table,
    weight_table,
)
from indexlab.simulation.tuning import choose


def trades_to_replay(spec: Spec) -> int:
    """How many of a book's last successful rebalances a resumed walk needs."""
    return spec.lag + 3 + (spec.tune.lookback if spec.tune else 0)


def simulate(
    market: Market,
    spec: Spec,
    first: int,
    last: int,
    resume: Resume | None = None,
    propose: bool = False,
    tick: Callable[[], None] = lambda: None,
) -> Record:
    """The rows from `resume` up to row `last`. `tick` is called after each rebalance date."""
    resume = resume or Resume()
    schedule = rebalance_rows(market, spec, first, last)
    shadow_specs = spec.candidates if spec.tune else ()
    real, *shadows = (Book(market, spec, resume.trades(market, book)) for book in range(len(shadow_specs) + 1))

    def holdings(book: Book) -> Position | None:
        return None if book.decided_on is None else book.position

    def decide_real(rebalancer: Rebalancer) -> Logged:
        if not spec.tune:
            return REAL, rebalancer.decide(spec, holdings(real)), None
        best = choose(spec.tune, shadows, np.r_[schedule[schedule < rebalancer.row], rebalancer.row])
        return REAL, rebalancer.decide(shadow_specs[best], holdings(real)), spec.tune.values[best]

    def advance(row: int) -> None:
        for book in (real, *shadows):
            book.advance(row)

    log: list[Logged] = []
    done = -1 if resume.rebalances_to is None else market.position(resume.rebalances_to)
    for row in map(int, schedule[schedule > done]):
        advance(row)
        if real.ruined:
            break
        rebalancer = Rebalancer(market, row)
        today = [decide_real(rebalancer)]
        for number, (shadow, candidate) in enumerate(zip(shadows, shadow_specs, strict=True), 1):
            today.append((number, rebalancer.decide(candidate, holdings(shadow)), None))
        for book, (_, decision, _) in zip((real, *shadows), today, strict=True):
            if decision.succeeded:
                book.pending.append(Trade(row, decision.after, decision.before))
        log += today
        tick()

    proposal = [entry for entry in log if entry[0] == REAL and entry[1].row == last]
    advance(last)
    if propose and not proposal and not real.ruined:
        proposal = [decide_real(Rebalancer(market, last))]
    kept = -1 if resume.returns_to is None else market.position(resume.returns_to)
    return Record(
        returns=return_table(real, kept, resume.wealth),
        rebalances=rebalance_table(market, log),
        weights=weight_table(market, log),
        events=event_table(real, kept),
        proposal=rebalance_table(market, proposal),
        proposed_weights=weight_table(market, proposal),
    )
