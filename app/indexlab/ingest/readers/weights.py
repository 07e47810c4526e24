"""Finding the members' weights in a list of holdings, and their unit."""

import re

import numpy as np
import pandas as pd

from indexlab.arrays import Dates, Vector
from indexlab.errors import InputError, listing
from indexlab.ingest.options import ImportOptions
from indexlab.ingest.tables.numbers import numbers_in, read_numbers
from indexlab.ingest.tables.table import Table
from indexlab.ingest.vocabulary import FIELD_ROLES, plain, words

# A snapshot's sum tells its unit. Beyond percent it is in market values, which have no right sum.
MOST_IN_DECIMALS = 1.5
MOST_IN_PERCENT = 150
_SPECK = -5e-4  # a line that is being settled may show a weight down to this
_ROUNDING = 2e-4


def read_weights(table: Table, options: ImportOptions, dates: Dates) -> Vector:
    """As decimals; NaN if the table has none. A speck below zero is still there."""
    column = table.find("weight", given=options.column)
    column = _summing_to_one(table, options, dates) if column is None else column
    column = table.find("market_cap", "market_value") if column is None else column
    if column is None:
        table.understood.append("no weights")
        if odd := [name for name in table.header if re.search("weight|wt|pct|percent", plain(name)) or "%" in name]:
            raise InputError(f"'{odd[0]}' may hold weights.", "Say so with --column, or remove it.", place=table.place)
        if numeric := [table.header[at] for at in _numeric(table, options)]:
            table.warnings.append(
                f"{table.place}: no weights were found. If one of {listing(numeric)} holds them, name it with --column."
            )
        return np.full(len(table), np.nan)
    numbers = read_numbers(table, [column], options)
    weights = as_shares(table, numbers.values[0], dates, numbers.percent[0], options)
    some = pd.Series(~np.isnan(weights)).groupby(dates).transform("any").to_numpy()
    for row in np.flatnonzero((weights < _SPECK) | (np.isnan(weights) & some))[:1]:
        cause = f'"{table.cell(row, column)}" is not a weight.'
        raise table.error(row, column, cause, "Give every member one of 0 or more.")
    worth = table.find("market_value")
    if worth is None or worth == column or options.column or (values := numbers_in(table, worth, options)) is None:
        return weights
    # Funds round weights to 0.01%, which is more than a small holding has; its market value keeps the digits.
    with np.errstate(all="ignore"):
        exact = values * _totals(values * weights, dates) / _totals(values**2, dates)
    if np.abs(exact - weights).max() < _ROUNDING:
        table.understood.append("weights refined from the market values")
        table.take(worth)
        return exact
    if zeros := int((weights == 0).sum()):
        table.warnings.append(
            f"{table.place}: {zeros} weights are 0, and its market values do not agree with the rest."
        )
    return weights


def _totals(values: Vector, dates: Dates) -> Vector:
    return pd.Series(values).groupby(dates).transform("sum").to_numpy()


def _numeric(table: Table, options: ImportOptions) -> dict[int, Vector]:
    looks = {
        at: numbers_in(table, at, options)
        for at, name in enumerate(table.header[:100])
        if name and name not in table.taken
    }
    return {at: values for at, values in looks.items() if values is not None}


def _summing_to_one(table: Table, options: ImportOptions, dates: Dates) -> int | None:
    """The column that sums to 100% on each date, whatever it is called."""
    whole = [
        at
        for at, values in _numeric(table, options).items()
        if plain(table.header[at]) not in words(*FIELD_ROLES, "quantity")
        and any((np.abs(_totals(values, dates) / total - 0.985) < 0.035).all() for total in (1, 100))
    ]
    if len(whole) > 1:
        raise InputError(
            f"{listing(repr(table.header[at]) for at in whole)} could each hold the weights.",
            "Name one with --column.",
            place=table.place,
        )
    if whole:
        table.warnings.append(f"{table.place}: '{table.header[whole[0]]}' sums to 100%, and is taken as the weights.")
    return next(iter(whole), None)


def as_shares(table: Table, weights: Vector, dates: Dates, signed: bool, options: ImportOptions) -> Vector:
    """Each snapshot's sum tells its unit: near 1, near 100, or far more for market values."""
    totals = _totals(weights, dates)
    divisor = np.where(totals > MOST_IN_PERCENT, totals, np.where(totals > MOST_IN_DECIMALS, 100.0, 1.0))
    if signed or options.unit in ("percent", "decimal"):
        divisor[:] = 100.0 if options.unit == "percent" and not signed else 1.0
    table.understood.append(f"weights that sum to {totals[0] / divisor[0]:.4f}")
    return weights / divisor


def without_specks(table: Table, snapshots: pd.DataFrame) -> pd.DataFrame:
    for row in snapshots[snapshots["weight"] < _SPECK][:1].itertuples():
        cause = f"the weight of {row.ticker} on {row.date:%Y-%m-%d} cannot be negative."
        raise InputError(cause, "Mend it.", place=table.place)
    if (specks := snapshots["weight"] < 0).any():
        names = listing(snapshots["ticker"][specks].unique())
        table.warnings.append(f"{table.place}: left out for a weight just below zero: {names}.")
    return snapshots[~specks]
