"""All that a model saw on one date, as the frame and the params that its registered version takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from indexlab.arrays import Matrix, Vector
from indexlab.catalog.spec import Spec
from indexlab.errors import InputError, listing
from indexlab.fund.state import require_in_record, walk_to
from indexlab.market.market import UNCLASSIFIED, Market
from indexlab.simulation.walk import Walk
from indexlab.warehouse.engine.session import Session
from indexlab.warehouse.results.runs import Run

_RESERVED_COLUMNS = ("date", "benchmark")


def model_input(session: Session, run: Run, day: date | None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The frame and params that repeat the run's decision of a day, by default its last. See docs/mlflow.md."""
    day = day or run.last_date
    require_in_record(run, day)
    walk, row = walk_to(session, run, day, decided=False)
    clashes = [ticker for ticker in walk.market.tickers if ticker in _RESERVED_COLUMNS]
    if clashes:
        raise InputError(f"the ticker {listing(clashes)} has a reserved name.", "Rename it.", place=run.model)

    spec, tuned_value = walk.chosen(row)
    layout = _Layout(walk.market, row)
    rows_read = _rows_read(walk, spec, row)
    members = walk.market.universe(spec.universe).astype(float)
    parts = [
        *_returns(layout),
        layout.prefixed("members", members, rows_read),
        _factors(layout, walk.spec),
        *_signals_and_index_weights(layout, rows_read),
        *_volumes(layout),
        *_present_state(layout, walk, spec),
    ]
    frame = pd.concat([part.reindex(layout.dates) for part in parts], axis=1)

    params = {
        "first_rebalance": str(run.first_rebalance),
        "risk_scale": walk.scale(spec, row),
        "tuned_value": tuned_value,
        "fund_value": walk.real.fund_value,
    }
    return frame, {name: value for name, value in params.items() if value is not None}


@dataclass(frozen=True)
class _Layout:
    """Turns a market's arrays into columns of the frame, which ends on `last_row`."""

    market: Market
    last_row: int

    @cached_property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.market.dates[: self.last_row + 1], name="date")

    def series(self, by_name: dict[str, Vector]) -> pd.DataFrame:
        columns = {name: values[: self.last_row + 1] for name, values in by_name.items()}
        return pd.DataFrame(columns, index=self.dates)

    def by_ticker(self, values: Matrix) -> pd.DataFrame:
        return pd.DataFrame(values[: self.last_row + 1], index=self.dates, columns=list(self.market.tickers))

    def prefixed(self, prefix: str, values: Matrix, rows: list[int] | None = None) -> pd.DataFrame:
        """A column `prefix:TICKER` for each asset that has a value: on these rows, or else on all."""
        table = self.by_ticker(values)
        if rows is not None:
            table = table.iloc[rows]
        return table.dropna(axis=1, how="all").add_prefix(f"{prefix}:")

    def on_last_date(self, prefix: str, values: object) -> pd.DataFrame:
        row = pd.Series(values, index=self.market.tickers).add_prefix(f"{prefix}:")
        return pd.DataFrame([row], index=self.dates[-1:])


def _returns(layout: _Layout) -> Iterator[pd.DataFrame]:
    """The returns of the assets and the index, and the dates of first prices."""
    market = layout.market
    has_return = market.priced & market.listed
    has_first_price = market.priced & ~market.listed
    yield layout.by_ticker(np.where(has_return, market.returns, np.nan))
    yield layout.series({"benchmark": market.benchmark})
    yield layout.prefixed("priced", np.where(has_first_price, 1.0, np.nan))


def _factors(layout: _Layout, spec: Spec) -> pd.DataFrame:
    """The factors and interest rates that the model reads."""
    market = layout.market
    rates = {name: market.rates[name] for name in spec.needs.rates if name in market.rates}
    factors = {name: market.factors[name] for name in spec.needs.series if name in market.factors}
    return layout.series({f"factors:{name}": values for name, values in (rates | factors).items()})


def _signals_and_index_weights(layout: _Layout, rows: list[int]) -> Iterator[pd.DataFrame]:
    market = layout.market
    for name, values in market.signals.items():
        yield layout.prefixed(f"signals:{name}", values, rows)

    if market.weights is not None:
        weighted_rows = [row for row in rows if market.weights[row].any()]
        if weighted_rows:
            yield layout.prefixed("index_weights", market.weights, weighted_rows)


def _volumes(layout: _Layout) -> Iterator[pd.DataFrame]:
    volumes = layout.market.volumes
    if volumes is not None:
        yield layout.prefixed("volumes", np.where(volumes > 0, volumes, np.nan))


def _present_state(layout: _Layout, walk: Walk, spec: Spec) -> Iterator[pd.DataFrame]:
    """Sectors, issuers and the weights that are held."""
    market = layout.market
    if set(market.sectors) != {UNCLASSIFIED}:
        yield layout.on_last_date("sectors", market.sectors)
    if spec.needs.issuers:
        yield layout.on_last_date("issuers", market.issuers)

    held = walk.real.intended
    if held:
        every_column = np.arange(len(market.tickers))
        yield layout.on_last_date("holdings", held.over(every_column))


def _rows_read(walk: Walk, spec: Spec, row: int) -> list[int]:
    """The rows whose members, weights and signals a decision on `row` may read. The frame needs no others."""
    first_rebalance = int(walk.schedule[0])
    before_window = max(row - spec.window, 0)
    rows = {first_rebalance, before_window, row}

    # A yearly cut starts when its signal does.
    for values in walk.market.signals.values():
        is_known = np.isfinite(values) & walk.market.universe(spec.universe)
        has_value = is_known[first_rebalance : row + 1].any(axis=1)
        rows.add(first_rebalance + int(has_value.argmax()))
    return sorted(rows)
