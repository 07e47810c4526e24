"""The walk forward: every due rebalance, the returns between them, and tonight's proposal."""

from collections.abc import Callable

import numpy as np

from indexlab.catalog.spec import Spec
from indexlab.market.market import Market
from indexlab.simulation.book import Book, Trade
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
    update_table,
    weight_table,
)
from indexlab.simulation.tuning import choose


def simulate(
    market: Market,
    spec: Spec,
    first: int,
    last: int,
    resume: Resume | None = None,
    propose: bool = False,
    tick: Callable[[], None] = lambda: None,
) -> Record:
    """The rows from `resume` up to row `last`, of a schedule that counts from row `first`.

    `tick` is called after each scheduled rebalance.
    """
    market, resume = market.judged_at(first), resume or Resume()
    schedule = rebalance_rows(market, spec, first, last)
    shadow_specs = spec.candidates if spec.tune else ()
    real, *shadows = books = [Book(market, spec, resume.trades(market, book)) for book in range(len(shadow_specs) + 1)]

    def decide_real(rebalancer: Rebalancer) -> Logged:
        if not spec.tune:
            return REAL, rebalancer.decide(spec, real.intended), None
        best = choose(spec.tune, shadows, np.r_[schedule[schedule < rebalancer.row], rebalancer.row])
        return REAL, rebalancer.decide(shadow_specs[best], real.intended), spec.tune.values[best]

    def advance(row: int) -> None:
        for book in books:
            book.advance(row)

    log: list[Logged] = []
    for row in map(int, schedule[schedule > resume.decided_to(market)]):
        advance(row)
        if real.ruined:
            break
        rebalancer = Rebalancer(market, row)
        today = [decide_real(rebalancer)]
        for number, (shadow, candidate) in enumerate(zip(shadows, shadow_specs, strict=True), 1):
            today.append((number, rebalancer.decide(candidate, shadow.intended), None))
        for book, (_, decision, _) in zip(books, today, strict=True):
            if decision.succeeded:
                book.place(Trade(row, decision.after, decision.before))
        log += today
        tick()

    proposal = [entry for entry in log if entry[0] == REAL and entry[1].row == last]
    advance(last)
    if propose and not proposal and not real.ruined:
        proposal = [decide_real(Rebalancer(market, last))]
    kept = -1 if resume.returns_to is None else market.position(resume.returns_to)
    return Record(
        returns=return_table(real, kept),
        rebalances=rebalance_table(real, log, schedule),
        weights=weight_table(market, log),
        events=event_table(real, kept),
        updates=update_table(real, resume, schedule),
        proposal=rebalance_table(real, proposal, schedule),
        proposed_weights=weight_table(market, proposal),
    )
